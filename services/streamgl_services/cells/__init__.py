"""One reading of a number, a time, a quality flag and a name, for tables and records alike."""
