"""Times that a schema types, in Avro and in Kafka Connect, as the text that JSON would hold."""

from functools import lru_cache

from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl_services.text.times import scaled_ns

_DAY, _MS, _US = 86_400 * 10**9, 10**6, 10**3
# Each type's unit, and the part of RFC 3339 that it states. Debezium's time stamps have no zone.
_DATE, _TIME_OF_DAY, _LOCAL, _UTC = slice(10), slice(11, -1), slice(-1), slice(None)
TIME_TYPES = {
    "timestamp-millis": (_MS, _UTC),
    "timestamp-micros": (_US, _UTC),
    "timestamp-nanos": (1, _UTC),
    "local-timestamp-millis": (_MS, _LOCAL),
    "local-timestamp-micros": (_US, _LOCAL),
    "local-timestamp-nanos": (1, _LOCAL),
    "date": (_DAY, _DATE),
    "time-millis": (_MS, _TIME_OF_DAY),
    "time-micros": (_US, _TIME_OF_DAY),
    "org.apache.kafka.connect.data.Timestamp": (_MS, _UTC),
    "org.apache.kafka.connect.data.Date": (_DAY, _DATE),
    "org.apache.kafka.connect.data.Time": (_MS, _TIME_OF_DAY),
    "io.debezium.time.Timestamp": (_MS, _LOCAL),
    "io.debezium.time.MicroTimestamp": (_US, _LOCAL),
    "io.debezium.time.NanoTimestamp": (1, _LOCAL),
    "io.debezium.time.Date": (_DAY, _DATE),
    "io.debezium.time.Time": (_MS, _TIME_OF_DAY),
    "io.debezium.time.MicroTime": (_US, _TIME_OF_DAY),
    "io.debezium.time.NanoTime": (1, _TIME_OF_DAY),
}


@lru_cache(maxsize=64)  # the readings of one moment often come in a record each
def time_text(name: str, count: int) -> str:
    unit, part = TIME_TYPES[name]
    try:
        return format_time(scaled_ns(count, unit), 9)[part]
    except InputError:
        return f"{count} (out of range)"  # an error only if this field is the time
