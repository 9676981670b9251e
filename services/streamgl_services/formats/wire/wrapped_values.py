"""Small objects that stand for one value, such as ``{"doubleValue": 3.1}``."""

import base64
import re
from typing import Any

from streamgl.readings import STALE
from streamgl_services.cells.quality_flags import is_good
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.text.display import shown

MAX_KEYS = 5  # of any such object
NOT_WRAPPED = object()

# One sensor's reading: {"flow": {"value": 3.1, "unit": "l/s"}}.
_DESCRIBED = frozenset(("value", "quality", "unit", "units", "type"))
_VARIANTS = ({"Type", "Body"}, {"UaType", "Value"})  # OPC UA 1.04 and 1.05
_STATUS = frozenset(("Code", "Symbol"))
_SPLIT_TIMES = {"timeInSeconds": "offsetInNanos", "seconds": "nanos", "epochSecond": "nano"}
_TYPED = re.compile(r"(?:double|float|int|integer|long|bool|boolean|string)_?[Vv]alue")
_LARGEST_SCALE = 300  # a float holds no more


def unwrapped(key: str, item: dict[str, Any]) -> Any:
    """The value that ``item`` stands for, or ``NOT_WRAPPED``."""
    if "value" in item:
        value = item["value"]
        if _DESCRIBED.issuperset(item):
            return value if is_good(item.get("quality"), "quality") else STALE
        if len(item) == 2 and type(item.get("scale")) is int and _is_base64(value):
            return decimal(value, item["scale"])  # Debezium's VariableScaleDecimal
        return NOT_WRAPPED
    if not item:
        return NOT_WRAPPED
    if key == "value" and all(map(_TYPED.fullmatch, item)):
        return next((value for value in item.values() if value is not None), None)
    if key in ("StatusCode", "Status") and _STATUS.issuperset(item):
        return item.get("Code", item.get("Symbol"))
    if item.keys() in _VARIANTS:
        return item.get("Body", item.get("Value"))
    for whole, part in _SPLIT_TIMES.items():
        if whole in item and item.keys() <= {whole, part}:
            seconds, nanos = item[whole], item.get(part, 0)
            if type(seconds) is int and type(nanos) is int and seconds >= 10**9:
                return seconds * 10**9 + nanos
    return NOT_WRAPPED


def decimal(unscaled: str | bytes, scale: Any) -> float:
    """Kafka Connect's decimal: the unscaled value in big-endian two's complement, or its base64."""
    try:
        data = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
        if abs(int(scale)) > _LARGEST_SCALE:
            raise ValueError(scale)
        return float(int.from_bytes(data, signed=True) / 10 ** int(scale))
    except (TypeError, ValueError, OverflowError):
        raise UnreadableError("malformed", f"{shown(unscaled)} is not a Connect decimal.") from None


def _is_base64(value: Any) -> bool:
    if isinstance(value, str):
        return len(value) % 4 == 0 and bool(re.fullmatch("[A-Za-z0-9+/]+={0,2}", value))
    return isinstance(value, bytes)
