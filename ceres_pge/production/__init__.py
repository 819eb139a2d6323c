"""Work on many hours: reprocessing from a template, and checking one."""
