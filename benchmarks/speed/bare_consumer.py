"""The least that a consumer can do: poll COUNT records of TOPICS from SERVERS, and decode them.

A fourth argument replaces the parsing as JSON: influx parses a line into the same kind of
objects, text only splits it into words, and sparkplug or an Avro schema use their libraries.
"""

import io
import json
import sys

from kafka import KafkaConsumer, TopicPartition


def parse_line(record: bytes) -> tuple[str, dict[str, str], dict[str, float], int]:
    """Line protocol without escapes, types or checks."""
    series, fields, time = record.decode().split(" ")
    name, *tags = series.split(",")
    values = {key: float(value) for key, value in (f.split("=") for f in fields.split(","))}
    return name, dict(tag.split("=") for tag in tags), values, int(time)


def decoder(how: str = "json"):
    if how == "sparkplug":
        from pysparkplug._protobuf import Payload

        return Payload.FromString
    if how.startswith("{"):
        from fastavro import parse_schema, schemaless_reader

        schema = parse_schema(json.loads(how))
        return lambda value: schemaless_reader(io.BytesIO(value[5:]), schema)
    return {"json": json.loads, "influx": parse_line, "text": bytes.split}[how]


if __name__ == "__main__":
    servers, topics, remaining = sys.argv[1], sys.argv[2].split(","), int(sys.argv[3])
    decode = decoder(*sys.argv[4:])
    with KafkaConsumer(bootstrap_servers=servers, auto_offset_reset="earliest") as consumer:
        places = ((topic, n) for topic in topics for n in consumer.partitions_for_topic(topic))
        consumer.assign([TopicPartition(*place) for place in places])
        while remaining > 0:
            for records in consumer.poll(timeout_ms=100, max_records=10_000).values():
                remaining -= len([decode(record.value) for record in records])
