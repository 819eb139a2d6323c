"""One reader per imager format, and the instrument tables."""
