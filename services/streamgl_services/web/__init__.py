"""The HTTP endpoints, the live page and the offline report."""
