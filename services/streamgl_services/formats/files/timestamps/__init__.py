"""The time of each of a table's rows."""
