"""`streamgl publish`: a recording into a topic, as native records."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.formats.wire import encode_readings
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.topics import ensure
from streamgl_services.settings.kafka import Address, KafkaOptions

UNCONFIRMED_BYTES = 4 << 20  # the client's own buffer has no bound
_ANSWER_SECONDS = 60.0
_RECORD_OVERHEAD = 500  # bytes that the client keeps for each record until it is confirmed
_SETTINGS = {"batch_size": 256 << 10, "linger_ms": 20}


def publish(
    address: Address,
    options: KafkaOptions,
    batches: Iterable[tuple[str, Readings]],
    *,
    speed: float | None = None,
    stop: threading.Event | None = None,
) -> int:
    """Return the number of records, once the brokers have stored them all.

    ``speed`` is a multiple of real time, or without time stamps samples a second.
    """
    if address.more_topics:
        raise InputError(f"{address} names several topics. Readings are sent to one.")
    stop = stop or threading.Event()
    clients = Clients(address, options)
    unconfirmed: deque[tuple[Any, int]] = deque()
    count = size = 0
    with clients.explained():
        with clients.admin() as admin:
            ensure(admin, address.topic, "Write", create=options.create_topics)
        with clients.producer(**_SETTINGS) as producer:
            for key, value in _paced(batches, speed, stop):
                cost = len(value) + _RECORD_OVERHEAD
                unconfirmed.append((producer.send(address.topic, value, key), cost))
                count, size = count + 1, size + cost
                while size > UNCONFIRMED_BYTES or (unconfirmed and unconfirmed[0][0].is_done):
                    future, cost = unconfirmed.popleft()
                    future.get(_ANSWER_SECONDS)
                    size -= cost
            for future, _ in unconfirmed:
                future.get(_ANSWER_SECONDS)
    return count


def _paced(
    batches: Iterable[tuple[str, Readings]], speed: float | None, stop: threading.Event
) -> Iterable[tuple[bytes, bytes]]:
    origin: tuple[int, float] | None = None
    for network, readings in batches:
        key = network.encode()
        for stamp, value in encode_readings(readings):
            if speed:
                origin = origin or (stamp, time.monotonic())
                seconds = (stamp - origin[0]) / (1e9 if readings.timed else 1) / speed
                stop.wait(min(origin[1] + seconds - time.monotonic(), threading.TIMEOUT_MAX))
            if stop.is_set():
                return
            yield key, value
