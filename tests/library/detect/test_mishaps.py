"""Random runs of everything that can befall a network. Each event is checked as it comes."""

import numpy as np
import pytest

from streamgl.config import Mute
from streamgl.pipeline import Pipeline
from streamgl.state.codec import decode, encode
from tests.support.chain_plant import NAMES, Run, config, plant

SIZES = {"window": 64, "hop": 16, "baseline": 256}
SPOILERS = (
    lambda x: x,
    lambda x: x,
    lambda x: x * np.nan,
    lambda x: x * 0 + 3,
    lambda x: x + 15,
    lambda x: x * 1e12,
    lambda x: np.cumsum(np.abs(x)),
    lambda x: (x > 0).astype(float),
    lambda x: np.where(np.abs(x) > 1, np.nan, x),
    lambda x: np.where(x > 2, 1e300, x),
)


def settings(rng):
    return {
        **SIZES,
        "window": int(rng.choice([64, 64, 96])),
        "adopt_after": int(rng.integers(1, 300)) if rng.random() < 0.5 else None,
        "context": tuple(name for name in NAMES if rng.random() < 0.1),
        "ignore": tuple(name for name in NAMES if rng.random() < 0.1),
        "follow_drift": bool(rng.random() < 0.8),
    }


def live_through(seed):
    rng = np.random.default_rng(seed)
    names = NAMES[: rng.integers(2, 9)]
    run, spoilers = Run(None, names, **settings(rng)), [SPOILERS[0]] * len(names)
    for step in range(40):
        for sensor in np.flatnonzero(rng.random(len(names)) < 0.1):
            spoilers[sensor] = SPOILERS[rng.integers(len(SPOILERS))]
        samples = plant(rng.integers(1, 200), seed=rng.integers(2**32)).T
        run.feed(np.column_stack([spoil(x) for spoil, x in zip(spoilers, samples, strict=False)]))
        match rng.integers(12) if step > 3 else None:
            case 0 | 1:
                run.accept()
            case 2:
                until, sensors = run.position + 100, (str(rng.choice([*names, "*"])),)
                run.take(run.pipeline.mute(Mute(until, sensors=sensors, timed=False)))
            case 3:
                run.position += int(rng.choice([5, 100, 100_000]))
            case 4 | 5:
                state = decode(encode(run.pipeline.to_state()), "the test")
                run.pipeline, _ = Pipeline.from_state(state, config(**settings(rng)))
        status = run.pipeline.status()
        assert np.isfinite([sensor.score for sensor in status.sensors]).all()
        assert all(0 <= edge.strength <= 1 for edge in status.edges)
        assert np.isfinite(run.pipeline.preview(dict.fromkeys(names, 1.0)))
    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_no_run_of_mishaps_breaks_the_monitor_or_its_events(seed):
    assert live_through(seed).graphs
