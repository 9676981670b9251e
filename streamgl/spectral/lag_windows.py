"""Lag windows, as the weights ``w[0], ..., w[lags]`` of a symmetric sequence.

Each has a non-negative Fourier transform, so a spectrum made with it is positive semi-definite.
"""

from collections.abc import Callable

import numpy as np

from streamgl.arrays import Floats
from streamgl.errors import InputError

# exp(-7²) is below double precision beside w[0] = 1, so further lags change nothing.
PAPER_LAGS = 6


def parzen(lags: int) -> Floats:
    """The default: its side lobes fall fastest, so strong bands leak least."""
    u = np.arange(lags + 1) / (lags + 1)
    return np.where(u <= 0.5, 1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3)


def bartlett(lags: int) -> Floats:
    return 1.0 - np.arange(lags + 1) / (lags + 1)


def bohman(lags: int) -> Floats:
    """Papoulis's window, which has the least bias of all non-negative ones."""
    u = np.arange(lags + 1) / (lags + 1)
    return (1 - u) * np.cos(np.pi * u) + np.sin(np.pi * u) / np.pi


def gaussian(lags: int) -> Floats:
    """The paper's ``exp(-m²)``, cut off after ``lags``."""
    return np.exp(-(np.arange(lags + 1.0) ** 2))


LAG_WINDOWS: dict[str, Callable[[int], Floats]] = {
    "parzen": parzen,
    "bartlett": bartlett,
    "bohman": bohman,
    "gaussian": gaussian,
}


def lag_window(name: str, lags: int) -> Floats:
    if name not in LAG_WINDOWS:
        raise InputError(f"No lag window is named {name!r}. Choose from {', '.join(LAG_WINDOWS)}.")
    if lags < 0:
        raise InputError(f"A lag window cannot have {lags} lags. Give 0 or more.")
    return LAG_WINDOWS[name](lags)
