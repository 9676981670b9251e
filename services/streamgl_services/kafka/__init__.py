"""The daemon and the other commands that speak to Kafka."""
