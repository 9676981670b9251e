"""Hand-made input for the observer, for states that a real monitor reaches only slowly."""

import numpy as np

from streamgl.config import Sizes
from streamgl.events import Event
from streamgl.status import (
    EdgeStatus,
    EdgeTrack,
    NetworkStatus,
    SensorStatus,
    Trace,
    WindowReport,
)

START_NS = 1_772_360_100 * 10**9  # 2026-03-01T10:15:00Z
IMAGE = "<img src=x onerror=alert(1)>"


def status(network="plant", *, sensors=("a", "b"), edges=(), samples=1000, **changes):
    fields = {
        "ready": True,
        "progress": 1.0,
        "sizes": Sizes(64, 8, 512, 8000, None),
        "period_ns": 10**9,
        "windows": 0,
        "unconverged": 0,
        "last_sample": samples - 1,
        "last_time_ns": START_NS + (samples - 1) * 10**9,
        "alerts": (),
        "dropped": {},
    }
    sensors = tuple(
        SensorStatus(each, "watched", None, 0.25) if isinstance(each, str) else each
        for each in sensors
    )
    return NetworkStatus(
        network=network, sensors=sensors, edges=tuple(edges), samples=samples, **fields | changes
    )


def edge(a, b, strength=0.5, state="normal"):
    return EdgeStatus((a, b), state, strength, strength, 0.1, 1.0, (0.0, 0.1))


def event(kind, sample, sensors, state="firing", alert=None, **changes):
    alert = alert or f"{kind} {sensors}"
    fields = {"network": "plant", "time": None, "summary": f"{kind} of {sensors[0]}"}
    if kind == "incident":
        fields |= {"incident": alert, "severity": "critical"}
    return Event(
        id=f"{alert} {sample}",
        sample=sample,
        type=kind,
        status=state,
        alert=alert,
        sensors=tuple(sensors),
        **fields | changes,
    )


def trace(start, count, sensors=("a", "b")):
    """Each reading is its sample number plus a quarter of its column."""
    values = np.arange(start, start + count)[:, None] + np.arange(len(sensors)) / 4
    return Trace(start, None, None, tuple(sensors), values, -values, np.zeros_like(values))


def window(sample, sensors=("a", "b"), pairs=((0, 1),), strength=0.5, score=0.1, seconds=0.0):
    def each(value):
        return np.full(len(pairs), value)

    curve = np.ones((len(pairs), 5))
    track = EdgeTrack(
        pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        strength=each(strength),
        baseline_strength=each(0.5),
        low=each(0.3),
        high=each(0.7),
        score=each(score),
        frequencies=np.linspace(0, 0.5, 5),
        coherence=strength * curve,
        baseline_coherence=0.5 * curve,
    )
    scores = np.zeros(len(sensors))
    return WindowReport(
        sample, None, tuple(sensors), scores, len(pairs), track, "admm", 3, 1e-4, True, seconds
    )
