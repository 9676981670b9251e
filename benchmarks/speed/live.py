"""A fleet on a real broker, with a record a second from each network. Linux only.

The daemon has the default settings and one core. The broker, the sender, the reader of events and
a scraper of `/metrics` share the other cores.
"""

import os
import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks.speed.row import Row, megabytes
from benchmarks.speed.workbench import EPOCH, Workbench
from streamgl.config import DEFAULT_WINDOW, WINDOWS_IN_BASELINE
from streamgl.datasets.synthetic import alike_sensors
from tests.support.broker.cluster import Cluster, wait_until
from tests.support.broker.console import console_pipe
from tests.support.running import Process

TOPIC, PARTITIONS = "live", 4
SENSORS = [f"s{index}" for index in range(16)]
BASELINE = WINDOWS_IN_BASELINE * DEFAULT_WINDOW
CYCLE = 24  # The simulated sensors have a cycle of so many samples.
FAULT_SIZE, FAULT_SECONDS = 15.0, 20
TICKS = 20  # The records of one second are sent in so many groups.
SCRAPE_SECONDS = 15  # This is the Helm chart's interval.


class Fleet:
    """Row 0 is the first live one. Each network has a backlog of at least a window before it.

    Networks that began at different times end their hops, and refit, at different times. Those that
    are ``in_step`` have backlogs of one length, so they all do it in the same second.
    """

    def __init__(self, networks: int, seconds: int, *, in_step: bool) -> None:
        rng = np.random.default_rng(0)
        self.names, self.seconds = [f"unit{index}" for index in range(networks)], seconds
        self._pool = alike_sensors(len(SENSORS), 40 * BASELINE, rng)
        self._origins = rng.integers(2 * BASELINE, len(self._pool) - seconds, networks)
        self._origins -= self._origins % CYCLE
        ages = np.arange(networks) * DEFAULT_WINDOW // networks
        self.backlogs = DEFAULT_WINDOW + (0 * ages + DEFAULT_WINDOW - 30 if in_step else ages)
        # A fault begins each second, in one network after another.
        onsets = rng.permutation(seconds - FAULT_SECONDS)[:networks]
        self.faults = dict(zip(rng.permutation(networks).tolist(), onsets.tolist(), strict=False))

    def write_healthy(self, path: Path) -> None:
        rows = np.column_stack([EPOCH - 3 * BASELINE + np.arange(BASELINE), self._pool[:BASELINE]])
        np.savetxt(path, rows, "%.12g", ",", header=",".join(["time", *SENSORS]), comments="")

    def record(self, network: int, row: int) -> tuple[bytes, bytes]:
        values = self._pool[self._origins[network] + row].tolist()
        if 0 <= row - self.faults.get(network, self.seconds) < FAULT_SECONDS:
            values[0] += FAULT_SIZE
        record = {"time": EPOCH + row, "values": dict(zip(SENSORS, values, strict=True))}
        return self.names[network].encode(), msgspec.json.encode(record)


@dataclass(frozen=True)
class Measured:
    """``delays`` are the seconds from the sending of a record to the reading of its events."""

    catch_up_rate: float
    processor_share: float
    peak_bytes: int
    delays: list[float]
    load: float


def live_fleet(
    bench: Workbench, networks: int, seconds: int, *, in_step: bool = False
) -> Iterator[Row]:
    networks, seconds = bench.networks or networks, bench.seconds or seconds
    found = _measure(bench, Fleet(networks, seconds, in_step=in_step))
    what = f"{networks:,} live networks{' in step' * in_step}"
    median, most, longest = np.quantile(found.delays, [0.5, 0.99, 1])
    yield Row(f"{what}, share of a core", f"{found.processor_share:.0%}", f"Load {found.load:.1f}")
    yield Row(f"{what}, peak memory", megabytes(found.peak_bytes))
    yield Row(
        f"{what}, record to event",
        f"median {median:.2f} s, 99% within {most:.2f} s, longest {longest:.2f} s",
        f"{len(found.delays):,} events in {seconds} s",
    )
    yield Row(f"{what}, catching up", f"{found.catch_up_rate:,.0f} records/s")


def _measure(bench: Workbench, fleet: Fleet) -> Measured:
    own_core, *other_cores = sorted(os.sched_getaffinity(0))
    fleet.write_healthy(healthy := bench.folder / "healthy.csv")
    with ExitStack() as stack:
        stack.enter_context(_on_cores(other_cores or [own_core]))
        cluster = stack.enter_context(bench.broker())
        cluster.create_topic(TOPIC, PARTITIONS)
        _send_backlog(cluster, fleet)
        with _on_cores([own_core]):
            flags = "--baseline-from", healthy
            daemon = stack.enter_context(Process(cluster.url(TOPIC), bench.folder, *flags))
        backlog = int(fleet.backlogs.sum())
        wait_until(lambda: daemon.samples() >= backlog, "the backlog", 3600, pause=5)
        start = time.monotonic(), _processor_seconds(daemon)
        delays = _go_live(cluster, daemon, fleet)
        share = (_processor_seconds(daemon) - start[1]) / (time.monotonic() - start[0])
        peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.popen.pid}/status").read_text())
        return Measured(backlog / start[1], share, int(peak[0]) * 1024, delays, os.getloadavg()[0])


def _send_backlog(cluster: Cluster, fleet: Fleet) -> None:
    with console_pipe(cluster, TOPIC) as pipe:
        for row in range(-int(fleet.backlogs.max()), 0):
            networks = np.flatnonzero(fleet.backlogs >= -row).tolist()
            pipe.writelines(b"%s\t%s\n" % fleet.record(network, row) for network in networks)


def _go_live(cluster: Cluster, daemon: Process, fleet: Fleet) -> list[float]:
    """Returns once the daemon has taken every record, with the delay of each event."""
    done, total = threading.Event(), fleet.backlogs.sum() + len(fleet.names) * fleet.seconds
    with ThreadPoolExecutor(2) as pool:
        reading, scraping = pool.submit(_read, cluster, done), pool.submit(_scrape, daemon, done)
        try:
            sent = _send_live(cluster, fleet)
            wait_until(lambda: daemon.samples() >= total, "the last records", 3600, pause=2)
        finally:
            done.set()
    scraping.result()
    places, delays, named = {name: k for k, name in enumerate(fleet.names)}, [], set()
    for arrived, event in reading.result():
        row = round(datetime.fromisoformat(event["time"]).timestamp()) - EPOCH
        if row >= 0:
            delays.append(arrived - sent[row, places[event["network"]]])
            named |= {places[event["network"]]} if event["sensors"][:1] == ["s0"] else set()
    if len(named & fleet.faults.keys()) < 0.9 * len(fleet.faults):
        raise RuntimeError(f"Only {len(named)} of {len(fleet.faults)} faults were reported.")
    return delays


def _send_live(cluster: Cluster, fleet: Fleet) -> np.ndarray:
    """Returns when each record was due, so that a sender that falls behind hides no delay."""
    due = np.empty((fleet.seconds, len(fleet.names)))
    with KafkaProducer(bootstrap_servers=cluster.servers, linger_ms=5) as producer:
        start = time.monotonic() + 2  # By then the reader of events has caught up.
        for row, tick in np.ndindex(fleet.seconds, TICKS):
            due[row, tick::TICKS] = moment = start + row + tick / TICKS
            time.sleep(max(moment - time.monotonic(), 0))
            for network in range(tick, len(fleet.names), TICKS):
                key, value = fleet.record(network, row)
                producer.send(TOPIC, value, key)
    return due


def _read(cluster: Cluster, done: threading.Event) -> list[tuple[float, dict]]:
    """Each committed event, and when it was read."""
    events, settings = [], {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    with KafkaConsumer(bootstrap_servers=cluster.servers, **settings) as consumer:
        topic = f"{TOPIC}.events"
        consumer.assign([TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)])
        while (polled := consumer.poll(1000)) or not done.is_set():
            now = time.monotonic()
            events += [(now, msgspec.json.decode(r.value)) for rs in polled.values() for r in rs]
    return events


def _scrape(daemon: Process, done: threading.Event) -> None:
    while not done.wait(SCRAPE_SECONDS):
        daemon.get("/metrics")


def _processor_seconds(daemon: Process) -> float:
    fields = Path(f"/proc/{daemon.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def _on_cores(cores: list[int]) -> Iterator[None]:
    """The processes and threads that are started inside keep to these cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
