"""What is known to be normal, and when more is learned."""
