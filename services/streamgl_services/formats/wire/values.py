"""A record's numbers and times, read as a table's cells are."""

import math
from datetime import UTC
from functools import lru_cache
from typing import Any

from streamgl.errors import InputError
from streamgl.readings import STALE
from streamgl_services.cells.numbers import PLAIN, NumberReader, decimal_evidence, missing_numbers
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.display import shown
from streamgl_services.text.times import is_compact, read_time, zone

MAX_SAMPLE = 2**53
_MAX_NUMBER_LENGTH = 100
# A table warns of these. In a record they stand for a sensor's reading, and are no text field.
_FAILED_READINGS = ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "bad")
_UNIX_SECONDS = range(10**9, 29 * 10**8)


class SpelledNumber(float):
    """A number such as ``1,234`` or ``1.2 kW``, whose value depends on its sensor's others."""

    text: str

    def for_sensor(self, spelling: dict[str, Any]) -> float | None:
        """``spelling`` holds the sensor's decimal mark and first prefixes, and is updated."""
        votes = decimal_evidence([self.text])
        if votes["."] or votes[","]:
            spelling["decimal"] = "." if votes["."] else ","
        reader = NumberReader(spelling.get("decimal", "."))
        reader.prefixes = spelling.setdefault("prefixes", {})
        return reader.number(self.text)


class ValueReader:
    def __init__(self, options: InputOptions) -> None:
        self._zone = zone(options.timezone)
        self._date_order = options.date_order
        self._missing = options.missing
        self._word = lru_cache(maxsize=4096)(self._read_word)
        self.missing_numbers = missing_numbers(options.missing)
        self._last_time: tuple[Any, int] = (0, 0)
        self._latest: int | None = None

    def number(self, value: Any) -> float | None:
        """NaN is a missing reading, and None something that is no reading at all."""
        if isinstance(value, float):
            return value
        if isinstance(value, int):
            return float(value) if value.bit_length() < 1023 else math.nan
        if not isinstance(value, str):
            return math.nan if value is None else None
        if PLAIN.fullmatch(value):
            return float(value)
        return self._word(value) if len(value) <= _MAX_NUMBER_LENGTH else None

    def _read_word(self, text: str) -> float | None:
        if text.strip().lower() in _FAILED_READINGS:
            return STALE
        reader = NumberReader(".", self._missing)
        number = reader.value(text)
        if number is None or math.isnan(number) or reader.number(text) is None:
            return number
        spelled = SpelledNumber(number)
        spelled.text = text
        return spelled

    def time(self, value: Any, record_ms: int | None = None) -> int:
        last, stamp = self._last_time
        if value == last and type(value) is type(last):
            return stamp
        if type(value) is int and value in _UNIX_SECONDS:  # by far the commonest
            return value * 10**9
        if type(value) not in (str, int, float):
            raise UnreadableError(
                "bad_time", f"The time is {shown(value)}, not a number or a date."
            )
        try:
            # Kafka's stamp settles a repeated hour, or in a file the record before.
            near = self._latest if record_ms is None else record_ms * 10**6
            stamp = self._latest = read_time(value, self._zone, self._date_order, near)
        except InputError as error:
            raise UnreadableError("bad_time", str(error)) from None
        # A wall-clock time may depend on the record's own stamp.
        if self._zone is UTC or (
            value.endswith("Z") if type(value) is str else not is_compact(value)
        ):
            self._last_time = value, stamp
        return stamp


def sample_number(value: Any) -> int:
    if type(value) in (int, float) and abs(value) <= MAX_SAMPLE and value == int(value):
        return int(value)
    raise UnreadableError("bad_time", f"The sample number is {shown(value)}, not a whole number.")
