"""False and true edge alerts of the whole monitor: ``python -m benchmarks.recovery_alerts``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from streamgl import Event, Monitor
from streamgl.arrays import Floats
from streamgl.config import DEFAULT_QUIET_HOPS, HOPS_IN_WINDOW
from streamgl.datasets.synthetic import Link, Network
from tests.support.flaws import FLAWS, field_mix
from tests.support.networks import NETWORKS, tree

SENSORS, WINDOW, BASELINE = 16, 512, 4096
HOP = WINDOW // HOPS_IN_WINDOW
KINDS = "edge.lost", "edge.appeared", "edge.changed"


def edge_alerts(values: Floats, window: int = WINDOW, baseline: int = BASELINE) -> list[Event]:
    events = Monitor(window, baseline=baseline).update(values)
    return [e for e in events if e.type.startswith("edge.") and e.status == "firing"]


def quiet_streams(hops: int, rng: Generator) -> Iterator[tuple[str, list[tuple[Floats, int]]]]:
    """Each case's streams, with their numbers of hops."""

    def stream(network: Network, flaw: str, count: int = hops) -> tuple[Floats, int]:
        return FLAWS[flaw](network.sample(BASELINE + count * HOP, rng), rng), count

    for flaw in FLAWS:
        kinds = "lagged", "strong edges"
        yield flaw, [stream(NETWORKS[kind](SENSORS, rng), flaw) for kind in kinds]
    for kind in ("long delays", "hubs", "dense blocks", "near-duplicates"):
        yield kind, [stream(NETWORKS[kind](SENSORS, rng), flaw) for flaw in ("clean", "field mix")]
    yield "2 and 3 sensors", [stream(tree(size, rng), "field mix") for size in (2, 3)]
    yield "200 sensors", [stream(NETWORKS["lagged"](200, rng), "field mix", hops // 4)]


def print_false_alerts(hops: int, rng: Generator) -> None:
    print("| Nothing changes | Hops | False edge alerts |\n|---|---|---|")
    totals = np.zeros(2, dtype=int)
    for case, streams in quiet_streams(hops, rng):
        row = np.sum([(count, len(edge_alerts(values))) for values, count in streams], axis=0)
        totals += row
        print(f"| {case} | {row[0]:,} | {row[1]} |", flush=True)
    print(f"| All, with a budget of {_budget(totals[0])} | {totals[0]:,} | {totals[1]} |")


def changed(network: Network, kind: str, rng: Generator) -> tuple[Network, Network, set[str]]:
    """The network before and after one change of this kind, and the pair that it touches."""
    pair = list(network.links)[rng.integers(len(network.links))]
    link, without = network.links[pair], network.changed(pair, None)
    moved = network.changed(pair, Link(link.weight, link.lag + (-2 if link.lag > 0 else 2)))
    states = (network, without), (without, network), (network, moved)
    return *states[KINDS.index(kind)], set(map(str, pair))


def print_detection(runs: int, rng: Generator) -> None:
    print("\n| Network | Lost | Appeared | Delay moved by 2 | Alerts on other pairs |")
    print("|---" * 5 + "|")
    onset = BASELINE + WINDOW
    for name, draw in NETWORKS.items():
        cells, others = [], 0
        for kind in KINDS:
            delays = []
            for run in range(runs):
                before, after, pair = changed(draw(SENSORS, rng), kind, rng)
                values = np.vstack([before.sample(onset, rng), after.sample(2 * WINDOW, rng)])
                alerts = edge_alerts(field_mix(values, rng) if run % 2 else values)
                own = [e for e in alerts if set(e.sensors) == pair and e.sample >= onset]
                others += len(alerts) - len(own)
                if own and own[-1].type == kind:
                    delays.append((own[0].sample + 1 - onset) / WINDOW)
            cells.append(f"{len(delays)}/{runs}" + (f", {np.median(delays):.2f}" if delays else ""))
        print(f"| {name} |", " | ".join(cells), f"| {others} |", flush=True)


def print_recordings(data: Path) -> None:
    import pandas

    normal_runs = np.loadtxt(data / "tep/d00.dat").T, np.loadtxt(data / "tep/d00_te.dat")
    water = pandas.read_csv(data / "batadal/BATADAL_dataset03.csv").iloc[:, 1:44].to_numpy()
    pump = pandas.read_csv(data / "skab/anomaly-free.csv", sep=";").iloc[:, 1:9].to_numpy()
    cases = {
        "Tennessee Eastman": (np.vstack(normal_runs), [(128, 500), (200, 500)]),
        "BATADAL": (water, [(168, 1344), (336, 2688), (512, 4096)]),
        "SKAB": (pump, [(128, 1024), (256, 2048), (256, 4096), (512, 4096)]),
    }
    print("\n| Recording | Window | Baseline | Hops | False edge alerts |\n" + "|---" * 5 + "|")
    totals = np.zeros(2, dtype=int)
    for name, (values, sizes) in cases.items():
        for window, baseline in sizes:
            hops = (len(values) - baseline) // (window // HOPS_IN_WINDOW)
            alerts = len(edge_alerts(values, window, baseline))
            totals += hops, alerts
            print(f"| {name} | {window} | {baseline:,} | {hops} | {alerts} |", flush=True)
    print(f"| All, with a budget of {_budget(totals[0])} | | | {totals[0]:,} | {totals[1]} |")


def _budget(hops: int) -> str:
    """The false incidents that the default setting allows, of edges and sensors together."""
    return f"{hops / DEFAULT_QUIET_HOPS:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hops", type=int, default=1000, help="of each quiet stream")
    parser.add_argument("--runs", type=int, default=8, help="of each kind of change")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, metavar="DIR", help="with tep/, batadal/ and skab/")
    args = parser.parse_args()
    if args.runs:
        print_detection(args.runs, np.random.default_rng(args.seed))
    if args.hops:
        print()
        print_false_alerts(args.hops, np.random.default_rng(args.seed))
    if args.data:
        print_recordings(args.data)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
