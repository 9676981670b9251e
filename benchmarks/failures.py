"""Disturb the daemon under load, and compare its events with those of an undisturbed run."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tests.support import scenarios
from tests.support.broker.cluster import Cluster
from tests.support.fleet import BASELINE, Fleet, by_network, differences
from tests.support.running import Process
from tests.support.scenarios import Trial
from tests.support.tagged_plant import TaggedPlant, kill_one_of_two, pause_then_lose_the_broker

NETWORKS, PARTITIONS = 12, 6
ROWS_IN_PORTION, PORTION_SECONDS = 300, 3.0
REPARTITIONED, REPARTITION_KILLS = ("merge-kills", "merge-outage"), 9


def endure(seconds: float) -> Callable[[Process], None]:
    """Sit out an outage, in which the daemon must stay alive, unready and no larger."""

    def watch(daemon: Process) -> None:
        ends, sizes = time.monotonic() + seconds, []
        while not sizes or time.monotonic() < ends:
            if (probes := (daemon.get("/healthz")[0], daemon.get("/readyz")[0])) != (200, 503):
                raise RuntimeError(f"In the outage /healthz and /readyz gave {probes}.")
            sizes += daemon.values("process_resident_memory_bytes")
            time.sleep(2)
        print(
            f"In the outage: {sizes[0] / 1e6:.0f} MB at first, {max(sizes) / 1e6:.0f} MB at most."
        )
        if max(sizes) > 1.05 * sizes[0]:
            raise RuntimeError("The daemon grew by more than 5% in the outage.")

    return watch


def plans(seed: int, outage: float) -> dict[str, tuple[partial, int, int]]:
    """Each scenario, with its number of brokers and of portions of input."""
    return {
        "kills": (partial(scenarios.kill_repeatedly, kills=20, seed=seed), 1, 16),
        "scaling": (partial(scenarios.scale_out_and_in, seed=seed), 1, 7),
        "pauses": (partial(scenarios.pause_the_owner, pauses=5, seed=seed), 1, 11),
        "outage": (
            partial(scenarios.restart_the_broker, meanwhile=endure(outage), seed=seed),
            1,
            3,
        ),
        "leader": (partial(scenarios.kill_the_leader, rounds=3, seed=seed), 3, 7),
    }


def run(name: str, seed: int, outage: float) -> bool:
    disturb, nodes, portions = plans(seed, outage)[name]
    fleet = Fleet(NETWORKS, BASELINE + portions * ROWS_IN_PORTION, seed=seed)
    expected = fleet.expected()  # first, so that no daemon is killed while it compiles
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
        faults += differences(disturbed, expected)
        windows, calm = (
            by_network(cluster.read(f"{name}.{group}.metrics")) for group in (name, "undisturbed")
        )
        faults += differences(windows, calm, "windows")
    return report(name, NETWORKS * fleet.length, disturbed, windows, seconds, faults)


def run_repartitioned(name: str, seed: int) -> bool:
    """Eight tags keyed by tag over two topics, beside the same records in a file."""
    length = BASELINE + REPARTITION_KILLS * ROWS_IN_PORTION
    with (
        tempfile.TemporaryDirectory(prefix="streamgl-failures-") as folder,
        Cluster(Path(folder, "kafka")) as cluster,
    ):
        plant = TaggedPlant(cluster, name, length, networks=4, seed=seed)
        expected = plant.events_of_file(Path(folder))
        began = time.monotonic()
        if name == "merge-kills":
            disturbed = kill_one_of_two(plant, Path(folder), REPARTITION_KILLS, seed)
        else:
            disturbed = pause_then_lose_the_broker(plant, Path(folder))
        seconds = time.monotonic() - began
        faults, windows = differences(disturbed, expected), plant.output("metrics")
        if (stored := plant.readings_stored()) != (sent := sum(plant.sent.values())):
            faults.append(f"{stored:,} of {sent:,} readings were repartitioned")
    return report(name, sent, disturbed, windows, seconds, faults)


def report(
    name: str, records: int, events: dict, windows: dict, seconds: float, faults: list[str]
) -> bool:
    counts = (sum(map(len, each.values())) for each in (events, windows))
    figures = " | ".join(f"{count:,}" for count in (records, *counts))
    print(
        f"| {name} | {figures} | {seconds:.0f} s | {'; '.join(faults) or 'the same'} |", flush=True
    )
    return not faults


def main() -> None:
    known = [*plans(0, 0), *REPARTITIONED]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failures", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=f"any of {', '.join(known)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--outage", type=float, default=180, metavar="SECONDS")
    args = parser.parse_args()
    if unknown := set(args.names) - set(known):
        parser.error(f"no scenario is named {unknown.pop()}; choose from {', '.join(known)}")
    print("| Scenario | Records | Events | Windows | Took | Beside an undisturbed run |")
    print("|---|---|---|---|---|---|", flush=True)
    passed = [
        run_repartitioned(name, args.seed)
        if name in REPARTITIONED
        else run(name, args.seed, args.outage)
        for name in args.names or known
    ]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
