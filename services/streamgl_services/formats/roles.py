"""What each field is for: a name, a value, a rating or none of them.

Tables and records are both judged here, by their fields' names and by the kind of thing that
each holds, so that an export and a topic give the same sensors. A record is judged by itself,
never by its neighbours. The rows of a file can add ``Evidence`` where a name says nothing.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from streamgl_services.cells.column_names import name_matches, name_words
from streamgl_services.cells.quality_flags import is_good, reports_failure
from streamgl_services.formats import vocabulary as words
from streamgl_services.formats.vocabulary import plain_key
from streamgl_services.settings.input import InputOptions

DESCRIBES = "it describes a reading"

_NESTED_NAMES = ("deviceid", "devicename", "deveui")  # also found inside an object
_MEASURED_QUALITIES = ("air", "water", "signal", "link", "power")  # air_quality rates no field
_MEANS = ("mean", "avg", "average")
_MAY_BE_SENSORS = ("quality", "integrity", "good", "valid", "status", "statut", "estado", "stato")
_RATING = re.compile(f"{words.QUALITY.pattern}|{words.STATUS.pattern}")
_TELLING = re.compile(rf"\b(?:{_RATING.pattern}|count)\b|value|^as ")
_BOOKKEEPING = (words.DESCRIPTION, words.IDENTIFIER, words.COUNT)


class Holds(IntEnum):
    NUMBER = auto()
    WHOLE = auto()  # a number that may be a name, as 7 and "007" may
    SWITCH = auto()  # true, false, "on" or "off"
    TEXT = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class Evidence:
    """What a file's rows show: which fields name series, which do not, and which hold flags."""

    names: Collection[str] = ()
    not_names: Collection[str] = ()
    # Takes a field, its word for a rating if it has one, and whether it would rate one reading.
    holds_flags: Callable[[str, str | None, bool], bool] | None = None


@dataclass(frozen=True)
class Rating:
    """``field`` rates the field ``rated``, or else every reading beside it.

    ``word`` is what it is called, such as "quality", and None for a status.
    """

    field: str
    rated: str | None
    word: str | None
    of_one_reading: bool

    def spoils(self, flag: Any) -> bool:
        if self.word is None:
            return reports_failure(str(flag), self.of_one_reading)
        return not is_good(flag, self.word)


@dataclass(frozen=True)
class Roles:
    """With a ``series``, that names the one reading. Otherwise each reading's field names it.

    The ``owners`` go before either name. ``values`` are the fields that are called the value,
    whether or not there is a series. ``aside`` says why each other field is not read.
    """

    owners: list[str]
    series: list[str]
    values: list[str]
    readings: list[str]
    ratings: list[Rating]
    aside: dict[str, str]


def series_name(cells: Sequence[str]) -> str:
    """Join what the fields of ``Roles.series`` hold."""
    if len(cells) == 1:
        return cells[0]
    quantities = (cell for cell in cells[1:] if cell.lower() not in words.STORAGE)
    return ".".join(filter(None, (*cells[:1], *quantities)))


def is_telling(name: str) -> bool:
    """Whether a field's role depends on what it holds, in a row without a value."""
    keys = {plain_key(name), plain_key(name.rpartition(".")[2])}
    if keys & words.NAMES:
        return True
    worded = _TELLING.search(name_words(name))
    return bool(worded) or any(name_matches(pattern, name) for pattern in _BOOKKEEPING)


def listed_fields(option: str | None, fields: Collection[str]) -> list[str]:
    """An option names one field, or several with commas between them."""
    return [] if not option else [option] if option in fields else option.split(",")


def assign_roles(
    fields: Mapping[str, Holds],
    options: InputOptions,
    labels: Collection[str] = (),
    evidence: Evidence | None = None,
    contained: Collection[str] | None = None,
) -> Roles:
    """``fields`` are all but those of the time and the network.

    ``labels`` are used by ``--sensor-name``. ``contained`` names the readings if they stand in
    an object of their own.
    """
    return _Assignment(fields, options, evidence or Evidence()).roles(labels, contained)


class _Assignment:
    """Takes fields out of ``_free``, one role after another. The readings are what is left."""

    def __init__(self, fields: Mapping[str, Holds], options: InputOptions, evidence: Evidence):
        self._free, self._options, self._evidence = dict(fields), options, evidence
        self._aside: dict[str, str] = {}
        self._by_key: dict[str, str] = {}
        for name in fields:
            leaf = plain_key(name.rpartition(".")[2])
            key = leaf if leaf in _NESTED_NAMES else plain_key(name)
            if "." not in name or key not in words.QUANTITIES:
                self._by_key.setdefault(key, name)

    def roles(self, labels: Collection[str], contained: Collection[str] | None) -> Roles:
        free, options = self._free, self._options
        given = self._take(listed_fields(options.sensor_field, free))
        values = [] if contained is not None else self._values(labels)
        series = (given[-1:] or self._series(values)) if values else []
        if series:
            owners = self._owners(words.HOSTS) + given[:-1]
        else:
            owners = given or self._owners((*words.HOSTS, *words.SENSORS))
            owners += [] if given else self._name(words.QUANTITIES, bare_numbers=False)
        owners += self._take(self._evidence.names)
        self._take(label for label in labels if label not in values)
        ratings = self._ratings(contained or (), values)
        self._set_bookkeeping_aside(values, owners)
        if series or (options.value_field and contained is None):
            beside = "not --value-field" if options.value_field else "it stands beside the value"
            self._set_aside([name for name in free if name not in values], beside)
        readings = values if series else free if contained is None else contained
        return Roles(owners, series, values, list(readings), ratings, self._aside)

    def _values(self, labels: Collection[str]) -> list[str]:
        """The field that holds the one reading of a row, or one such field for each type."""
        free = self._free
        if self._options.value_field:
            return [name for name in free if name == self._options.value_field]
        typed = [name for name in free if words.TYPED_VALUE.fullmatch(plain_key(name))]
        found = self._usual(words.VALUES)[:1] or typed
        if not found and (weak := self._usual(words.WEAK_VALUES)):
            weak.sort(key=lambda name: free[name] is Holds.TEXT)
            others = (name for name in free if name != weak[0] and name not in labels)
            if "entityid" in self._by_key or not any(map(self._is_measured, others)):
                return weak[:1]
        # "Value (supply)" and "Value (return)" are two sensors.
        alike = Counter(map(plain_key, free)) if found else Counter()
        found.sort(key=lambda name: free[name] is Holds.NOTHING)
        return [name for name in found if alike[plain_key(name)] == 1]

    def _is_measured(self, name: str) -> bool:
        others = (words.QUALITY, words.STATUS, *_BOOKKEEPING)
        if self._free[name] in (Holds.TEXT, Holds.SWITCH) or name in self._evidence.names:
            return False
        known = name == self._options.quality_field or plain_key(name) in ("q", *words.OWNERS)
        return not known and not any(name_matches(pattern, name) for pattern in others)

    def _series(self, values: Sequence[str]) -> list[str]:
        own = plain_key(values[0])  # "measurement" may be the value or the quantity
        quantities = [key for key in (*words.QUANTITIES, "type") if key != own]
        usual = self._usual(key for key in (*words.SENSORS, "id", *quantities) if key != own)
        found = self._take([name for name in usual if name not in self._evidence.not_names][:1])
        found += self._name(quantities)
        unknown = [name for name in self._evidence.names if plain_key(name) not in words.OWNERS]
        return found or self._take(unknown[-1:])

    def _owners(self, otherwise: Sequence[str]) -> list[str]:
        owners = []
        for level in words.OWNER_LEVELS:
            owners += self._name(level, bare_numbers=level[0] == "sensor")
        return owners or self._name(otherwise, bare_numbers=False)

    def _name(self, usual: Iterable[str], bare_numbers: bool = True) -> list[str]:
        """Take the likeliest of these fields that can be a name."""
        for name in self._usual(usual):
            numbered = bare_numbers or words.NUMBERED.fullmatch(plain_key(name))
            holds = self._free[name]
            fits = holds is Holds.TEXT or (holds is Holds.WHOLE and numbered)
            if name in self._evidence.names or (fits and name not in self._evidence.not_names):
                return self._take([name])
        return []

    def _ratings(self, contained: Collection[str], values: Sequence[str]) -> list[Rating]:
        given, free = self._options.quality_field, self._free
        ratings = [Rating(name, None, name, True) for name in self._take([given or ""])]
        by_words = {name_words(name).removesuffix(" value"): name for name in (*free, *contained)}
        repeats, before = Counter(map(name_words, free)), None
        for name, holds in list(free.items()):
            word, rated = _rating_word(name, by_words, given)
            if not word and (
                self._holds_flags(name, None, False) or (values and name in ("q", "Q"))
            ):
                word = "quality"
            if not word or name in values:
                before = name
                continue
            if rated is None and repeats[name_words(name)] > 1:
                rated = before  # each reading has a "Quality" after it
            measured = holds is not Holds.TEXT and rated in _MEASURED_QUALITIES
            of_one = bool(values or rated) and not measured
            is_first = not any(other.word and other.rated == rated for other in ratings)
            if words.STATUS.fullmatch(word) and holds in (Holds.TEXT, Holds.NOTHING):
                ratings.append(Rating(name, rated, None, of_one))
            elif is_first and self._holds_flags(name, word, of_one):
                ratings.append(Rating(name, rated, word, of_one))
            elif holds is not Holds.NUMBER and (of_one or word not in _MAY_BE_SENSORS):
                self._set_aside([name], DESCRIBES)
        self._take(rating.field for rating in ratings)
        return ratings

    def _holds_flags(self, name: str, word: str | None, of_one_reading: bool) -> bool:
        """Whether anything but a good flag in this field makes readings missing."""
        if plain_key(name) == "quality" and "opcquality" in self._by_key:
            return False  # Wonderware writes 0 for good here, and the usual codes there
        if self._evidence.holds_flags:
            return self._evidence.holds_flags(name, word, of_one_reading)
        if word is None or words.STATUS.fullmatch(word):
            return plain_key(name) == "valuestatus"  # OPC UA's status code
        return of_one_reading or self._free[name] in (Holds.TEXT, Holds.SWITCH)

    def _set_bookkeeping_aside(self, values: Sequence[str], owners: Sequence[str]) -> None:
        about = [name for name in self._free if name_matches(words.ABOUT_A_READING, name)]
        others = any(self._is_measured(name) for name in self._free if name not in about)
        # A row of one reading may well say how many samples went into it, and where it was taken.
        quantity = any(plain_key(name) in words.QUANTITIES for name in owners)
        if values or (others and (quantity or self._by_key.keys() & _MEANS)):
            self._set_aside(about, DESCRIBES)
        has_value = any(plain_key(name) not in words.WEAK_VALUES for name in values)
        for name, holds in [item for item in self._free.items() if item[0] not in values]:
            if holds is Holds.WHOLE and _identifies(name):
                self._set_aside([name], "it identifies a device or a record")
            elif (
                (holds is Holds.WHOLE and others and self._counts_samples(name))
                or (holds is Holds.TEXT and name_matches(words.DESCRIPTION, name))
                or (holds is Holds.SWITCH and has_value)
            ):
                self._set_aside([name], DESCRIBES)

    def _counts_samples(self, name: str) -> bool:
        """``sample_count`` does, and so does ``flow_count`` beside ``flow`` or ``flow_mean``."""
        stem, count, rest = plain_key(name).rpartition("count")
        beside = count and not rest and any(stem + end in self._by_key for end in ("", *_MEANS))
        return bool(stem and beside) or name_matches(words.COUNT, name)

    def _usual(self, keys: Iterable[str]) -> list[str]:
        found = (self._by_key[key] for key in keys if key in self._by_key)
        return [name for name in dict.fromkeys(found) if name in self._free]

    def _take(self, names: Iterable[str]) -> list[str]:
        return [name for name in list(names) if self._free.pop(name, None)]

    def _set_aside(self, names: Iterable[str], reason: str) -> None:
        self._aside |= dict.fromkeys(self._take(names), reason)


def _identifies(name: str) -> bool:
    key = plain_key(name)
    numbered = (
        key in words.NAMES and key not in ("asset", "machine") and words.NUMBERED.fullmatch(key)
    )
    return bool(numbered) or name_matches(words.IDENTIFIER, name)


def _rating_word(
    name: str, by_words: Mapping[str, str], given: str | None
) -> tuple[str | None, str | None]:
    """Split ``flow_quality`` or ``quality.flow`` into the word for a rating and the rated field."""
    spoken = name_words(name).split()
    for cut in range(len(spoken), 0, -1):
        start, end = " ".join(spoken[:cut]), " ".join(spoken[cut:])
        for word, rated in ((start, end), (end, start)):
            is_word = _RATING.fullmatch(word) or (given and word == name_words(given))
            if is_word and (not rated or rated in by_words):
                return word, by_words[rated] if rated else None
    return None, None
