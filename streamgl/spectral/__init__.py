"""From samples to spectral density matrices: the ACF, lag windows and Blackman-Tukey."""
