"""What is normal for a network, and how it is learned."""
