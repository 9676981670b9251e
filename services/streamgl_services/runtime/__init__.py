"""The pipelines of one process, and what they share."""
