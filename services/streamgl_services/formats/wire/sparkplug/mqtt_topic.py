"""The MQTT topic of a Sparkplug message, which a bridge puts in the key or in a header."""

import re
from dataclasses import dataclass

from streamgl_services.formats.wire.records import RecordLike

LEVELS = ("group", "node", "device")

_STATE = re.compile(rb'(?:^|")spBv1\.0\\?/STATE\\?/[^/"]+(?:$|")')
_PART = rb'([^/"]{1,200})'
_TOPIC = re.compile(rb"spBv1\.0/%b/[ND](BIRTH|DATA|DEATH|CMD)/%b(?:/%b)?" % ((_PART,) * 3))


@dataclass(frozen=True)
class MqttTopic:
    """``path`` is the group, the edge node, and the device if there is one."""

    verb: str
    path: tuple[str, ...]


def mqtt_text(record: RecordLike) -> bytes:
    """The header that holds the topic, or else the key."""
    for _, value in getattr(record, "headers", None) or ():
        if value and value.startswith(b"spBv1.0/"):
            return bytes(value)
    return record.key or b""


def is_state(text: bytes) -> bool:
    """Whether it is a host application's status, which is JSON and holds no readings."""
    return b"STATE" in text and bool(_STATE.search(text))


def parse_topic(text: bytes) -> MqttTopic | None:
    """It may stand alone, or inside a key of JSON."""
    if not (found := _TOPIC.search(text.replace(b"\\/", b"/"))):
        return None
    group, verb, *rest = (part.decode(errors="replace") for part in found.groups() if part)
    return MqttTopic(verb, (group, *rest))
