"""Rows that arrive one at a time, through each Python interface."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from river import anomaly, base, preprocessing

from benchmarks.speed.row import Row
from benchmarks.speed.workbench import BASELINE, FLEET_SENSORS, Workbench
from streamgl import Monitor
from streamgl.datasets.synthetic import alike_sensors
from streamgl.river import DependencyDetector

TURN = 512  # The rivals take turns of so many rows, so that a busy moment slows them alike.
WARM, ROWS = BASELINE + 2 * TURN, 4 * BASELINE


def single_rows(_bench: Workbench) -> Iterator[Row]:
    """A row's time includes its share of the hops and of the refitting."""
    values = alike_sensors(FLEET_SENSORS, ROWS, np.random.default_rng(0))
    rows = [{f"s{index}": value for index, value in enumerate(row)} for row in values.tolist()]
    takers = [
        _scoring_and_learning(DependencyDetector()),
        _scoring_and_learning(preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees()),
        Monitor().update,
    ]
    seconds = np.zeros(len(takers))
    for start in range(0, ROWS, TURN):
        for index, take in enumerate(takers):
            began = time.process_time()
            for row in rows[start : start + TURN]:
                take(row)
            seconds[index] += (time.process_time() - began) * (start >= WARM)
    ours, trees, monitor = 1e6 * seconds / (ROWS - WARM)
    beside = f"`HalfSpaceTrees`: {trees:.0f} µs, so {ours / trees:.1f}×"
    yield Row("A row, `score_one` and `learn_one`", f"{ours:.0f} µs", beside)
    yield Row("A row, `Monitor.update`", f"{monitor:.0f} µs")


def _scoring_and_learning(model: base.AnomalyDetector) -> Callable[[dict], None]:
    def take(row: dict) -> None:
        model.score_one(row)
        model.learn_one(row)

    return take
