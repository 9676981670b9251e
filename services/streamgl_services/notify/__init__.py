"""`--notify`: the start and the end of each incident, sent at least once to each endpoint."""
