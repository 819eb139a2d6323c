"""Pure array functions. Nothing here knows of a job, a PCF or an input file."""
