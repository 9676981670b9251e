"""Graph recovery beside scikit-learn and tigramite: ``python -m benchmarks.recovery``."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from streamgl.arrays import Floats, Mask
from streamgl.datasets.synthetic import Network
from streamgl.estimate import fit, selection
from streamgl.spectral.blackman_tukey import default_plan
from tests.support.flaws import field_mix
from tests.support.networks import NETWORKS

SENSORS, LENGTHS = 16, (200, 1000)
UPPER = np.triu_indices(SENSORS, 1)
FIELD = "lagged, field mix"
RANKING_LEVEL = 0.3  # so lax that the weak candidates are ranked too


@dataclass(frozen=True)
class Answer:
    """Both are (p, p): the edges that a method reports, and its ranking of the pairs."""

    edges: Mask
    ranking: Floats
    seconds: float


def by_streamgl(values: Floats, network: Network) -> Answer:
    def strengths() -> Floats:
        matrix = np.zeros((SENSORS, SENSORS))
        for edge in fit.fit_graph(values, network.names).edges:
            matrix[tuple(map(network.names.index, edge.sensors))] = edge.strength
        return matrix

    start = time.process_time()
    reported = strengths()
    seconds = time.process_time() - start
    with patch.object(selection, "edge_chance", return_value=RANKING_LEVEL):
        return Answer(reported > 0, np.where(reported > 0, 1 + reported, strengths()), seconds)


def by_fixed_lags(values: Floats, network: Network) -> Answer:
    with patch.object(fit, "choose_lags", return_value=default_plan(len(values)).lags):
        return by_streamgl(values, network)


def by_scikit_learn(values: Floats, _: Network) -> Answer:
    from sklearn.covariance import GraphicalLassoCV

    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # it warns of each grid point that it gives up
        try:
            precision = GraphicalLassoCV().fit(_standardised(values)).precision_
        except FloatingPointError:  # near-duplicates can break its solver at a small penalty
            larger = GraphicalLassoCV(alphas=np.geomspace(0.1, 1, 8).tolist())
            precision = larger.fit(_standardised(values)).precision_
    partial = np.abs(precision) / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return Answer(partial > 0, partial, time.process_time() - start)


def by_tigramite(values: Floats, network: Network) -> Answer:
    """PCMCI+ is told the longest true delay. Its links are held to our number of false edges."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    start = time.process_time()
    longest = max(1, *(abs(link.lag) for link in network.links.values()))
    search = PCMCI(DataFrame(_standardised(values)), ParCorr(), verbosity=0)
    chances = search.run_pcmciplus(tau_min=0, tau_max=longest, pc_alpha=0.01)["p_matrix"]
    least = np.minimum(chances, chances.transpose(1, 0, 2)).min(axis=2)
    level = selection.edge_chance(SENSORS) / (2 * longest + 1)
    return Answer(least <= level, -least, time.process_time() - start)


def _standardised(values: Floats) -> Floats:
    import pandas

    whole = pandas.DataFrame(values).interpolate(limit_direction="both").to_numpy()
    return (whole - whole.mean(axis=0)) / whole.std(axis=0)


METHODS: dict[str, Callable[[Floats, Network], Answer]] = {
    "streamgl": by_streamgl,
    "streamgl, fixed lags": by_fixed_lags,
    "GraphicalLassoCV": by_scikit_learn,
    "PCMCI+": by_tigramite,
}


def score(answer: Answer, network: Network) -> tuple[float, float, float]:
    """F1 of the reported edges, average precision of the ranking, and seconds."""
    from sklearn.metrics import average_precision_score, f1_score

    true = [pair in network.links for pair in zip(*UPPER, strict=True)]
    ranked = average_precision_score(true, answer.ranking[UPPER])
    return f1_score(true, answer.edges[UPPER]), ranked, answer.seconds


def measure(kind: str, length: int, runs: int, seed: int) -> Floats:
    """Scores (runs, methods, 3), with every method on the same records."""
    scores = []
    for run in range(runs):
        rng = np.random.default_rng([seed, run, length])
        network = NETWORKS["lagged" if kind == FIELD else kind](SENSORS, rng)
        values = network.sample(length, rng)
        values = field_mix(values, rng) if kind == FIELD else values
        scores.append([score(method(values, network), network) for method in METHODS.values()])
    return np.array(scores)


def plot(results: dict[tuple[str, int], Floats], path: Path) -> None:
    from matplotlib.figure import Figure

    kinds = list(dict.fromkeys(kind for kind, _ in results))
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    for axes, length in zip(figure.subplots(1, len(LENGTHS), sharey=True), LENGTHS, strict=True):
        means = np.array([results[kind, length][:, :, 0].mean(axis=0) for kind in kinds])
        for k, (method, marker) in enumerate(zip(METHODS, "o.s^", strict=True)):
            axes.plot(means[:, k], np.arange(len(kinds)) + 0.14 * (k - 1.5), marker, label=method)
        axes.set(xlim=(-0.03, 1.03), xlabel="F1 of the reported edges", title=f"{length} samples")
        axes.set(yticks=range(len(kinds)), yticklabels=kinds, ylim=(len(kinds) - 0.5, -0.5))
        axes.hlines(np.arange(1, len(kinds)) - 0.5, -1, 2, color="0.85", linewidth=0.8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS))
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE.png")
    args = parser.parse_args()
    results = {}
    print("F1 / average precision\n\n| Network | Samples |", " | ".join(METHODS), "|")
    print("|---" * (2 + len(METHODS)) + "|")
    for kind in (*NETWORKS, FIELD):
        for length in LENGTHS:
            results[kind, length] = scores = measure(kind, length, args.runs, args.seed)
            cells = (f"{f1:.2f} / {ranked:.2f}" for f1, ranked, _ in scores.mean(axis=0))
            print(f"| {kind} | {length} |", " | ".join(cells), "|", flush=True)
    seconds = np.median(np.concatenate(list(results.values()))[:, :, 2], axis=0)
    print("| Median processor seconds | |", " | ".join(f"{s:.2g}" for s in seconds), "|")
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
