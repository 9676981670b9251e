"""The daemon's rate in Avro and in Sparkplug B, with one reading a record."""

import json
from collections.abc import Iterator

from benchmarks.speed.daemon import EPOCH, RATE_SENSORS, broker
from benchmarks.speed.formats import Case, format_rate
from benchmarks.speed.row import Row
from benchmarks.speed.workbench import Workbench
from tests.support import sparkplug
from tests.support.registry import Registry, avro_encoder

_SCHEMA = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "tag", "type": "string"},
        {"name": "value", "type": ["null", "double"]},
    ],
}


def binary_rates(bench: Workbench) -> Iterator[Row]:
    with broker(bench, "binary") as cluster, Registry() as registry:
        for name, case in {"avro": avro_case(registry), "sparkplug": sparkplug_case()}.items():
            yield format_rate(bench, cluster, name, case)


def avro_case(registry: Registry) -> Case:
    header, encode = registry.register(_SCHEMA), avro_encoder(_SCHEMA)
    return Case(
        lambda time, name, value: header + encode({"ts": time * 1000, "tag": name, "value": value}),
        bare=json.dumps(_SCHEMA),
        flags=("--schema-registry", registry.url),
    )


def sparkplug_case() -> Case:
    """The first record is the birth, in place of the first reading."""
    aliases = {f"s{index}": index for index in range(RATE_SENSORS)}
    declared = {name: (alias, "DOUBLE", None) for name, alias in aliases.items()}
    birth = sparkplug.topic_of("BIRTH"), sparkplug.birth(EPOCH * 1000, declared)

    def encode(time: int, name: str, value: float) -> tuple[bytes, bytes]:
        if (time, name) == (EPOCH, "s0"):
            return birth
        return sparkplug.topic_of("DATA"), sparkplug.data(time * 1000, {aliases[name]: value})

    return Case(encode, bare="sparkplug")
