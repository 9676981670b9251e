"""What metrics and the page's history cost, with 1,000 sensors and with 1,000 networks."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from prometheus_client import generate_latest

from streamgl.config import MonitorConfig
from streamgl.datasets.synthetic import random_network
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.status import NetworkStatus, Output
from streamgl_services.telemetry.metrics import build_registry
from streamgl_services.telemetry.observer import Observer

WINDOW, HOP, BASELINE, HOPS = 512, 64, 2048, 32

Hop = tuple[Output, NetworkStatus]


def monitored(sensors: int) -> list[Hop]:
    """What a real monitor hands over at each hop. The first holds its whole baseline."""
    rng = np.random.default_rng(0)
    network = random_network(sensors, rng)
    values = network.sample(BASELINE + HOP * (HOPS + 1), rng)
    pipeline = Pipeline(MonitorConfig(window=WINDOW, hop=HOP, baseline=BASELINE), traces=True)
    hops = []
    for rows in np.split(np.arange(len(values)), range(BASELINE + HOP, len(values), HOP)):
        output = pipeline.update(Readings(network.names, rows, values[rows], timed=False))
        hops.append((output, pipeline.status()))
    return hops


def observe(observer: Observer, hops: list[Hop], networks: int) -> None:
    for output, status in hops:
        for name in map(str, range(networks)):
            observer.record(name, output)
            observer.set_status(replace(status, network=name))


def measure(networks: int, sensors: int) -> str:
    hops, observer = monitored(sensors), Observer()
    tracemalloc.start()
    observe(observer, hops[:2], networks)  # tables are allocated whole, at their first row
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    start = time.thread_time()
    observe(observer, hops[2:], networks)
    hop = (time.thread_time() - start) / len(hops[2:]) / networks

    registry = build_registry(observer)
    start = time.thread_time()
    lines = generate_latest(registry).splitlines()
    scrape = time.thread_time() - start
    series = sum(not line.startswith(b"#") for line in lines)
    return (
        f"| {networks:,} × {sensors:,} | {1e3 * hop:.2f} ms | {held / 2**20:.0f} MiB "
        f"| {series:,} | {1e3 * scrape:.0f} ms |"
    )


if __name__ == "__main__":
    print("| Networks × sensors | One hop | Memory | Series | One scrape |\n|---|---|---|---|---|")
    print(measure(1, 1000))
    print(measure(1000, 16))
