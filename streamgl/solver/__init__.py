"""Internal: the time-series graphical lasso and its ADMM solver."""
