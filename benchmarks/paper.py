"""The paper's experiment, with the default path beside it: ``python -m benchmarks.paper``."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from streamgl import theory
from streamgl.arrays import Floats
from streamgl.estimate import selection
from streamgl.estimate.fit import fit_graph
from streamgl.graph import Graph
from streamgl.solver.paper import algorithm_one
from streamgl.spectral.lag_windows import PAPER_LAGS, gaussian

SENSORS, EDGES, LENGTHS = 64, 4, (128, 256)
NAMES = [f"s{index}" for index in range(SENSORS)]
STAR = {frozenset((NAMES[0], leaf)) for leaf in NAMES[1 : EDGES + 1]}
# The paper names no taps. These put the spectrum's eigenvalues within its bounds of 1 and 10.
TAPS = (1.36, 0.36)
PENALTIES = (0.3, 0.4, 0.5, 0.6, 0.75, 0.9, 1.05, 1.25, 1.5, 2.5)
LEVELS = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5)
PAPER, DEFAULT = "Algorithm 1", "default path"


@dataclass(frozen=True)
class Point:
    setting: float
    false_alarms: float
    detection: float


def noise_precision() -> Floats:
    precision = np.eye(SENSORS) / 2
    precision[0, 1 : EDGES + 1] = precision[1 : EDGES + 1, 0] = 4 / (10 * EDGES)
    return precision


def simulate(length: int, rng: np.random.Generator) -> Floats:
    root = np.linalg.cholesky(np.linalg.inv(noise_precision()))
    noise = rng.standard_normal((length + 1, SENSORS)) @ root.T
    return TAPS[0] * noise[1:] + TAPS[1] * noise[:-1]


def by_paper(penalty: float, samples: Floats) -> Graph:
    return algorithm_one(samples, NAMES, penalty=penalty, bins=4, iterations=10)


def by_paper_on_equal_variances(penalty: float, samples: Floats) -> Graph:
    """The star's sensors vary more than the others, a hint that the default path scales away."""
    deviations = np.sqrt(np.linalg.inv(noise_precision()).diagonal())
    return by_paper(penalty, samples * deviations[-1] / deviations)


def by_default_path(level: float, samples: Floats) -> Graph:
    """The default path has no setting, so its curve comes from overriding its test's level."""
    with patch.object(selection, "edge_chance", return_value=level):
        return fit_graph(samples, NAMES)


def curve(
    method: Callable[[float, Floats], Graph], settings: Iterable[float], runs: list[Floats]
) -> list[Point]:
    absent = SENSORS * (SENSORS - 1) // 2 - EDGES
    points = []
    for setting in settings:
        graphs = map(partial(method, setting), runs)
        found = [{frozenset(edge.sensors) for edge in graph.edges} for graph in graphs]
        false_alarms = np.mean([len(edges - STAR) for edges in found]) / absent
        detection = np.mean([len(edges & STAR) for edges in found]) / EDGES
        points.append(Point(setting, float(false_alarms), float(detection)))
    return points


def print_theory() -> None:
    gain = np.abs(np.fft.fft(TAPS, 4)) ** 2
    weakest = noise_precision()[0, 1] * np.sqrt(np.mean(gain**-2))
    process = {"edges": EDGES, "upper": 10, "weakest_edge": weakest}
    weights = gaussian(PAPER_LAGS).tolist()
    samples = theory.sufficient_samples(sensors=SENSORS, lag_weights=weights, **process)
    print(f"\nWeakest edge {weakest:.3f}. The theory's λ is {theory.penalty(**process):.1e},")
    print(f"it asks for {samples:.1e} samples, and at λ = 0.75 it bounds the error by", end=" ")
    print(f"{theory.error_bound(0.75, edges=EDGES, upper=10):.1e}.")


def print_exact_recovery(runs: int, rng: np.random.Generator) -> None:
    """What the theory promises for 95% of runs. λ falls with the noise, from 1.25 at 256."""
    print("\n| N | λ | Runs in which Algorithm 1 finds exactly the star |\n|---|---|---|")
    for length in (256, 512, 1024, 2048, 4096):
        penalty = 1.25 * np.sqrt(256 / length)
        graphs = (by_paper(penalty, simulate(length, rng)) for _ in range(runs))
        exact = sum({frozenset(edge.sensors) for edge in graph.edges} == STAR for graph in graphs)
        print(f"| {length} | {penalty:.2f} | {exact / runs:.0%} |", flush=True)


def plot(curves: dict[tuple[str, int], list[Point]], shipped: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (method, length), points in curves.items():
        colour = "tab:blue" if method == PAPER else "tab:orange"
        line = ("--" if length == LENGTHS[0] else "-") + ("o" if method == PAPER else "s")
        shown = [(p.false_alarms, p.detection) for p in points if p.false_alarms > 0]
        axes.plot(*zip(*shown, strict=True), line, c=colour, ms=4, label=f"{method}, N = {length}")
    chosen = [p for points in curves.values() for p in points if p.setting == shipped]
    spots = [p.false_alarms for p in chosen], [p.detection for p in chosen]
    axes.plot(*spots, "o", ms=11, mfc="none", mec="black", label="streamgl fit, with no setting")
    axes.set(xscale="log", ylim=(0, 1.02), title="A star of 4 edges among 64 sensors")
    axes.set(xlabel="Share of absent edges reported", ylabel="Share of true edges found")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    shipped = selection.edge_chance(SENSORS)
    levels = sorted({*LEVELS, shipped}, reverse=True)
    curves = {}
    print("| Method | N | λ or level | False alarms | Detection |\n|---|---|---|---|---|")
    for length in LENGTHS:
        runs = [simulate(length, rng) for _ in range(args.runs)]
        curves[PAPER, length] = curve(by_paper, PENALTIES, runs)
        curves[DEFAULT, length] = curve(by_default_path, levels, runs)
        table = {method: curves[method, length] for method in (PAPER, DEFAULT)}
        table[f"{PAPER}, equal variances"] = curve(by_paper_on_equal_variances, [0.75], runs)
        for method, points in table.items():
            for point in points:
                figures = f"{point.setting:.3g} | {point.false_alarms:.2g} | {point.detection:.2f}"
                print(f"| {method} | {length} | {figures} |", flush=True)
    print_exact_recovery(args.runs, rng)
    print_theory()
    if args.plot:
        plot(curves, shipped, args.plot)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
