"""Which sensors stopped moving together, and since when?"""
