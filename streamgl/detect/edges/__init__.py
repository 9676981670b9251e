"""The test of each window's edges against a baseline."""

from streamgl.detect.edges.edge_test import EdgeTest, EdgeWindow

__all__ = ["EdgeTest", "EdgeWindow"]
