"""What the keys of a flat JSON object say: where its time is, and each other field's role."""

import re
from collections.abc import Collection
from typing import Any

from streamgl_services.cells.column_names import TIME, name_matches, name_words
from streamgl_services.cells.dates import joined
from streamgl_services.cells.numbers import MISSING, PLAIN, SWITCHES, is_number
from streamgl_services.formats import vocabulary as words
from streamgl_services.formats.roles import (
    DESCRIBES,
    Holds,
    Roles,
    assign_roles,
    is_telling,
    listed_fields,
)
from streamgl_services.formats.vocabulary import plain_key
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.times import looks_like_time

SMALLEST_EPOCH = 1e8  # 1973
_MAX_VARIANTS = 64  # of one shape's roles, which depend on what its fields hold

_NESTED_TIMES = ("time", "timestamp", "ts", "sourcetimestamp")  # as in "header.timestamp"
_TAGS = ("tags.", "labels.")
_DEBEZIUM = ("__deleted", "__op", "__lsn", "__ts_", "__source_", "__table", "__db", "__tx")
# A LoRaWAN uplink, as The Things Stack and ChirpStack write it, tells much of the radio link.
_UPLINK = re.compile(r"(?i)(?:^|\.)(?:dev_?eui|dev_?addr)$")
_DECODED = re.compile(r"(?:^|\.)(?:decoded_payload|normalized_payload|object|decoded)\.")
_LINK = re.compile(
    r"(?i)(?:^|\.)(?:f_?port|port|f_?cnt(?:_?up|_?down)?|adr|dr|dev_?addr|confirmed(?:uplink)?|"
    r"tx_?info|rx_?info|device_?info|end_device_ids|uplink_message|simulated|application_?id|"
    r"region_?config_?id|deduplication_?id|correlation_ids|data$)(?:\.|$)"
)
_NUMERAL = re.compile(r" *[-+−]?[0-9.,]+(?![0-9.,A-Za-z])|[-+0-9.]+[eE][-+]?[0-9]")
_HOLDS = {
    int: Holds.WHOLE,
    float: Holds.NUMBER,
    bool: Holds.SWITCH,
    type(None): Holds.NOTHING,
    tuple: Holds.NUMBER,  # a number for each channel
}


class RecordShape:
    """All objects with these ``keys``. ``contained`` are those of their object of readings."""

    def __init__(
        self,
        keys: Collection[str],
        contained: Collection[str] | None,
        options: InputOptions,
        labels: Collection[str],
    ) -> None:
        self._options, self._labels, self._contained = options, labels, contained
        uplink = any(map(_UPLINK.search, keys))
        link = [key for key in keys if uplink and _LINK.search(key) and not _DECODED.search(key)]
        self._foreign = dict.fromkeys(link, "it describes the radio link")
        self._foreign |= {key: "Debezium adds it" for key in keys if key.startswith(_DEBEZIUM)}
        self._keys = [key for key in keys if key not in (options.network_field, "sample")]
        self._find_times(keys)
        self._keys = [key for key in self._keys if key not in (self._time, self._date)]
        valued = any(plain_key(key) in (*words.VALUES, *words.WEAK_VALUES) for key in self._keys)
        self._telling = [key for key in self._keys if valued or is_telling(key)]
        self._variants: dict[tuple[Any, ...], Roles] = {}
        tags = (key for key in self._keys if key.startswith(_TAGS))
        self.tags = [key for key in tags if not key.endswith("__name__")]
        self._explained = (*self.tags, *self._possible, *self._foreign)

    def _find_times(self, keys: Collection[str]) -> None:
        by_key = {plain_key(key): key for key in reversed(self._keys)}
        usual = [by_key[name] for name in words.TIMES if name in by_key]
        given = listed_fields(self._options.time_field, keys)
        self._time = given[-1] if given else next(iter(usual), None)
        self._date = given[0] if len(given) > 1 else by_key.get("date")
        nested = (key for key in self._keys if "." in key and _leaf(key) in _NESTED_TIMES)
        own = [key for key in self._keys if "." not in key and not key.startswith("__")]
        starts = [key for key in own if name_matches(words.START, key)]
        ends = [key for key in own if name_matches(words.END, key)]
        possible = (
            # A gateway's "timestamp" counts microseconds since it started.
            *(key for key in nested if key not in self._foreign),
            *usual,
            *(by_key[name] for name in words.POSSIBLE_TIMES if name in by_key),
            *(key for key in self._foreign if _leaf(key) == "receivedat"),
            *(key for key in own if _is_time_heading(key) and key not in (*starts, *ends)),
            *((*starts, *ends) if ends and (starts or given) else ()),
        )
        self._possible = [k for k in dict.fromkeys(possible) if k not in (self._time, self._date)]
        self._short = None if given else by_key.get("t")

    def read(self, fields: dict[str, Any]) -> tuple[Any, Roles]:
        """An object's time as it is written, or None, and the roles of its other fields."""
        times = self._possible and [key for key in self._possible if _may_be_time(fields[key])]
        variant = (*times, *[_holds(fields[key]) for key in self._telling])
        if (roles := self._variants.get(variant)) is None:
            if len(self._variants) == _MAX_VARIANTS:
                self._variants.clear()
            roles = self._variants[variant] = self._roles(fields, times)
        if roles.series and self._short and fields[self._short] is not None:
            return fields[self._short], roles  # beside one reading, "t" is no temperature
        return self._written_time(fields, times), roles

    def spare(self, fields: dict[str, Any], roles: Roles) -> list[str]:
        """The fields without a role that hold text, or a whole number that is no reading."""
        taken = (*roles.owners, *roles.series, *roles.values, *self._explained)
        return [
            key
            for key in self._keys
            if type(value := fields[key]) is not float and key not in taken
            if (type(value) is int and roles.aside.get(key, DESCRIBES) != DESCRIBES)
            or (type(value) is str and _holds(value) is Holds.TEXT)
        ]

    def _roles(self, fields: dict[str, Any], times: list[str]) -> Roles:
        holds = dict.fromkeys(self._keys, Holds.NUMBER)
        holds |= {key: _holds(fields[key]) for key in self._telling}
        holds = {key: own for key, own in holds.items() if key not in times}
        roles = assign_roles(holds, self._options, self._labels, None, self._contained)
        if roles.series:
            for key in [key for key in roles.aside if key.startswith(_TAGS) or key == self._short]:
                del roles.aside[key]
        elif not self._options.value_field:
            roles.aside.update({k: why for k, why in self._foreign.items() if k in roles.readings})
            roles.readings[:] = [key for key in roles.readings if key not in self._foreign]
        return roles

    def _written_time(self, fields: dict[str, Any], times: list[str]) -> Any:
        time, given = fields.get(self._time or ""), self._options.time_field
        if given and time is None:
            raise UnreadableError("bad_time", f"The record has no {given!r} for --time-field.")
        partial = isinstance(time, str) and (":" in time[:3] or given not in (None, self._time))
        if partial and self._date != self._time and self._date in fields:
            return joined([str(fields[self._date]), str(time)])
        lacking = time is None or (partial and not given and not looks_like_time(time))
        return fields[times[0]] if lacking and times and "sample" not in fields else time


def _holds(value: Any) -> Holds:
    if type(value) is not str:
        return _HOLDS.get(type(value), Holds.TEXT)
    if (word := value.lower()) in SWITCHES:
        return Holds.SWITCH
    # "20 °C" and "n/a" stand for readings, but "3A" is a name.
    is_reading = word in MISSING or (_NUMERAL.match(value) and is_number(value))
    return Holds.WHOLE if is_reading else Holds.TEXT


def _may_be_time(value: Any) -> bool:
    if isinstance(value, str) and not PLAIN.fullmatch(value):
        dated = value[:1].isdigit() and len(value) >= len("1/3/2026") and value[-1:].isdigit()
        return dated or looks_like_time(value)
    number = float(value) if isinstance(value, str) else value
    return type(number) in (int, float) and number >= SMALLEST_EPOCH


def _is_time_heading(key: str) -> bool:
    """Whether a table's column of this name would be its time."""
    return name_matches(TIME, key) and not re.search(r"start|end|elapsed|\brel", name_words(key))


def _leaf(key: str) -> str:
    return plain_key(key.rpartition(".")[2])
