"""The default path from raw samples to a tested graph."""
