"""OPC UA PubSub's JSON, whose payload is a list of readings written as an object."""

from collections.abc import Collection
from typing import Any

from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.text.display import shown

_DATA_VALUE = frozenset(("Value", "StatusCode", "Status", "SourceTimestamp", "ServerTimestamp"))
_WITH_READINGS = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")


def is_data_set_message(keys: Collection[str]) -> bool:
    """Judge by a flattened object's keys."""
    if "MessageType" in keys and ("PublisherId" in keys or "SequenceNumber" in keys):
        return True
    return "DataSetWriterId" in keys


def with_listed_payload(message: dict[str, Any]) -> dict[str, Any]:
    """Give a DataSetMessage a list of named readings. Any other object stays as it is."""
    kind, payload = message.get("MessageType"), message.get("Payload")
    if kind == "ua-keepalive":
        return {"values": []}
    if type(kind) is str and kind.startswith("ua-") and kind not in _WITH_READINGS:
        raise UnreadableError("no_readings", f"The OPC UA message is {shown(kind)}, not data.")
    if type(payload) is not dict:
        return message
    # A key frame repeats the values that have not changed, with the times at which they last did.
    sampled = kind == "ua-keyframe" and message.get("Timestamp") is not None
    readings = [_reading(name, field, sampled) for name, field in payload.items()]
    return {key: item for key, item in message.items() if key != "Payload"} | {"values": readings}


def _reading(name: str, field: Any, sampled: bool) -> dict[str, Any]:
    if type(field) is not dict or _DATA_VALUE.isdisjoint(field):
        return {"name": name, "value": field}
    reading = {"name": name, "value": field.get("Value")}
    if (status := field.get("StatusCode", field.get("Status"))) is not None:
        reading["StatusCode"] = status
    time = None if sampled else field.get("SourceTimestamp") or field.get("ServerTimestamp")
    return reading if time is None else reading | {"time": time}
