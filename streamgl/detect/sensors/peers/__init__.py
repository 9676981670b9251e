"""The test of each sensor against what its peers alone imply."""
