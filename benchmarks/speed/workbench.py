"""Simulated files, and measured runs of the command on them. Each is made once."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.speed.row import NotMeasuredError
from streamgl.arrays import Floats
from streamgl.datasets.synthetic import alike_sensors, random_network
from tests.support.broker import jars
from tests.support.broker.cluster import Cluster

STREAMGL = (sys.executable, "-m", "streamgl_services")
BASELINE, WINDOW, HOP = 4096, 1024, 128
SIZES = ("--baseline", BASELINE, "--window", WINDOW, "--hop", HOP)
FAULTY_HOPS = 16  # two windows, so that the lost edge is certain to be reported
ALIKE_HOPS, UNPLUGGED_HOPS = 200, 4
FLEET_SENSORS = 16
EPOCH = 1_780_000_000


@dataclass(frozen=True)
class Cost:
    cpu: float
    peak_bytes: int
    output: str

    @property
    def events(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output.splitlines()]


def samples_with_fault(size: int, length: int) -> Floats:
    """The network loses an edge near the end, so that no run is quick for testing nothing."""
    rng = np.random.default_rng(size)
    network = random_network(size, rng)
    strongest = max(network.links, key=lambda pair: abs(network.links[pair].weight))
    faulty = FAULTY_HOPS * HOP if length >= BASELINE + FAULTY_HOPS * HOP else 0
    parts = [network.sample(length - faulty, rng)]
    if faulty:
        parts.append(network.changed(strongest, None).sample(faulty, rng))
    return np.vstack(parts)


class Workbench:
    """``networks`` and ``seconds`` replace those of a row, if they are given."""

    def __init__(
        self, folder: Path, repeats: int, networks: int | None, seconds: int | None
    ) -> None:
        self.folder, self.repeats, self.networks, self.seconds = folder, repeats, networks, seconds
        self._costs: dict[tuple[object, ...], Cost] = {}

    def network_file(self, size: int, length: int) -> Path:
        """A wide CSV file with about eight significant digits."""
        path = self.folder / f"network-{size}-{length}.csv"
        if not path.exists():
            csv.write_csv(_table(samples_with_fault(size, length)), path)
        return path

    def alike_file(self, size: int, hops: int) -> Path:
        """Strongly alike sensors. With ``hops`` to spare, s0 is unplugged in the last four."""
        path = self.folder / f"alike-{size}-{hops}.csv"
        if not path.exists():
            samples = alike_sensors(size, BASELINE + ALIKE_HOPS * HOP, np.random.default_rng(size))
            samples = samples[: BASELINE + hops * HOP]
            if hops > UNPLUGGED_HOPS:
                samples[-UNPLUGGED_HOPS * HOP :, 0] = samples[: UNPLUGGED_HOPS * HOP, 0]
            csv.write_csv(_table(samples), path)
        return path

    def fleet_file(self, networks: int, length: int) -> Path:
        """Small networks, their rows interleaved in time order, as a topic would hold them."""
        path = self.folder / f"fleet-{networks}-{length}.csv"
        if path.exists():
            return path
        rng = np.random.default_rng(0)
        pool = alike_sensors(FLEET_SENSORS, 40 * BASELINE, rng)
        offsets = rng.integers(len(pool) - length, size=networks)
        names = [f"unit{index}" for index in range(networks)]
        with path.open("wb") as file:
            for rows in np.array_split(np.arange(length), length // HOP):
                table = _table(pool[(rows[:, None] + offsets).ravel()])
                table = table.add_column(0, "unit", pa.array(names * len(rows)))
                table = table.add_column(0, "time", pa.array(rows.repeat(networks) + EPOCH))
                csv.write_csv(table, file, csv.WriteOptions(include_header=rows[0] == 0))
        return path

    def run(self, path: Path, *flags: object) -> Cost:
        """The cheapest of a few runs of the monitor on a file."""
        key = (path, *flags)
        if key not in self._costs:
            command = (*STREAMGL, "run", path, "--events", "-", *flags)
            costs = [self.measure(*command) for _ in range(self.repeats)]
            if not any(event["type"] == "graph" for event in costs[0].events):
                raise RuntimeError(f"No baseline was learned from {path.name}.")
            self._costs[key] = min(costs, key=lambda cost: cost.cpu)
        return self._costs[key]

    def start_up(self) -> Cost:
        """What any run costs. The first call also has numba compile what it has not yet kept."""
        sizes = ("--baseline", 128, "--window", 64)
        if not self._costs:
            self.run(self.network_file(64, BASELINE + FAULTY_HOPS * HOP), *SIZES)
        return self.run(self.network_file(4, 200), *sizes)

    @contextmanager
    def broker(self) -> Iterator[Cluster]:
        if jars.missing_programs():
            raise NotMeasuredError(f"install {jars.INSTALL}")
        self.start_up()
        with tempfile.TemporaryDirectory(dir=self.folder) as folder, Cluster(folder) as cluster:
            yield cluster

    def measure(self, *command: object) -> Cost:
        report = self.folder / "cost.json"
        metered = [sys.executable, Path(__file__).with_name("meter.py"), report, *command]
        done = subprocess.run(list(map(str, metered)), capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        return Cost(**json.loads(report.read_text()), output=done.stdout)


def _table(samples: Floats) -> pa.Table:
    columns = samples.T.astype(np.float32, order="C")
    return pa.table({f"s{index}": column for index, column in enumerate(columns)})
