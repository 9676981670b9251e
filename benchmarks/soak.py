"""Samples through the daemon for five minutes, while sensors and networks come and go."""

import argparse
import gc
import math
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from types import FunctionType, ModuleType
from typing import IO

import msgspec
import numpy as np
from scipy.stats import theilslopes

from streamgl.config import MonitorConfig
from streamgl.datasets.synthetic import random_network
from streamgl.pipeline import Pipeline
from streamgl.spectral.acf import SlidingACF
from streamgl.state import codec
from streamgl_services.kafka.checkpoint import Checkpoint
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.control import TopicChannel
from streamgl_services.kafka.liveness import PROBE_SECONDS
from streamgl_services.kafka.state_topic import CHECKPOINT, StateTopic, unpack
from streamgl_services.runtime.malloc_trim import TRIM_SECONDS
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.submission import submit
from streamgl_services.settings.kafka import KafkaOptions, Topics, parse_address
from tests.support.broker.cluster import Cluster, wait_until
from tests.support.broker.console import console_pipe
from tests.support.running import Process

TOPIC, PARTITIONS = "soak", 2
NETWORKS, SENSORS, REPLACED = 16, 8, 5  # each round, some networks give way to new ones
ELDER = "elder"  # stays to the end, and loses one sensor and gains another each round
ROUNDS, WARM_ROUNDS = 14, 5
FORGET_SECONDS = 8  # a round ends only once those who left are forgotten
MOST_LAG = 100_000
SIZES = {"window": 1024, "hop": 256, "baseline": 4096}
BLOCK = 625  # rows sent at once
EPOCH = 1_780_000_000


@dataclass(frozen=True)
class Reading:
    memory: float
    series: int
    networks: int
    state_bytes: int
    lag: float


def send_round(pipe: IO[bytes], daemon: Process, number: int, rows: int) -> None:
    names = [ELDER, *(f"unit-{number * REPLACED + n}" for n in range(NETWORKS - 1))]
    sensors = [*(f"s{n}" for n in range(SENSORS - 1)), f"probe-{number}"]
    rng, newest = np.random.default_rng(number), {}

    def settled(most_lag: int, most_networks: float) -> bool:
        """The newest records are sent again, or a slow machine would forget those who wait."""
        pipe.writelines(newest.values())
        pipe.flush()
        now = measure(daemon)
        return now.lag <= most_lag and now.networks <= most_networks

    for start in range(0, rows, 10 * BLOCK):
        length, blocks = min(10 * BLOCK, rows - start), {}
        for name in names:
            network = random_network(SENSORS, np.random.default_rng(list(name.encode())))
            blocks[name.encode()] = network.sample(length, rng).round(4)
        for first, (key, values) in product(range(0, length, BLOCK), blocks.items()):
            origin = EPOCH + number * rows + start + first
            for stamp, row in enumerate(values[first : first + BLOCK].tolist(), origin):
                record = {"time": stamp, "values": dict(zip(sensors, row, strict=True))}
                newest[key] = b"%s\t%s\n" % (key, msgspec.json.encode(record))
                pipe.write(newest[key])
        wait_until(lambda: settled(MOST_LAG, math.inf), "room", pause=2)
    time.sleep(PROBE_SECONDS)  # until the lag counts the last records
    wait_until(lambda: settled(10 * NETWORKS, NETWORKS), "the end of the round", pause=2)
    time.sleep(TRIM_SECONDS)  # so that memory is measured at rest


def measure(daemon: Process) -> Reading:
    series, size = daemon.series(), 0
    for segment in daemon.folder.glob(f"kafka/data-0/{TOPIC}.state-*/*.log"):
        with suppress(FileNotFoundError):  # compacted meanwhile
            size += segment.stat().st_size
    (memory,) = (each.value for each in series if each.name == "process_resident_memory_bytes")
    networks = sum(each.name == "streamgl_network_ready" for each in series)
    lag = sum(each.value for each in series if each.name == "streamgl_consumer_lag_records")
    return Reading(memory, len(series), networks, size, lag)


def saved_elder(cluster: Cluster) -> Pipeline:
    options = KafkaOptions()
    clients = Clients(parse_address(cluster.url(TOPIC)), options)
    store = StateTopic(clients, Topics.of(TOPIC, options), options.group, PARTITIONS + 1)
    parts = {
        name.part: piece
        for partition in range(PARTITIONS)
        for name, piece in store.read(partition, lambda name: name.network == ELDER).items()
    }
    slot = unpack(parts[CHECKPOINT], Checkpoint, ELDER).manifests[-1].slot
    saved = codec.decode(parts[slot].join(), ELDER)
    return Pipeline.from_state(saved, MonitorConfig(**SIZES))[0]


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
    with console_pipe(cluster, TOPIC) as pipe:
        for number in range(ROUNDS):
            send_round(pipe, daemon, number, rows)
            readings.append(now := measure(daemon))
            # As an operator would: this retires the elder's silent sensor.
            submit(TopicChannel(parse_address(cluster.url(TOPIC)), KafkaOptions()), Command(ELDER))
            cells = f"{now.memory / 1e6:.1f} MB | {now.series} | {now.networks}"
            done = (number + 1) * rows * NETWORKS
            print(f"| {done:,} | {cells} | {now.state_bytes / 1e6:.0f} MB |", flush=True)
    return readings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--samples", type=int, default=1_400_000)
    rows = -(-parser.parse_args().samples // (ROUNDS * NETWORKS * BLOCK)) * BLOCK
    options = {**SIZES, "snapshot-every": "10s", "forget-after": f"{FORGET_SECONDS}s"}
    flags = [f"--{name}={value}" for name, value in options.items()]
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
    elder.flush()  # its last rows still wait for the sensor that fell silent
    half = len(warm) // 2

    def growth(field: str) -> float:
        """Compaction and alerts make these rise and fall, so peaks are compared."""
        early, late = (
            [getattr(each, field) for each in part] for part in (warm[:half], warm[half:])
        )
        return max(late) / max(early) - 1

    # Single readings scatter by a few percent, so the trend is the median slope between readings.
    memory = [each.memory for each in warm]
    trend = theilslopes(memory).slope * (len(memory) - 1) / np.median(memory)
    checks = [
        ("Growth of the memory, by its trend", trend, 0.05),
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
