"""The daemon's latency, its memory with many networks, and what a second replica adds."""

import argparse
import json
import statistics
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from streamgl.pipeline import Pipeline
from tests.support.broker.cluster import PATIENCE, Cluster, wait_until
from tests.support.fleet import CONFIG, SIZES, Fleet, by_network, differences
from tests.support.running import Process

PARTITIONS, SENSORS = 4, 16
DEFAULT_BASELINE = 4096


def latency(cluster: Cluster, folder: Path) -> None:
    """From sending the row that causes an event until a read_committed consumer has it."""
    fleet, topic, delays = Fleet(networks=1, length=4000), "latency", []
    causes = _causes(fleet)
    cluster.create_topic(topic)
    with ExitStack() as stack:
        stack.enter_context(Process(cluster.url(topic), folder, *SIZES)).wait_ready()
        producer = stack.enter_context(KafkaProducer(bootstrap_servers=cluster.servers))
        reading = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        consumer = stack.enter_context(KafkaConsumer(bootstrap_servers=cluster.servers, **reading))
        consumer.assign([TopicPartition(f"{topic}.events", 0)])
        sent = 0
        for row, event in causes.items():
            cluster.send(topic, fleet.records(sent, row))
            time.sleep(0.5)
            ((key, value),), sent = fleet.records(row, row + 1), row + 1
            began = time.monotonic()
            producer.send(topic, value, key)
            wait_until(lambda event=event: event in _ids(consumer), "an event", 60, pause=0)
            delays.append(time.monotonic() - began)
    first, *rest = delays
    print(
        f"Latency of {len(rest)} events: median {statistics.median(rest):.3f} s, longest "
        f"{max(rest):.3f} s. The first graph, which includes learning: {first:.2f} s."
    )


def _causes(fleet: Fleet) -> dict[int, str]:
    """Each row that brings an event, and its id. A row that lacks a sensor waits for later ones."""
    pipeline = Pipeline(CONFIG, "line-0")
    outputs = (pipeline.update(fleet.readings("line-0", n, n + 1)) for n in range(fleet.length))
    return {row: output.events[-1].id for row, output in enumerate(outputs) if output.events}


def _ids(consumer: KafkaConsumer) -> list[str]:
    return [json.loads(r.value)["id"] for part in consumer.poll(100).values() for r in part]


def fill(cluster: Cluster, topic: str, fleet: Fleet) -> int:
    cluster.create_topic(topic, PARTITIONS)
    records = fleet.records(partitions=PARTITIONS)
    while part := list(islice(records, 100_000)):
        cluster.send(topic, part)
    return len(fleet.values) * fleet.length


def memory(cluster: Cluster, folder: Path, networks: int) -> None:
    """Default sizes, through the baseline and a window, a clean stop and a restore."""
    fleet = Fleet(networks, DEFAULT_BASELINE + 768, sensors=SENSORS, faults=False)
    total = fill(cluster, "memory", fleet)
    for what in ("Learning and testing", "Restoring"):
        began = time.monotonic()
        with Process(cluster.url("memory"), folder, "--snapshot-every", "1m") as daemon:
            wait_until(partial(_has_seen, daemon, total), "the samples", 20 * PATIENCE, pause=10)
            ready, stopping = sum(daemon.values("streamgl_network_ready")), time.monotonic()
            peak = daemon.stop_and_weigh()
        print(
            f"{what}, {ready:,.0f} networks of {SENSORS} sensors: {stopping - began:.0f} s, "
            f"{peak / 1e6:,.0f} MB at the peak, {time.monotonic() - stopping:.1f} s to stop.",
            flush=True,
        )


def _has_seen(daemon: Process, samples: int) -> bool:
    return daemon.samples() == samples


def second_replica(cluster: Cluster, folder: Path, networks: int) -> None:
    """Wall time from start to exit, so the machine must be idle. The broker shares its cores."""
    fleet = Fleet(networks, 4 * DEFAULT_BASELINE, sensors=SENSORS, faults=False)
    total, seconds, events = fill(cluster, "cores", fleet), [], []
    for count in (1, 2):
        flags, began = ("--until-end", "--group", f"of-{count}"), time.monotonic()
        with ExitStack() as stack:
            daemons = [Process(cluster.url("cores"), folder, *flags) for _ in range(count)]
            for daemon in list(map(stack.enter_context, daemons)):
                daemon.join(10 * PATIENCE)
        seconds.append(time.monotonic() - began)
        events.append(by_network(cluster.read(f"cores.of-{count}.events")))
    print(
        f"{total:,} samples of {networks} networks: {seconds[0]:.1f} s on one replica, "
        f"{seconds[1]:.1f} s on two, {seconds[0] / seconds[1]:.2f} times as fast. "
        f"Events: {'; '.join(differences(*events)) or 'the same'}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.replicas", description=__doc__)
    parser.add_argument("--only", choices=("latency", "memory", "cores"))
    parser.add_argument("--networks", type=int, default=1000, help="for memory; cores has a tenth")
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(prefix="streamgl-replicas-") as name,
        Cluster(Path(name, "kafka")) as cluster,
    ):
        if args.only in (None, "latency"):
            latency(cluster, Path(name))
        if args.only in (None, "cores"):
            second_replica(cluster, Path(name), args.networks // 10)
        if args.only in (None, "memory"):
            memory(cluster, Path(name), args.networks)


if __name__ == "__main__":
    main()
