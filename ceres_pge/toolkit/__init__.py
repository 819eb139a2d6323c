"""Process control files, status messages, metadata, exit codes and safe file handling."""
