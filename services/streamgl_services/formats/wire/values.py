"""Numbers, quality flags and times, as records spell them."""

import math
import re
from datetime import UTC
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.wire.records import UnreadableError, shown
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.times import epoch_ns, read_time, zone

MAX_SAMPLE = 2**53

_STATES = dict.fromkeys(("true", "on", "yes", "open", "running"), 1.0) | dict.fromkeys(
    ("false", "off", "no", "closed", "stopped"), 0.0
)
_MISSING = ("", "-", "na", "n/a", "#n/a", "null", "none", "nil", "unknown", "unavailable", "bad")


def bad_flag(field: str | None, quality: Any) -> str | None:
    """The flag in words, if it is a bad one."""
    return None if is_good(quality, field) else f"{shown(field)} is {shown(quality)}"


class ValueReader:
    def __init__(self, options: InputOptions) -> None:
        self._zone = zone(options.timezone)
        self._date_order = options.date_order
        self._words = _STATES | dict.fromkeys(_MISSING, math.nan)
        self._words |= dict.fromkeys((text.strip().lower() for text in options.missing), math.nan)
        numbers = (_parse_number(text) for text in options.missing)
        self.missing_numbers = [number for number in numbers if number is not None]
        self._last_time: tuple[Any, int] = (0, 0)

    def number(self, value: Any) -> float | None:
        """NaN is a missing reading, and None something that is no reading at all."""
        if isinstance(value, float):
            return value
        if isinstance(value, int):
            return float(value) if value.bit_length() < 1023 else math.nan
        if isinstance(value, str):
            word = self._words.get(value.strip().lower())
            return _parse_number(value) if word is None else word
        return math.nan if value is None else None

    def time(self, value: Any, record_ms: int | None = None) -> int:
        last, stamp = self._last_time
        if value == last and type(value) is type(last):
            return stamp
        try:
            if type(value) in (int, float):
                self._last_time = value, (stamp := epoch_ns(value))
                return stamp
            if isinstance(value, str):
                near = None if record_ms is None else record_ms * 1_000_000
                stamp = read_time(value, self._zone, self._date_order, near)
                if self._zone is UTC or value.endswith("Z"):  # local times depend on record_ms
                    self._last_time = value, stamp
                return stamp
        except InputError as error:
            raise UnreadableError("bad_time", str(error)) from None
        raise UnreadableError("bad_time", f"The time is {shown(value)}, not a number or a date.")


def sample_number(value: Any) -> int:
    if type(value) in (int, float) and abs(value) <= MAX_SAMPLE and value == int(value):
        return int(value)
    raise UnreadableError("bad_time", f"The sample number is {shown(value)}, not a whole number.")


def _parse_number(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None
