"""`--notify`: what people must know of each incident and network, sent at least once."""
