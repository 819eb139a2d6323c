"""One module per output, built on one table of variable definitions."""
