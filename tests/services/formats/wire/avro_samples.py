"""Avro records, and their bytes as Apache Avro's Java library writes them.

`python -m tests.services.formats.wire.avro_samples` fetches that library with Maven and writes
avro_samples.json again. The data are in Avro's JSON encoding.
"""

import json
import subprocess
import tempfile
from pathlib import Path

BYTES = Path(__file__).with_suffix(".json")
TOOLS = "org.apache.avro:avro-tools:1.12.0"
MS = 1_772_360_100_000  # 2026-03-01T10:15:00Z


def record_of(type_name, /, **fields):
    listed = [{"name": name, "type": kind} for name, kind in fields.items()]
    return {"type": "record", "name": type_name, "fields": listed}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


MILLIS = logical("long", "timestamp-millis")
QUALITY = {"type": "enum", "name": "Quality", "symbols": ["GOOD", "BAD"]}
READING = record_of("Reading", ts=MILLIS, tag="string", value=["null", "double"], quality=QUALITY)
ROW = record_of(
    "Row",
    id="int",
    created={"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"},
    level=["null", record_of("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")],
)
SAMPLES = {
    "reading": (READING, {"ts": MS, "tag": "flow", "value": {"double": 3.1}, "quality": "GOOD"}),
    "bad quality": (READING, {"ts": MS, "tag": "flow", "value": {"double": 3}, "quality": "BAD"}),
    "changed schema": (
        record_of("Reading", value="float", unit="string", tag="string", ts=MILLIS),
        {"value": 2.5, "unit": "l/s", "tag": "flow", "ts": MS + 1000},
    ),
    "wide": (
        record_of(
            "Wide",
            time=logical("long", "timestamp-micros"),
            serviced=["null", logical("int", "date")],
            price=logical("bytes", "decimal", precision=6, scale=2),
            mass=["null", logical("fixed", "decimal", name="Two", size=2, precision=4, scale=1)],
            motor=record_of("Motor", amps="float", on="boolean", starts=["null", "int", "string"]),
            more={"type": "map", "values": ["null", "long"]},
            picture="bytes",
        ),
        {
            "time": MS * 1000 + 250,
            "serviced": {"int": 20_000},
            "price": "û.",
            "mass": {"Two": "\u0001\u0000"},
            "motor": {"amps": 1.5, "on": True, "starts": {"int": -7}},
            "more": {"a": {"long": 2**40}, "b": None},
            "picture": "ÿØ",
        },
    ),
    "local time": (
        record_of("Local", time=logical("long", "local-timestamp-millis"), flow="double"),
        {"time": MS + 3_600_000, "flow": 3.1},
    ),
    "list": (
        record_of("Batch", device="string", readings={"type": "array", "items": READING}),
        {
            "device": "pump",
            "readings": [
                {"ts": MS + 1000 * n, "tag": "flow", "value": {"double": n}, "quality": "GOOD"}
                for n in range(2)
            ],
        },
    ),
    "debezium": (
        record_of(
            "Envelope",
            before=["null", ROW],
            after=["null", "Row"],
            source=record_of("Source", db="string"),
            op="string",
        ),
        {
            "before": None,
            "after": {
                "Row": {
                    "id": 9,
                    "created": MS * 1000,
                    "level": {"io.debezium.data.VariableScaleDecimal": {"scale": 1, "value": "*"}},
                }
            },
            "source": {"db": "plant"},
            "op": "c",
        },
    ),
    "text key": ("string", "line-3"),
    "record key": (record_of("Key", line="string"), {"line": "line-3"}),
}


def java_bytes(name):
    return bytes.fromhex(json.loads(BYTES.read_text())[name])


def main():
    with tempfile.TemporaryDirectory() as folder:
        goal = ["dependency:copy", f"-Dartifact={TOOLS}", f"-DoutputDirectory={folder}"]
        subprocess.run(["mvn", "-B", "-q", *goal], check=True, cwd=folder)
        (jar,) = Path(folder).glob("*.jar")
        encoded = {}
        for name, (schema, datum) in SAMPLES.items():
            command = ["java", "-jar", jar, "jsontofrag", json.dumps(schema), "-"]
            output = subprocess.check_output(command, input=json.dumps(datum).encode())
            encoded[name] = output.hex()
    BYTES.write_text(json.dumps(encoded, indent=1) + "\n")


if __name__ == "__main__":
    main()
