"""--repartition on a backlog of tags that are keyed by tag, over two topics of three partitions."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.formats import RATE_SENSORS
from benchmarks.speed.row import Row, megabytes, rates
from benchmarks.speed.workbench import EPOCH, STREAMGL, Cost, Workbench, samples_with_fault
from tests.support.broker.cluster import HOST, Cluster, free_ports

SHORT, LONG = 6000, 60_000  # samples; the short backlog's time is subtracted as start-up
PARTITIONS = 3
ROWS_AT_ONCE = 6000


def repartition_rate(bench: Workbench) -> Iterator[Row]:
    with bench.broker() as cluster:
        (short, bare_short), (long, bare_long) = (
            _costs(bench, cluster, samples) for samples in (SHORT, LONG)
        )
    extra = (LONG - SHORT) * RATE_SENSORS
    ours, bare = extra / (long.cpu - short.cpu), extra / (bare_long.cpu - bare_short.cpu)
    yield rates("Kafka to events with `--repartition`", ours, bare)
    beside = f"A tenth of the backlog: {megabytes(short.peak_bytes)}"
    yield Row("Peak memory with `--repartition`", megabytes(long.peak_bytes), beside)


def _costs(bench: Workbench, cluster: Cluster, samples: int) -> tuple[Cost, Cost]:
    """The second topic is loaded after the first, so only the readings' times give their order."""
    rows = samples_with_fault(RATE_SENSORS, samples).round(4).tolist()
    topics = (f"tags-{samples}", f"more-{samples}")
    for first, topic in enumerate(topics):
        cluster.create_topic(topic, PARTITIONS)
        for start in range(0, samples, ROWS_AT_ONCE):
            records = (
                (f"s{tag}".encode(), _value(row, tag, rows[row][tag]), tag % PARTITIONS)
                for row in range(start, min(start + ROWS_AT_ONCE, samples))
                for tag in range(first, RATE_SENSORS, 2)
            )
            cluster.send(topic, records)
    flags = ("--ignore-keys", "--until-end", "--listen", f"{HOST}:{free_ports(1)[0]}")
    ours = bench.measure(*STREAMGL, "run", cluster.url(",".join(topics)), *flags)
    windows = [json.loads(record.value) for record in cluster.read(f"{topics[0]}.metrics")]
    if not windows or len(windows[-1]["scores"]) < RATE_SENSORS:
        raise RuntimeError("The daemon did not watch every tag to the end.")
    script, count = Path(__file__).with_name("bare_consumer.py"), samples * RATE_SENSORS
    return ours, bench.measure(
        sys.executable, "-P", script, cluster.servers, ",".join(topics), count
    )


def _value(row: int, tag: int, value: float) -> bytes:
    return json.dumps({"ts": (EPOCH + row) * 1000, "tag": f"s{tag}", "value": value}).encode()
