"""A hop on public recordings, by default and with the other solver."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.speed.row import Figure, NotMeasuredError, milliseconds
from benchmarks.speed.workbench import Workbench
from streamgl import Monitor
from streamgl.arrays import Floats
from streamgl.config import HOPS_IN_WINDOW, Solver
from streamgl.solver.solve import MIN_PROXIMAL_SENSORS


@dataclass(frozen=True)
class Recording:
    name: str
    folder: str
    load: Callable[[Path], Floats]
    baseline: int
    window: int

    def read(self, data: Path | None) -> Floats:
        if data is None or not (data / self.folder).is_dir():
            raise NotMeasuredError(f"pass --data DIR, with {self.name} in DIR/{self.folder}")
        return self.load(data / self.folder)


def _tennessee_eastman(folder: Path) -> Floats:
    """The training run, and then the test run of fault 1."""
    return np.vstack([np.loadtxt(folder / "d00.dat").T, np.loadtxt(folder / "d01_te.dat")])


def _batadal(folder: Path) -> Floats:
    path = folder / "BATADAL_dataset03.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 44))


def _traffic(folder: Path) -> Floats:
    return np.loadtxt(folder / "los_speed.csv", delimiter=",", skiprows=1)


RECORDINGS = (
    Recording("Tennessee Eastman", "tep", _tennessee_eastman, baseline=500, window=128),
    Recording("BATADAL", "batadal", _batadal, baseline=4096, window=512),
    Recording("Los Angeles traffic", "la_traffic", _traffic, baseline=1152, window=288),
)


def hop_on_recordings(bench: Workbench) -> Iterator[Figure]:
    for recording in RECORDINGS:
        values = recording.read(bench.data)
        other: Solver = "proximal" if values.shape[1] < MIN_PROXIMAL_SENSORS else "admm"
        _hop(recording, values, "proximal")  # numba loads each loop on its first use
        (ours, found), (theirs, also) = (_hop(recording, values, s) for s in ("auto", other))
        incidents = f"{len(found & also)} of {len(found | also)} incident events alike"
        yield Figure(
            f"Hop of `Monitor`, {recording.name}, {values.shape[1]} sensors",
            milliseconds(ours),
            f"`{other}`: {milliseconds(theirs)}, {incidents}",
        )


def _hop(recording: Recording, values: Floats, solver: Solver) -> tuple[float, set[object]]:
    """The processor seconds of a hop, and the incidents."""
    monitor = Monitor(recording.window, baseline=recording.baseline, solver=solver)
    monitor.update(values[: recording.baseline])
    start = time.process_time()
    events = monitor.update(values[recording.baseline :])
    hops = (len(values) - recording.baseline) / (recording.window // HOPS_IN_WINDOW)
    seconds = (time.process_time() - start) / hops
    return seconds, {(e.sample, e.status, e.sensors) for e in events if e.type == "incident"}
