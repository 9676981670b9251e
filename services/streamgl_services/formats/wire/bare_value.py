"""A record that is one value and nothing else, as MQTT bridges send, whose key names its sensor."""

from streamgl_services.formats.wire.records import Point, RecordLike
from streamgl_services.formats.wire.wire_format import Parts, WireFormat

KEY_LABEL = "key"  # in --sensor-name, the record's key
_LONGEST = 64  # bytes


class BareValueFormat(WireFormat):
    names = ()

    @property
    def applies(self) -> bool:
        return KEY_LABEL in self._context.labels

    def recognises(self, data: bytes) -> bool:
        if len(data) > _LONGEST or data[0] in b"{[":
            return False
        return self._context.values.number(_text(data)) is not None

    def read(self, data: bytes, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        return "value", [Point({"value": _text(data)})]


def _text(data: bytes) -> str:
    return data.decode(errors="replace").strip().strip('"')
