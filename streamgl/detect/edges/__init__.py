"""The test of each window's edges against a baseline."""

from streamgl.detect.edges.change_test import EdgeTest, EdgeWindow

__all__ = ["EdgeTest", "EdgeWindow"]
