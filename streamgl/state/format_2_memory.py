"""Format 3's sample of healthy rows, from what format 2 knew of the sensors.

Format 2's peer test kept such a sample. State that began in format 1 may have none, and then the
rows are simulated from the regressions' moments, as a Gaussian autoregression of order one.
"""

import numpy as np

from streamgl.arrays import Floats, Mask, State

LEAST_ROWS = 128  # A sensor is not fitted from fewer readings.
_ROWS, _STEPS = 1024, 64  # Each simulated row ends a run of its own, so slow sensors range widely.
_FAST, _SLOW = 4.0, 32.0  # The features' two means are over so many rows.
_RIDGE = 1e-6
_GOLDEN = 0.6180339887498949


def units(tests: State, is_angle: Mask) -> tuple[Floats, Floats]:
    """Each sensor's centre and unit. They are the reservoir's, where it has any."""
    centre, unit = np.zeros(len(is_angle)), np.ones(len(is_angle))
    for block in _blocks(tests):
        centre[block["members"]], unit[block["members"]] = block["mean"], block["std"]
    if peers := tests.get("peers"):
        known = ~np.isnan(peers["spread"])
        centre[known], unit[known] = peers["centre"][known], peers["spread"][known]
    return np.where(is_angle, 0.0, centre), np.where(is_angle, 90.0, unit)


def known_in_reservoir(tests: State, size: int) -> Mask:
    """Which sensors have readings enough there."""
    if not (peers := tests.get("peers")):
        return np.zeros(size, bool)
    return np.asarray((~np.isnan(peers["reservoir"]["features"][..., 0])).sum(axis=0) >= LEAST_ROWS)


def from_reservoir(peers: State, is_angle: Mask, unit: Floats, until: int) -> State:
    """Without the hours. ``until`` is the store's row after the last that the reservoir saw."""
    reservoir = peers["reservoir"]
    features = reservoir["features"].astype(float)
    # Angles were in degrees, from 0 to 360.
    degrees = features[:, is_angle]
    apart = (degrees - degrees[..., :1] + 180) % 360 - 180
    features[:, is_angle] = (degrees[..., :1] + apart) / unit[is_angle, None]
    return _memory(features, reservoir["rows"] + until - reservoir["seen"], reservoir["draws"])


def simulated(tests: State, centre: Floats, unit: Floats, until: int) -> State:
    """Rows before the store's row ``until``, at all hours of the day."""
    rng, runs = np.random.default_rng(0), np.full((_STEPS, _ROWS, len(centre)), np.nan, np.float32)
    for block in _blocks(tests):
        members = block["members"]
        mean, std = (block["mean"] - centre[members]) / unit[members], block["std"] / unit[members]
        standard = _continued((runs[..., members] - mean) / std, block["moments"], rng)
        runs[..., members] = mean + std * standard
    if lengths := tests.get("run_lengths"):  # A sensor goes no further than where it rests.
        low, high = (lengths["ends"] - centre) / unit
        runs = runs.clip(np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf))
    fast = slow = runs[0]
    for row in runs:
        fast, slow = fast + (row - fast) / _FAST, slow + (row - slow) / _SLOW
    features = np.stack([runs[-1], runs[-2], fast, slow], axis=2)
    memory = _memory(features, np.arange(until - _ROWS, until), rng.random(_ROWS))
    return memory | {"hours": np.arange(_ROWS) * _GOLDEN % 1 * 24}


def _blocks(tests: State) -> list[State]:
    return list(tests["divergence"]["blocks"]) if tests.get("divergence") else []


def _continued(runs: Floats, moments: State, rng: np.random.Generator) -> Floats:
    """Draw the columns of (steps, rows, members) that are NaN, given those of earlier blocks.

    The moments are those of ``(x[t], x[t - 1])``.
    """
    size, covariance = runs.shape[2], moments["covariance"]
    new, runs = np.flatnonzero(np.isnan(runs[0, 0])), runs - moments["mean"][:size]
    known = np.setdiff1d(np.arange(size), new)

    def regression(given: np.ndarray) -> tuple[Floats, Floats]:
        across = covariance[np.ix_(given, new)]
        slopes = np.linalg.solve(
            covariance[np.ix_(given, given)] + _RIDGE * np.eye(len(given)), across
        )
        variances, axes = np.linalg.eigh(covariance[np.ix_(new, new)] - across.T @ slopes)
        return slopes, (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T

    first, later = regression(known), regression(np.append(known, size + np.arange(size)))
    for step, now in enumerate(runs):
        slopes, noise = later if step else first
        given = np.hstack([now[:, known], runs[step - 1]]) if step else now[:, known]
        now[:, new] = given @ slopes + rng.standard_normal((len(now), len(new))) @ noise
    return np.asarray(runs + moments["mean"][:size])


def _memory(features: Floats, rows: np.ndarray, draws: Floats) -> State:
    """Adds the fifth feature, how often a reading has repeated, as far as the others tell it."""
    value, previous, fast = np.moveaxis(features[..., :3], 2, 0)
    repeats = np.where(np.abs(fast - value) < 1e-3, 8.0, 1.0) * (value == previous)
    features = np.dstack([features, np.where(np.isnan(value), np.nan, repeats)])
    return {
        "features": np.ascontiguousarray(features, np.float32),
        "suspect": np.zeros(value.shape, bool),
        "rows": rows,
        "draws": draws,
    }
