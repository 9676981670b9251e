"""Disturb the daemon under load, and compare its events with those of an undisturbed run."""

import argparse
import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.broker.cluster import Cluster
from tests.daemon import scenarios
from tests.daemon.fleet import Fleet, differences
from tests.daemon.scenarios import Trial

NETWORKS, PARTITIONS = 12, 6
ROWS_IN_PORTION, PORTION_SECONDS = 600, 3.0


def plans(seed: int, outage: float) -> dict[str, tuple[partial, int, int]]:
    """Each scenario, with its number of brokers and of portions of input."""
    return {
        "kills": (partial(scenarios.kill_repeatedly, kills=20, seed=seed), 1, 16),
        "scaling": (partial(scenarios.scale_out_and_in), 1, 8),
        "pauses": (partial(scenarios.pause_the_owner, pauses=5, seed=seed), 1, 11),
        "outage": (partial(scenarios.restart_the_broker, outage_seconds=outage), 1, 3),
        "leader": (partial(scenarios.kill_the_leader, rounds=3), 3, 7),
    }


def run(name: str, seed: int, outage: float) -> bool:
    disturb, nodes, portions = plans(seed, outage)[name]
    fleet = Fleet(NETWORKS, portions * ROWS_IN_PORTION, seed=seed)
    pace = {"partitions": PARTITIONS, "portions": portions, "seconds": PORTION_SECONDS}
    with (
        tempfile.TemporaryDirectory(prefix="streamgl-failures-") as folder,
        Cluster(Path(folder, "kafka"), nodes) as cluster,
        Trial(cluster, name, fleet, Path(folder), **pace) as trial,
    ):
        began = time.monotonic()
        disturbed = disturb(trial)
        seconds = time.monotonic() - began
        faults = differences(disturbed, trial.run_to_end("undisturbed"))
        faults += differences(disturbed, fleet.expected())
        windows = [
            sorted((record.key, _sample(record.value)) for record in cluster.read(topic))
            for topic in (f"{name}.{name}.metrics", f"{name}.undisturbed.metrics")
        ]
        faults += ["the records of the windows differ"] * (windows[0] != windows[1])
    events = sum(map(len, disturbed.values()))
    figures = f"{NETWORKS * fleet.length:,} | {events:,} | {len(windows[0]):,} | {seconds:.0f} s"
    print(f"| {name} | {figures} | {'; '.join(faults) or 'the same'} |", flush=True)
    return not faults


def _sample(window: bytes) -> int:
    return json.loads(window)["sample"]


def main() -> None:
    known = list(plans(0, 0))
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failures", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=f"any of {', '.join(known)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--outage", type=float, default=180, metavar="SECONDS")
    args = parser.parse_args()
    if unknown := set(args.names) - set(known):
        parser.error(f"no scenario is named {unknown.pop()}; choose from {', '.join(known)}")
    print("| Scenario | Records | Events | Windows | Took | Beside an undisturbed run |")
    print("|---|---|---|---|---|---|", flush=True)
    passed = [run(name, args.seed, args.outage) for name in args.names or known]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
