"""The whole command on files: what a hop and a baseline cost, and how many networks scale."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.row import Row, least_time, megabytes, milliseconds
from benchmarks.speed.workbench import BASELINE, FLEET_SENSORS, HOP, SIZES, Cost, Workbench
from streamgl.config import DEFAULT_WINDOW, HOPS_IN_WINDOW

# By the number of sensors; enough to dwarf the noise in the time of a baseline.
HOPS = {64: 1000, 200: 200, 1000: 40}
HOPS_OF_ALIKE = {64: 200, 200: 32, 500: 12}
FLEET_HOP = DEFAULT_WINDOW // HOPS_IN_WINDOW


def sparse_hop(bench: Workbench, size: int) -> Iterator[Row]:
    hops = HOPS[size]
    files = (bench.network_file(size, BASELINE + count * HOP) for count in (1, hops))
    start_up, short, long = bench.start_up(), *(bench.run(file, *SIZES) for file in files)
    if not any(event["type"] == "edge.lost" for event in long.events):
        raise RuntimeError(f"The lost edge among {size} sensors was not reported.")
    yield from _network_rows(f"{size:,} sparse sensors", size, hops, start_up, short, long)


def alike_hop(bench: Workbench, size: int) -> Iterator[Row]:
    hops = HOPS_OF_ALIKE[size]
    files = (bench.alike_file(size, count) for count in (1, hops))
    start_up, short, long = bench.start_up(), *(bench.run(file, *SIZES) for file in files)
    if not any(e["type"] == "incident" and e["sensors"][:1] == ["s0"] for e in long.events):
        raise RuntimeError(f"The unplugged sensor among {size} was not named.")
    yield from _network_rows(f"{size} alike sensors", size, hops, start_up, short, long)


def _network_rows(
    what: str, size: int, hops: int, start_up: Cost, short: Cost, long: Cost
) -> Iterator[Row]:
    """The ``short`` run ends one hop after the baseline."""
    floor = _floor(size)
    yield _in_floors(f"{what}, a hop", (long.cpu - short.cpu) / (hops - 1), floor)
    yield _in_floors(f"{what}, the baseline", short.cpu - start_up.cpu, floor)
    yield Row(f"{what}, peak memory", megabytes(long.peak_bytes))


def small_networks(bench: Workbench) -> Iterator[Row]:
    count, hops = 24, 96
    _fleet_run(bench, 2, hops)  # numba compiles what time stamps and refitting need
    one, short, long = (_fleet_run(bench, *run) for run in ((1, 1), (count, 1), (count, hops)))
    what, floor = f"{FLEET_SENSORS} alike sensors", _floor(FLEET_SENSORS)
    hop = (long.cpu - short.cpu) / count / (hops - 1)
    yield _in_floors(f"{what}, a hop of {FLEET_HOP}", hop, floor)
    yield _in_floors(f"{what}, the baseline", (short.cpu - one.cpu) / (count - 1), floor)


def many_networks(bench: Workbench) -> Iterator[Row]:
    count, hops = bench.networks or 1000, 16
    _fleet_run(bench, 2, hops)
    one, fewer, more = (_fleet_run(bench, networks, hops) for networks in (1, count // 10, count))
    ratio = (more.cpu - one.cpu) / (count - 1) / ((fewer.cpu - one.cpu) / (count // 10 - 1)) * 10
    beside = f"{count // 10:,} networks: {fewer.cpu:.1f} s, so {ratio:.1f}× without the start"
    yield Row(f"{count:,} networks in a file, time", f"{more.cpu:.1f} s", beside)
    yield Row(f"{count:,} networks in a file, peak memory", megabytes(more.peak_bytes))


def _fleet_run(bench: Workbench, networks: int, hops: int) -> Cost:
    path = bench.fleet_file(networks, BASELINE + hops * FLEET_HOP)
    cost = bench.run(path, "--network-field", "unit", "--baseline", BASELINE)
    if len({event["network"] for event in cost.events}) != networks:
        raise RuntimeError(f"Some of the {networks} networks learned no baseline.")
    return cost


def _floor(size: int) -> float:
    """Five complex eigendecompositions, which is what one iteration of plain ADMM costs."""
    matrices = np.random.default_rng(0).standard_normal((5, size, size, 2)) @ [1, 1j]
    return least_time(partial(np.linalg.eigh, matrices), repeats=2 if size >= 500 else 20)


def _in_floors(what: str, seconds: float, floor: float) -> Row:
    beside = f"{seconds / floor:,.1f} floors of {milliseconds(floor)}"
    return Row(what, milliseconds(seconds), beside)
