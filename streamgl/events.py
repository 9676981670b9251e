"""Events, as `events.schema.json` describes them. Imports no numerical library."""

import hashlib
import json
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any

from streamgl.graph import Edge

SCHEMA = 1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(time_ns: int, digits: int = 6) -> str:
    """RFC 3339 in UTC, with a fraction of up to ``digits`` only where there is one."""
    seconds, nanoseconds = divmod(time_ns, 10**9)
    fraction = f".{nanoseconds:09d}"[: digits + 1].rstrip("0").rstrip(".")
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}{fraction}Z"


def identifier(*discrete: object) -> str:
    """A name that any replay of the same input arrives at again."""
    return hashlib.blake2b(json.dumps(discrete).encode(), digest_size=8).hexdigest()


@dataclass(frozen=True, kw_only=True)
class Event:
    """One change in one network. A field that does not apply to the type is None."""

    id: str
    network: str
    time: str | None
    sample: int
    type: str
    status: str | None = None
    alert: str | None = None
    incident: str | None = None
    sensors: tuple[str, ...] = ()
    severity: str | None = None
    escalated: bool | None = None
    acknowledged: bool | None = None
    reason: str | None = None
    onset: int | None = None
    onset_time: str | None = None
    reading: float | None = None
    expected: float | None = None
    deviation: float | None = None
    unit: str | None = None
    description: str | None = None
    change: str | None = None
    scale: int | None = None
    before: float | None = None
    after: float | None = None
    p_value: float | None = None
    score: float | None = None
    muted: bool | None = None
    by: str | None = None
    comment: str | None = None
    edges: tuple[Edge, ...] | None = None
    summary: str

    def to_dict(self) -> dict[str, Any]:
        """The event's JSON form."""
        record: dict[str, Any] = {"schema": SCHEMA}
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.name == "time":
                record[field.name] = value
        record["sensors"] = list(self.sensors)
        if self.edges is not None:
            record["edges"] = [edge.to_dict() for edge in self.edges]
        return record


def alert_event_from(record: dict[str, Any]) -> Event:
    """The inverse of ``to_dict``, for any event but a graph."""
    known = {field.name: record[field.name] for field in fields(Event) if field.name in record}
    return Event(**{**known, "sensors": tuple(record["sensors"])})
