"""Files and Kafka records in, readings out."""
