"""Internal: the sliding ACF, lag windows and the Blackman-Tukey estimate."""
