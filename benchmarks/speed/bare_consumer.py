"""The least that a consumer can do: poll COUNT records of TOPIC from SERVERS, and decode them.

A fourth argument replaces the parsing as JSON: influx parses a line into the same kind of
objects, and text only splits it into words.
"""

import json
import sys

from kafka import KafkaConsumer, TopicPartition


def parse_line(record: bytes) -> tuple[str, dict[str, str], dict[str, float], int]:
    """Line protocol without escapes, types or checks."""
    series, fields, time = record.decode().split(" ")
    name, *tags = series.split(",")
    values = {key: float(value) for key, value in (f.split("=") for f in fields.split(","))}
    return name, dict(tag.split("=") for tag in tags), values, int(time)


DECODERS = {"json": json.loads, "influx": parse_line, "text": bytes.split}

if __name__ == "__main__":
    servers, topic, remaining = sys.argv[1], sys.argv[2], int(sys.argv[3])
    decode = DECODERS[sys.argv[4] if sys.argv[4:] else "json"]
    with KafkaConsumer(bootstrap_servers=servers, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        while remaining > 0:
            for records in consumer.poll(timeout_ms=100, max_records=10_000).values():
                remaining -= len([decode(record.value) for record in records])
