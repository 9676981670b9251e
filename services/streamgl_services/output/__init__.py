"""What a command writes: events, lines for a person, and graphs as text."""
