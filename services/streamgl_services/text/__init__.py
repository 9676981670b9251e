"""Names, counts and times as text. Every other package may use it."""
