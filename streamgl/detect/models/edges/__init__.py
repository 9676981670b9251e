"""The model of a window's graph, on each time scale, compared with similar past windows."""
