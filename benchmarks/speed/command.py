"""The whole command on files: a hop's cost, how it scales, memory, and a second core."""

import json
import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.row import Figure, NotMeasuredError, Row, least_time, milliseconds
from benchmarks.speed.workbench import BASELINE, HOP, SIZES, STREAMGL, WINDOW, Cost, Workbench
from streamgl.config import DEFAULT_WINDOW

# By the number of sensors; enough to dwarf the noise in the time of a baseline.
HOPS = {16: 1000, 64: 1000, 200: 200, 1000: 40}
HOPS_OF_ALIKE = {64: 200, 200: 32, 500: 12}
NUMERICAL = {"numpy", "scipy", "numba", "pandas", "pyarrow", "river", "sklearn"}
SAME_MEMORY = 1.05


def _long_run(bench: Workbench, size: int, *flags: object) -> Cost:
    path = bench.network_file(size, BASELINE + HOPS[size] * HOP)
    cost = bench.run(path, *SIZES, *flags)
    if not any(event["type"] == "edge.lost" for event in cost.events):
        raise RuntimeError(f"The lost edge among {size} sensors was not reported.")
    return cost


def _short_run(bench: Workbench, size: int, *flags: object) -> Cost:
    """It ends one hop after the baseline. Subtracted from a long run, it leaves hops alone."""
    return bench.run(bench.network_file(size, BASELINE + HOP), *SIZES, *flags)


def _fleet_run(bench: Workbench, networks: int, *flags: object) -> Cost:
    # With the default window named, the file is not first measured for being too short.
    flags = ("--network-field", "unit", "--window", DEFAULT_WINDOW, *flags)
    cost = bench.run(bench.fleet_file(networks), *flags)
    if len({event["network"] for event in cost.events}) != networks:
        raise RuntimeError(f"Some of the {networks} networks learned no baseline.")
    return cost


def whole_hop(bench: Workbench, size: int, goal: float) -> Iterator[Row | Figure]:
    start_up, short = bench.start_up(), _short_run(bench, size)
    hop = (_long_run(bench, size).cpu - short.cpu) / (HOPS[size] - 1)
    floor = _floor(size)
    cells = f"Whole hop, {size:,} sparse sensors", milliseconds(hop), _floor_cell(floor)
    yield Row(*cells, hop / floor, goal)
    if size >= 200:  # on fewer sensors it is lost in the noise of starting
        yield Figure(f"Baseline, {size:,} sparse sensors", f"{short.cpu - start_up.cpu:.1f} s")


def alike_hop(
    bench: Workbench, size: int, goal: float, baseline_goal: float | None
) -> Iterator[Row]:
    """The baseline's row is a whole run that ends one hop after it, start-up included."""
    bench.start_up()
    hops = HOPS_OF_ALIKE[size]
    short, long = (bench.run(bench.alike_file(size, count), *SIZES) for count in (1, hops))
    if not any(e["type"] == "incident" and e["sensors"][:1] == ["s0"] for e in long.events):
        raise RuntimeError(f"The unplugged sensor among {size} was not named.")
    hop, floor, what = (long.cpu - short.cpu) / (hops - 1), _floor(size), f"{size} alike sensors"
    yield Row(f"Whole hop, {what}", milliseconds(hop), _floor_cell(floor), hop / floor, goal)
    if baseline_goal:
        cells = f"Start and baseline, {what}", f"{short.cpu:.1f} s", _floor_cell(floor)
        yield Row(*cells, short.cpu / floor, baseline_goal)
        yield Row(f"{what}, memory", _megabytes(long), "", long.peak_bytes / 1e6, 1000, " MB")


def admm_beside_proximal(bench: Workbench) -> Iterator[Row]:
    bench.start_up()
    admm, proximal = (
        (_long_run(bench, 16, *flags).cpu - _short_run(bench, 16, *flags).cpu) / (HOPS[16] - 1)
        for flags in ((), ("--solver", "proximal"))
    )
    beside = f"`--solver proximal`: {milliseconds(proximal)}"
    yield Row("Whole hop, 16 sparse sensors", milliseconds(admm), beside, admm / proximal, 1.5)


def _floor(size: int) -> float:
    """Five complex eigendecompositions, which is what one iteration of plain ADMM costs."""
    matrices = np.random.default_rng(0).standard_normal((5, size, size, 2)) @ [1, 1j]
    return least_time(partial(np.linalg.eigh, matrices), repeats=2 if size >= 500 else 20)


def _floor_cell(floor: float) -> str:
    return f"A floor: {milliseconds(floor)}"


def long_window(bench: Workbench) -> Iterator[Row]:
    bench.start_up()
    baseline, hops = 20 * WINDOW, 600
    short, long = (bench.network_file(64, baseline + count * HOP) for count in (1, hops))

    def hop(window: int) -> float:
        sizes = ("--baseline", baseline, "--window", window, "--hop", HOP)
        return (bench.run(long, *sizes).cpu - bench.run(short, *sizes).cpu) / (hops - 1)

    longer, usual = hop(10 * WINDOW), hop(WINDOW)
    what, beside = f"Hop with a window of {10 * WINDOW:,}", f"Of {WINDOW:,}: {milliseconds(usual)}"
    yield Row(what, milliseconds(longer), beside, longer / usual, 1.2)


def long_file(bench: Workbench) -> Iterator[Row]:
    start_up, length = bench.start_up().cpu, 250 * HOP
    usual = bench.run(bench.network_file(64, length), *SIZES)
    longer = bench.run(bench.network_file(64, 10 * length), *SIZES)
    what, beside = f"File of {10 * length:,} rows", f"{length:,} rows"
    yield _time_row(f"{what}, time", longer.cpu - start_up, beside, usual.cpu - start_up)
    peaks = _megabytes(longer), f"{beside}: {_megabytes(usual)}"
    yield Row(f"{what}, memory", *peaks, longer.peak_bytes / usual.peak_bytes, SAME_MEMORY)


def many_networks(bench: Workbench) -> Iterator[Row]:
    start_up = bench.start_up().cpu
    _fleet_run(bench, 2)  # numba compiles what time stamps need, which would flatter the ratio
    usual, more = (_fleet_run(bench, networks).cpu - start_up for networks in (100, 1000))
    yield _time_row("1,000 networks of 16 sensors, time", more, "100 networks", usual)


def memory(bench: Workbench) -> Iterator[Row | Figure]:
    yield Figure("One network of 4 sensors, memory", _megabytes(bench.start_up()))
    for size in (64, 200):
        yield Figure(f"One network of {size} sensors, memory", _megabytes(_long_run(bench, size)))
    for what, cost, goal in (
        ("One network of 1,000 sensors", _long_run(bench, 1000), 2000),
        ("1,000 networks of 16 sensors", _fleet_run(bench, 1000), 1000),
    ):
        yield Row(f"{what}, memory", _megabytes(cost), "", cost.peak_bytes / 1e6, goal, " MB")


def second_core(bench: Workbench) -> Iterator[Row | Figure]:
    """Wall time, so the machine must be idle."""
    if (os.cpu_count() or 1) < 2:
        raise NotMeasuredError("this machine has one core")
    yield Figure("Two cores, matrix products alone", f"{_best_gain():.2f}× faster")

    def start_up(*_flags: object) -> Cost:
        return bench.start_up()

    large, many = partial(_long_run, bench, 1000), partial(_fleet_run, bench, 1000)
    for what, run, less in (
        ("one network of 1,000 sensors, hops", large, partial(_short_run, bench, 1000)),
        ("one network of 1,000 sensors, baseline and hops", large, start_up),
        ("1,000 networks of 16 sensors, baseline and hops", many, start_up),
    ):
        one, two = run(), run("--workers", 2)
        if one.events != two.events:
            raise RuntimeError(f"A second core changed the events of {what}.")
        slow, fast = one.wall - less().wall, two.wall - less("--workers", 2).wall
        times = f"{fast:.1f} s", f"One core, same events: {slow:.1f} s"
        yield Row(f"Two cores, {what}", *times, slow / fast, 1.6, "× faster", True)


def _best_gain() -> float:
    """What this machine's second core adds to work that is wholly parallel."""
    matrices = [np.ones((500, 500))] * 200

    def seconds(threads: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            deque(pool.map(np.matmul, matrices, [np.eye(500)] * len(matrices)), 0)
        return time.perf_counter() - start

    return min(map(seconds, (1, 1))) / min(map(seconds, (2, 2)))


def profile(bench: Workbench) -> Iterator[Figure]:
    bench.start_up()
    script = Path(__file__).with_name("stages.py")
    for size, hops in ((64, 1000), (1000, 16)):
        path = bench.network_file(size, BASELINE + hops * HOP)
        printed = bench.measure(sys.executable, "-P", script, path, *SIZES).output
        seconds = json.loads(printed.splitlines()[-1])  # the run's own lines come first
        for stage, spent in seconds.items():
            yield Figure(
                f"Hop of {size:,} sensors: {stage}", f"{spent / sum(seconds.values()):.0%}"
            )


def light_help(_bench: Workbench) -> Iterator[Row]:
    command = [sys.executable, "-X", "importtime", *STREAMGL[1:], "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = NUMERICAL & {line.rpartition("|")[2].strip() for line in lines}
    names = ", ".join(sorted(heavy)) or "none"
    yield Row("Numerical libraries that `--help` imports", names, "", len(heavy), 0, "")


def _time_row(what: str, seconds: float, beside: str, usual: float) -> Row:
    return Row(what, f"{seconds:.1f} s", f"{beside}: {usual:.2f} s", seconds / usual, 11)


def _megabytes(cost: Cost) -> str:
    return f"{cost.peak_bytes / 1e6:,.0f} MB"
