"""Ten million samples through the daemon, while sensors and networks come and go."""

import argparse
import gc
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType

import msgspec
import numpy as np
from kafka import KafkaProducer

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.simulate import random_network
from streamgl.spectral.acf import SlidingACF
from streamgl_services import state
from streamgl_services.commands import Command
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.control import send_command
from streamgl_services.kafka.ledger import Ledger
from streamgl_services.kafka.options import KafkaOptions, Topics, parse_address
from streamgl_services.kafka.state_topic import LEDGER, Name, StateTopic, unpack
from tests.broker.cluster import Cluster, wait_until
from tests.daemon.running import Process

TOPIC, PARTITIONS = "soak", 2
NETWORKS, SENSORS, REPLACED = 16, 8, 5  # each round, some networks give way to new ones
ELDER = "elder"  # stays to the end, and loses one sensor and gains another each round
ROUNDS, WARM_ROUNDS = 20, 5
ROUND_SECONDS, FORGET_SECONDS = 45, 30  # so that those who left are forgotten within the round
BLOCK = 625  # rows sent at once
EPOCH = 1_780_000_000


@dataclass(frozen=True)
class Reading:
    memory: float
    series: int
    networks: int
    state_bytes: int


def send_round(producer: KafkaProducer, daemon: Process, number: int, rows: int) -> None:
    names = [ELDER, *(f"unit-{number * REPLACED + n}" for n in range(NETWORKS - 1))]
    began, rng = time.monotonic(), np.random.default_rng(number)
    for start in range(0, rows, BLOCK):
        for name in names:
            unit = int(name.partition("-")[2] or -1) + 1
            values = random_network(SENSORS, np.random.default_rng(unit)).sample(BLOCK, rng)
            sensors = [*(f"s{n}" for n in range(SENSORS - 1)), f"probe-{number}"]
            for row, readings in enumerate(values.round(4).tolist(), number * rows + start):
                record = {"time": EPOCH + row, "values": dict(zip(sensors, readings, strict=True))}
                value = msgspec.json.encode(record)
                producer.send(TOPIC, value, name.encode(), partition=unit % PARTITIONS)
        producer.flush()
        if start // BLOCK % 10 == 9:
            wait_until(lambda: sum(daemon.values("streamgl_consumer_lag_records")) < 50_000, "room")
        time.sleep(max(0, began + ROUND_SECONDS * (start + BLOCK) / rows - time.monotonic()))


def measure(cluster: Cluster, daemon: Process) -> Reading:
    series, size = daemon.series(), 0
    for segment in cluster.folder.glob(f"data-0/{TOPIC}.state-*/*.log"):
        with suppress(FileNotFoundError):  # compacted meanwhile
            size += segment.stat().st_size
    (memory,) = (each.value for each in series if each.name == "process_resident_memory_bytes")
    networks = sum(each.name == "streamgl_network_ready" for each in series)
    return Reading(memory, len(series), networks, size)


def saved_elder(cluster: Cluster) -> Pipeline:
    options = KafkaOptions()
    clients = Clients(parse_address(cluster.url(TOPIC)), options)
    store = StateTopic(clients, Topics.of(TOPIC, options), options.group, PARTITIONS + 1)
    pieces = store.read(0, lambda name: name.network == ELDER)
    slot = unpack(pieces[Name(0, ELDER, LEDGER)], Ledger, ELDER).manifests[-1].slot
    saved = state.decode(pieces[Name(0, ELDER, slot)].join(), ELDER)
    return Pipeline.from_state(saved, MonitorConfig())[0]


def acf_error(pipeline: Pipeline) -> float:
    """The largest gap between a sliding ACF and the definition, relative to the variance."""
    errors, seen, queue = [], set(), [pipeline]
    while queue:
        if id(item := queue.pop()) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        queue += gc.get_referents(item)
        if isinstance(item, SlidingACF) and item.full:
            x = item.samples() - item.samples().mean(axis=0)
            direct = np.array([x[m:].T @ x[: len(x) - m] for m in range(item.lags + 1)]) / len(x)
            errors.append(abs(item.acf() - direct).max() / direct[0].max())
    return max(errors)


def soak(cluster: Cluster, daemon: Process, rows: int) -> list[Reading]:
    readings = []
    print("| Samples | Memory | Series | Networks | State topic |\n|---|---|---|---|---|")
    settings = {"linger_ms": 200, "batch_size": 2**19, "metrics_enabled": False}
    with KafkaProducer(bootstrap_servers=cluster.servers, **settings) as producer:
        for number in range(ROUNDS):
            send_round(producer, daemon, number, rows)
            # As an operator would: this retires the elder's silent sensor.
            send_command(parse_address(cluster.url(TOPIC)), KafkaOptions(), Command(ELDER))
            readings.append(now := measure(cluster, daemon))
            cells = f"{now.memory / 1e6:.1f} MB | {now.series} | {now.networks}"
            done = (number + 1) * rows * NETWORKS
            print(f"| {done:,} | {cells} | {now.state_bytes / 1e6:.0f} MB |", flush=True)
    wait_until(lambda: not any(daemon.values("streamgl_consumer_lag_records")), "the end")
    return readings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000)
    rows = -(-parser.parse_args().samples // (ROUNDS * NETWORKS * BLOCK)) * BLOCK
    flags = ("--snapshot-every", "3s", "--forget-after", f"{FORGET_SECONDS}s")
    with (
        tempfile.TemporaryDirectory(prefix="streamgl-soak-") as folder,
        Cluster(Path(folder, "kafka")) as cluster,
    ):
        cluster.create_topic(TOPIC, PARTITIONS)
        with Process(cluster.url(TOPIC), Path(folder), *flags) as daemon:
            daemon.wait_ready()
            warm = soak(cluster, daemon, rows)[WARM_ROUNDS - 1 :]
            daemon.stop()
        elder = saved_elder(cluster)
    half = len(warm) // 2

    def growth(field: str) -> float:
        """Compaction and alerts make these rise and fall, so peaks are compared."""
        early, late = (
            [getattr(each, field) for each in part] for part in (warm[:half], warm[half:])
        )
        return max(late) / max(early) - 1

    checks = [
        (
            "Memory, from the warm-up's end",
            max(abs(r.memory / warm[0].memory - 1) for r in warm),
            0.05,
        ),
        ("Growth of the metric series", growth("series"), 0.1),
        ("Growth of the state topic", growth("state_bytes"), 0.25),
        ("Samples that the elder missed", ROUNDS * rows - elder.status().samples, 0),
        ("Error of the elder's ACF", acf_error(elder), 1e-10),
    ]
    for what, value, limit in checks:
        print(f"{what}: {value:.3g} ({'within' if value <= limit else 'OVER'} {limit:g})")
    sys.exit(any(value > limit for _, value, limit in checks))


if __name__ == "__main__":
    main()
