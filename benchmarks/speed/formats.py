"""The daemon's rate in each wire format, beside a bare consumer of the same records."""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.row import Row, rates
from benchmarks.speed.workbench import EPOCH, STREAMGL, Workbench, samples_with_fault
from tests.support import sparkplug
from tests.support.broker.cluster import HOST, Cluster, free_ports
from tests.support.registry import Registry, avro_encoder

RATE_SENSORS, SAMPLES = 16, 16_000
FEW_SAMPLES = 100  # a topic this short measures the start-up, which is subtracted

_CONNECT_SCHEMA = {
    "type": "struct",
    "optional": False,
    "fields": [
        {
            "type": "int64",
            "optional": False,
            "name": "org.apache.kafka.connect.data.Timestamp",
            "version": 1,
            "field": "ts",
        },
        {"type": "string", "optional": False, "field": "tag"},
        {"type": "double", "optional": True, "field": "value"},
    ],
}
_AVRO_SCHEMA = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "tag", "type": "string"},
        {"name": "value", "type": ["null", "double"]},
    ],
}


@dataclass(frozen=True)
class Case:
    """``encode`` makes the record of one reading, from its time in seconds, sensor and value."""

    encode: Callable[[int, str, float], object]  # bytes, a key and bytes, or a document for JSON
    bare: str = "json"  # what bare_consumer.py does with each record
    flags: tuple[str, ...] = ()


CASES = {
    "json": Case(lambda time, name, value: {"ts": time * 1000, "tag": name, "value": value}),
    "connect": Case(
        lambda time, name, value: {
            "schema": _CONNECT_SCHEMA,
            "payload": {"ts": time * 1000, "tag": name, "value": value},
        }
    ),
    "telegraf": Case(
        lambda time, name, value: {
            "fields": {"value": value},
            "name": "modbus",
            "tags": {"host": "gw", "tag": name},
            "timestamp": time,
        }
    ),
    "influx": Case(
        lambda time, name, value: f"modbus,host=gw,tag={name} value={value} {time}{0:09}".encode(),
        bare="influx",
    ),
    "senml": Case(
        lambda time, name, value: [{"bn": "gw:", "bt": time, "n": name, "u": "Cel", "v": value}]
    ),
}


def _avro_case(registry: Registry) -> Case:
    header, encode = registry.register(_AVRO_SCHEMA), avro_encoder(_AVRO_SCHEMA)
    return Case(
        lambda time, name, value: header + encode({"ts": time * 1000, "tag": name, "value": value}),
        bare=json.dumps(_AVRO_SCHEMA),
        flags=("--schema-registry", registry.url),
    )


def _sparkplug_case() -> Case:
    """The first record is the birth, in place of the first reading."""
    aliases = {f"s{index}": index for index in range(RATE_SENSORS)}
    declared = {name: (alias, "DOUBLE", None) for name, alias in aliases.items()}
    birth = sparkplug.topic_of("BIRTH"), sparkplug.birth(EPOCH * 1000, declared)

    def encode(time: int, name: str, value: float) -> tuple[bytes, bytes]:
        if (time, name) == (EPOCH, "s0"):
            return birth
        return sparkplug.topic_of("DATA"), sparkplug.data(time * 1000, {aliases[name]: value})

    return Case(encode, bare="sparkplug")


def format_rates(bench: Workbench) -> Iterator[Row]:
    with bench.broker() as cluster, Registry() as registry:
        binary = {"avro": _avro_case(registry), "sparkplug": _sparkplug_case()}
        for name, case in (CASES | binary).items():
            yield format_rate(bench, cluster, name, case)


def format_rate(bench: Workbench, cluster: Cluster, name: str, case: Case) -> Row:
    records = records_of(case, SAMPLES)
    script = Path(__file__).with_name("bare_consumer.py")
    few, seconds = FEW_SAMPLES * RATE_SENSORS, []
    for topic, count in ((f"{name}-few", few), (name, len(records))):
        cluster.create_topic(topic)
        for start in range(0, count, 100_000):
            cluster.send(topic, records[start : min(start + 100_000, count)])
        flags = ("--until-end", "--listen", f"{HOST}:{free_ports(1)[0]}", *case.flags)
        run = (*STREAMGL, "run", cluster.url(topic), *flags, "--group")
        bare = (sys.executable, "-P", script, cluster.servers, topic, count, case.bare)
        turns = [
            (bench.measure(*run, f"g{turn}").cpu, bench.measure(*bare).cpu)
            for turn in range(bench.repeats)
        ]
        seconds.append([min(times) for times in zip(*turns, strict=True)])
    learned = any(b'"graph"' in record.value for record in cluster.read(f"{name}.g0.events"))
    if not learned or cluster.read(f"{name}.g0.rejected"):
        raise RuntimeError(f"The daemon learned no graph from {name}, or rejected records.")
    our_rate, bare_rate = (
        (len(records) - few) / (long - short) for short, long in zip(*seconds, strict=True)
    )
    return rates(f"Kafka to events in `{name}`", our_rate, bare_rate)


def records_of(case: Case, samples: int) -> list[tuple[bytes, bytes]]:
    rows = samples_with_fault(RATE_SENSORS, samples).round(4).tolist()
    values = (
        case.encode(EPOCH + row, f"s{index}", value)
        for row, readings in enumerate(rows)
        for index, value in enumerate(readings)
    )
    keyed = (value if isinstance(value, tuple) else (b"plant", value) for value in values)
    return [(key, v if isinstance(v, bytes) else json.dumps(v).encode()) for key, v in keyed]
