"""Internal: everything that touches the world. Its public face is the `streamgl` command."""
