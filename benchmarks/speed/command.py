"""The whole command on files: a hop's cost, how it scales, memory, and a second core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.row import NotMeasuredError, Row, least_time, milliseconds
from benchmarks.speed.workbench import BASELINE, HOP, SIZES, STREAMGL, WINDOW, Cost, Workbench

HOPS = {64: 1000, 200: 300, 1000: 80}  # by the number of sensors; enough to dwarf the baseline
NUMERICAL = {"numpy", "scipy", "numba", "pandas", "pyarrow", "river", "sklearn"}
SAME_MEMORY = 1.05


def _long_run(bench: Workbench, size: int, *flags: object) -> Cost:
    path = bench.network_file(size, BASELINE + HOPS[size] * HOP)
    cost = bench.run(path, *SIZES, *flags, once=size == 1000)
    if not any(event["type"] == "edge.lost" for event in cost.events):
        raise RuntimeError(f"The lost edge among {size} sensors was not reported.")
    return cost


def _fleet_run(bench: Workbench, networks: int, *flags: object) -> Cost:
    cost = bench.run(
        bench.fleet_file(networks), "--network-field", "unit", *flags, once=networks > 100
    )
    if len({event["network"] for event in cost.events}) != networks:
        raise RuntimeError(f"Some of the {networks} networks learned no baseline.")
    return cost


def whole_hop(bench: Workbench, size: int, goal: float) -> Iterator[Row]:
    """A run that ends one hop after the baseline is subtracted from a long one."""
    bench.start_up()
    short = bench.run(bench.network_file(size, BASELINE + HOP), *SIZES, once=size == 1000)
    hop = (_long_run(bench, size).cpu - short.cpu) / (HOPS[size] - 1)
    matrices = np.random.default_rng(0).standard_normal((5, size, size, 2)) @ [1, 1j]
    floor = least_time(partial(np.linalg.eigh, matrices), repeats=2 if size == 1000 else 20)
    beside = f"Five eigendecompositions: {milliseconds(floor)}"
    yield Row(f"Whole hop, {size:,} sensors", milliseconds(hop), beside, hop / floor, goal)


def long_window(bench: Workbench) -> Iterator[Row]:
    bench.start_up()
    baseline, hops = 20 * WINDOW, HOPS[64]
    short, long = (bench.network_file(64, baseline + count * HOP) for count in (1, hops))

    def hop(window: int) -> float:
        sizes = ("--baseline", baseline, "--window", window, "--hop", HOP)
        return (bench.run(long, *sizes).cpu - bench.run(short, *sizes).cpu) / (hops - 1)

    longer, usual = hop(10 * WINDOW), hop(WINDOW)
    what, beside = f"Hop with a window of {10 * WINDOW:,}", f"Of {WINDOW:,}: {milliseconds(usual)}"
    yield Row(what, milliseconds(longer), beside, longer / usual, 1.2)


def long_file(bench: Workbench) -> Iterator[Row]:
    start_up, length = bench.start_up().cpu, 400 * HOP
    usual = bench.run(bench.network_file(64, length), *SIZES)
    longer = bench.run(bench.network_file(64, 10 * length), *SIZES, once=True)
    what, beside = f"File of {10 * length:,} rows", f"{length:,} rows"
    yield _time_row(f"{what}, time", longer.cpu - start_up, beside, usual.cpu - start_up)
    peaks = _megabytes(longer), f"{beside}: {_megabytes(usual)}"
    yield Row(f"{what}, memory", *peaks, longer.peak_bytes / usual.peak_bytes, SAME_MEMORY)


def many_networks(bench: Workbench) -> Iterator[Row]:
    start_up = bench.start_up().cpu
    usual, more = (_fleet_run(bench, networks).cpu - start_up for networks in (100, 1000))
    yield _time_row("1,000 networks of 16 sensors, time", more, "100 networks", usual)


def memory(bench: Workbench) -> Iterator[Row]:
    bench.start_up()
    for what, cost, goal in (
        ("One network of 1,000 sensors", _long_run(bench, 1000), 2000),
        ("1,000 networks of 16 sensors", _fleet_run(bench, 1000), 1000),
    ):
        yield Row(f"{what}, memory", _megabytes(cost), "", cost.peak_bytes / 1e6, goal, " MB")


def second_core(bench: Workbench) -> Iterator[Row]:
    """Wall time of the whole command less its start-up, so the machine must be idle."""
    if (os.cpu_count() or 1) < 2:
        raise NotMeasuredError("this machine has one core")
    start_up = bench.start_up().wall
    for what, run in (
        ("one network of 1,000 sensors", partial(_long_run, bench, 1000)),
        ("1,000 networks of 16 sensors", partial(_fleet_run, bench, 1000)),
    ):
        one, two = run(), run("--workers", 2)
        if one.events != two.events:
            raise RuntimeError(f"A second core changed the events of {what}.")
        slow, fast = one.wall - start_up, two.wall - start_up
        times = f"{fast:.1f} s", f"One core, same events: {slow:.1f} s"
        yield Row(f"Two cores, {what}", *times, slow / fast, 1.6, "× faster", True)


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
