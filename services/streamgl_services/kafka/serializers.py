"""The records that the daemon writes for others to read, each cut to a ``limit`` in bytes."""

import base64
import logging
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamgl.events import Event, format_time
from streamgl.status import WindowReport

log = logging.getLogger(__name__)

SCHEMA = 1
DEFAULT_RECORD_BYTES = 1_048_588  # Kafka's max.message.bytes; a larger record fails on every retry
_VALUE_SHARE = 0.95  # of a record; the rest is for its key and framing
_QUOTED_SHARE = 16  # two such parts of a record fit, even if JSON escapes each byte as six


class OutputRecord(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: tuple[tuple[str, bytes], ...] = ()

    @property
    def size(self) -> int:
        return len(self.value or b"")


def event_record(topic: str, event: Event, limit: int = DEFAULT_RECORD_BYTES) -> OutputRecord:
    value = msgspec.json.encode(event.to_dict())
    if len(value) > _VALUE_SHARE * limit:
        log.warning(
            "The %s event at sample %d is too large for Kafka. Its weakest edges are left out.",
            *(event.type, event.sample),
            extra={"network": event.network},
        )
    while len(value) > _VALUE_SHARE * limit and (event.edges or event.sensors):
        if event.edges:
            edges = sorted(event.edges, key=lambda edge: -edge.strength)
            event = replace(event, edges=tuple(edges[: len(edges) * 9 // 10]))
        else:
            event = replace(event, sensors=event.sensors[: len(event.sensors) * 9 // 10])
        value = msgspec.json.encode(event.to_dict())
    return OutputRecord(topic, event.network.encode(), value)


def window_record(topic: str, network: str, window: WindowReport, limit: int) -> OutputRecord:
    fields = {
        "schema": SCHEMA,
        "network": network,
        "time": None if window.time_ns is None else format_time(window.time_ns),
        "sample": int(window.sample),
        "edges": int(window.edge_count),
        "solver": window.solver,
        "iterations": int(window.iterations),
        "duality_gap": float(window.duality_gap),
        "converged": bool(window.converged),
        "edge_score": round(float(np.nanmax(window.edges.score, initial=0.0)), 3),
        "scores": dict(zip(window.sensors, window.sensor_scores.round(3).tolist(), strict=True)),
    }
    if len(value := msgspec.json.encode(fields)) > _VALUE_SHARE * limit:
        value = msgspec.json.encode({**fields, "scores": None})
    return OutputRecord(topic, network.encode(), value)


def rejected_record(topic: str, source: Any, reason: str, detail: str, limit: int) -> OutputRecord:
    """``source`` is the input record that could not be used."""
    fields = {
        **_cause((source.topic, source.partition, source.offset), reason, detail, limit),
        "size": len(source.value or b""),
        **_quoted("key", source.key, 1024),
        **_quoted("value", source.value, limit // _QUOTED_SHARE),
    }
    return OutputRecord(topic, source.key and source.key[:1024], msgspec.json.encode(fields))


def refusal_record(
    topic: str, place: tuple[str, int, int], network: str, reason: str, detail: str, limit: int
) -> OutputRecord:
    """One record for a whole network, whose readings are skipped from about ``place`` on."""
    fields = {**_cause(place, reason, detail, limit), "network": network}
    return OutputRecord(topic, network.encode(), msgspec.json.encode(fields))


def _cause(place: tuple[str, int, int], reason: str, detail: str, limit: int) -> dict[str, Any]:
    detail = detail[: limit // _QUOTED_SHARE].encode(errors="backslashreplace").decode()
    where = dict(zip(("topic", "partition", "offset"), place, strict=True))
    return {"schema": SCHEMA, "reason": reason, "detail": detail, **where}


def _quoted(name: str, data: bytes | None, limit: int) -> dict[str, str | None]:
    if data is None:
        return {name: None}
    try:
        return {name: data[:limit].decode()}
    except UnicodeDecodeError:
        return {f"{name}_base64": base64.b64encode(data[:limit]).decode()}
