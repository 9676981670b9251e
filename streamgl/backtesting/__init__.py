"""What the monitor would have made of a recording, and what it could see there."""
