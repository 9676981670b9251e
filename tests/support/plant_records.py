"""One plant's readings as each kind of collector would send them. No code of ours writes them."""

import json
import math
from datetime import UTC, datetime

import numpy as np

from streamgl.datasets.plant import SENSORS, Plant

EPOCH, PERIOD = 1_772_323_200, 10  # seconds
SIZES = ("--window", 128, "--baseline", 1024)
FAULT = 1200  # from here discharge_pressure is noisy, and then makeup_valve uncoupled


def plant_rows(count, first_fault=FAULT, *, missing=0.0):
    """(seconds since 1970, {sensor: value}) for each row."""
    values = Plant(first_fault).read(count)
    values[1:][np.random.default_rng(0).random(values[1:].shape) < missing] = np.nan
    rows = (zip(SENSORS, row, strict=True) for row in values.tolist())
    return [
        (EPOCH + PERIOD * index, {name: value for name, value in row if not math.isnan(value)})
        for index, row in enumerate(rows)
    ]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def as_table(rows):
    cells = ([iso(time), *(str(row.get(name, "")) for name in SENSORS)] for time, row in rows)
    return [",".join(line) for line in [["time", *SENSORS], *cells]]


def as_singles(rows, seed=None):
    """With a seed, stamps jitter, each reading is up to seven steps late, and some come twice."""
    readings = [(time, name, value) for time, row in rows for name, value in row.items()]
    if seed is not None:
        rng = np.random.default_rng(seed)
        readings = [(round(time + rng.uniform(-1, 1), 3), *rest) for time, *rest in readings]
        readings += readings[::50]
        readings.sort(key=lambda reading: reading[0] + rng.uniform(0, 7 * PERIOD))
    keys = ("time", "sensor", "value")
    return [json.dumps(dict(zip(keys, reading, strict=True))) for reading in readings]


def _native(time, row):
    return json.dumps({"time": iso(time), "values": row})


def _flat(time, row):
    numbers = {name: row.get(name, math.nan) for name in SENSORS}
    return json.dumps({"timestamp": time * 1000, "mode": "auto"} | numbers)


def _historian(time, row):
    """A missing reading is a zero with a bad quality."""
    values = [
        {"id": name, "v": row.get(name, 0), "q": name in row, "t": time * 1000} for name in SENSORS
    ]
    return json.dumps({"timestamp": time * 1000 + 700, "values": values})


def _connect(time, row):
    stamp = {"type": "int64", "name": "org.apache.kafka.connect.data.Timestamp", "field": "ts"}
    fields = [stamp, *({"type": "double", "optional": True, "field": name} for name in SENSORS)]
    payload = {"ts": time * 1000} | {name: row.get(name) for name in SENSORS}
    return json.dumps({"schema": {"type": "struct", "fields": fields}, "payload": payload})


def _telegraf(time, row):
    return json.dumps({"fields": row, "name": "modbus", "tags": {"host": "gw"}, "timestamp": time})


def _influx(time, row):
    fields = ",".join(f"{name}={value}" for name, value in row.items())
    return f"modbus,host=gw {fields} {time}000000000"


def _senml(time, row):
    first, *others = ({"n": name, "v": value} for name, value in row.items())
    return json.dumps([{"bt": time} | first, *others])


WRITERS = {
    "native": _native,
    "json": _flat,
    "historian": _historian,
    "connect": _connect,
    "telegraf": _telegraf,
    "influx": _influx,
    "senml": _senml,
}


def as_records(rows, kind):
    return [WRITERS[kind](time, row) for time, row in rows]
