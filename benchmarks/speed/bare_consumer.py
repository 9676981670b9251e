"""The least that a consumer can do: poll COUNT records of TOPIC from SERVERS, and decode them.

A fourth argument, text, splits each record into words in place of parsing it as JSON.
"""

import json
import sys

from kafka import KafkaConsumer, TopicPartition

if __name__ == "__main__":
    servers, topic, remaining = sys.argv[1], sys.argv[2], int(sys.argv[3])
    decode = bytes.split if sys.argv[4:] == ["text"] else json.loads
    with KafkaConsumer(bootstrap_servers=servers, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        while remaining > 0:
            for records in consumer.poll(timeout_ms=100, max_records=10_000).values():
                remaining -= len([decode(record.value) for record in records])
