"""Lists of readings in JSON become flat objects, as rows of a table."""
