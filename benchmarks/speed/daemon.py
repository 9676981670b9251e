"""The daemon against a real broker: its rate, and what happens when input outruns it."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.speed.row import NotMeasuredError, Row
from benchmarks.speed.workbench import STREAMGL, Cost, Workbench, samples_with_fault
from tests.support.broker import jars
from tests.support.broker.cluster import HOST, Cluster, free_ports, wait_until

EPOCH = 1_780_000_000
RATE_SENSORS, RATE_SAMPLES = 16, 32_000
FLOOD_SENSORS, FLOOD_BURSTS, BURST_SAMPLES = 64, 4, 1500
# A hop at every sample makes the daemon slower than a producer in Python.
FLOOD_SIZES = ("--baseline", "512", "--window", "256", "--hop", "1")
STALLED_SECONDS = 60


def broker(bench: Workbench, name: str) -> Cluster:
    if jars.missing_programs():
        raise NotMeasuredError(f"install {jars.INSTALL}")
    bench.start_up()
    return Cluster(bench.folder / name)


def kafka_rate(bench: Workbench) -> Iterator[Row]:
    """Each side also reads a nearly empty topic, whose time is subtracted as start-up."""
    samples = samples_with_fault(RATE_SENSORS, RATE_SAMPLES).round(4).tolist()
    records = [
        (b"plant", json.dumps({"time": EPOCH + row, "sensor": f"s{i}", "value": value}).encode())
        for row, values in enumerate(samples)
        for i, value in enumerate(values)
    ]
    counts = {"few": 100 * RATE_SENSORS, "many": len(records)}
    with broker(bench, "rate") as cluster:
        for topic, count in counts.items():
            cluster.create_topic(topic)
            for start in range(0, count, 100_000):
                cluster.send(topic, records[start : min(start + 100_000, count)])

        def by_daemon(topic: str, group: str = "streamgl") -> Cost:
            flags = ("--until-end", "--group", group, "--listen", f"{HOST}:{free_ports(1)[0]}")
            return bench.measure(*STREAMGL, "run", cluster.url(topic), *flags)

        def by_bare_loop(topic: str) -> Cost:
            script = Path(__file__).with_name("bare_consumer.py")
            return bench.measure(
                sys.executable, "-P", script, cluster.servers, topic, counts[topic]
            )

        by_daemon("few", "warm-up")  # the broker creates its own topics on first use
        costs = [(reader("few"), reader("many")) for reader in (by_daemon, by_bare_loop)]
        if not any(b"edge.lost" in record.value for record in cluster.read("many.events")):
            raise RuntimeError("The daemon did not report the lost edge.")
    extra = counts["many"] - counts["few"]
    for clock, name in (("wall", "wall time"), ("cpu", "processor time")):
        ours, bare = (extra / (getattr(many, clock) - getattr(few, clock)) for few, many in costs)
        rates = f"{ours:,.0f} records/s", f"Bare kafka-python: {bare:,.0f} records/s"
        yield Row(f"Kafka to events, {name}", *rates, ours / bare, 0.5, higher_is_better=True)


def overload(bench: Workbench) -> Iterator[Row]:
    samples = samples_with_fault(FLOOD_SENSORS, FLOOD_BURSTS * BURST_SAMPLES).round(4).tolist()
    rows = ({f"s{i}": value for i, value in enumerate(values)} for values in samples)
    values = (json.dumps({"time": EPOCH + n, "values": row}) for n, row in enumerate(rows))
    records = [(b"plant", value.encode()) for value in values]
    address = f"{HOST}:{free_ports(1)[0]}"
    with broker(bench, "overload") as cluster:
        cluster.create_topic("flood")
        command = [*STREAMGL, "run", cluster.url("flood"), "--listen", address, *FLOOD_SIZES]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                wait_until(lambda: _metric(address, "connected"), "the daemon to connect", 120)
                lags = [_metric(address, "consumer_lag_records")]
                for start in range(0, len(records), BURST_SAMPLES):
                    cluster.send("flood", records[start : start + BURST_SAMPLES])
                    time.sleep(1)
                    lags.append(_metric(address, "consumer_lag_records"))
                missing = len(records) - _final_samples(address, len(records))
            finally:
                run.terminate()
    seen = ", ".join(f"{lag:,.0f}" for lag in lags)
    rises = sum(later > earlier for earlier, later in pairwise(lags))
    yield Row("Overload: rises of the lag metric", seen, "", rises, 2, "", higher_is_better=True)
    yield Row("Overload: samples dropped", f"{len(records):,} sent", "", missing, 0, "")


def _final_samples(address: str, sent: int) -> float:
    """Wait for as long as the count of samples keeps rising."""
    most, rose = 0.0, time.monotonic()
    while most < sent and time.monotonic() < rose + STALLED_SECONDS:
        time.sleep(0.5)
        if (count := _metric(address, "samples_total")) > most:
            most, rose = count, time.monotonic()
    return most


def _metric(address: str, name: str) -> float:
    """The sum over its labels; zero while the daemon does not answer."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://{address}/metrics", timeout=10) as reply:
            families = text_string_to_metric_families(reply.read().decode())
    except OSError:
        return 0
    series = (sample for family in families for sample in family.samples)
    return sum(sample.value for sample in series if sample.name == f"streamgl_{name}")
