"""Sorts an object's lists into rows, channels, labels, and those that are not understood."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from streamgl_services.cells.column_names import Kind, kind_of, name_words
from streamgl_services.formats.vocabulary import STORAGE, key_matches
from streamgl_services.formats.wire.documents import flatten
from streamgl_services.formats.wire.lists import number_lists, vocabulary
from streamgl_services.formats.wire.lists.inheritance import Scope, ScopeReader
from streamgl_services.formats.wire.lists.vocabulary import (
    CONTAINERS,
    KeyRoles,
)
from streamgl_services.formats.wire.records import MAX_FIELDS, MAX_NAME_LENGTH, too_many_fields
from streamgl_services.text.times import looks_like_time

_NO_TIMES = (
    "it is a list of numbers without a time or a name for each. Send [time, value] pairs, a list "
    "of times beside it, or an object with a field for each sensor"
)
_NO_NAMES = "it is a long list of objects without a time or a name. Give each of them one"
_NO_COLUMNS = (
    "it is a list of lists whose columns are unknown. Send [time, value] pairs, a list called "
    "columns beside it, or a list of objects"
)


@dataclass
class Envelope:
    """``lists`` hold objects that become rows. ``unread`` says why each other list is left out."""

    scope: Scope
    lists: dict[str, list[Any]] = field(default_factory=dict)
    made: set[str] = field(default_factory=set)  # the lists that did not come as objects
    unread: dict[str, str] = field(default_factory=dict)


class ListSorter:
    def __init__(self, scopes: ScopeReader) -> None:
        self._scopes = scopes

    def sort(self, fields: dict[str, Any], scope: Scope) -> Envelope:
        """Take the lists out of a flat object. Channels stay in it, as tuples or as fields."""
        lists = {
            key: items
            for key, items in fields.items()
            if type(items) is list and not _is_side_list(key)
        }
        for key in lists:
            del fields[key]
        envelope = Envelope(_with_headings(lists, scope))
        times = envelope.scope.times
        has_time = bool(scope.time or self._scopes.time_key(fields, self._scopes.roles(fields)))
        columns: dict[str, dict[str, list[Any]]] = defaultdict(dict)
        rated = {key.rpartition(".")[0] for key in fields if key_matches(vocabulary.RATE, key)}
        for key, items in lists.items():
            first = next((item for item in items if item is not None), None)
            prefix, _, name = key.rpartition(".")
            if type(first) is dict:
                self._objects(key, items, first, fields, has_time, envelope)
                continue
            if key == "tags" and items and all(type(item) is str and ":" in item for item in items):
                tags = dict(item.split(":", 1) for item in items)  # as Datadog writes them
                envelope.scope = self._scopes.label(envelope.scope, tags)
                continue
            envelope.made.add(key)
            if type(first) is list:
                _rows(key, items, first, envelope)
            elif times and len(times) == len(items):
                columns[prefix][name] = items
            else:
                _scalars(key, items, fields, prefix in rated, envelope)
        for prefix, named in columns.items():
            _zip(prefix, named, envelope)
        return envelope

    def _objects(
        self,
        key: str,
        items: list[Any],
        first: dict[str, Any],
        fields: dict[str, Any],
        has_time: bool,
        envelope: Envelope,
    ) -> None:
        if _are_attributes(key, first):
            pairs = [flatten(item) for item in items if type(item) is dict]
            tags = {
                str(item.get("key", item.get("Name"))): item.get("value", item.get("Value"))
                for item in pairs
            }
            envelope.scope = self._scopes.label(envelope.scope, tags)
        elif "Payload" in first or "MessageType" in first or set(map(type, items)) != {dict}:
            envelope.lists[key] = items
        else:
            flat = flatten(first)
            roles = self._scopes.roles(flat)
            time = self._scopes.time_key(flat, roles, any_key=not has_time)
            if self._needs_a_label(key, first, roles, time, envelope.scope):
                items = [_labelled(item, roles, key in CONTAINERS and not time) for item in items]
                flat = flatten(items[0])
            if not self._are_parts(key, flat, time):
                envelope.lists[key] = items
            elif len(items) > number_lists.MAX_CHANNELS and not self._scopes.roles(flat).position:
                envelope.unread[key] = _NO_NAMES
            else:
                self._inline(key, [flatten(item) for item in items], fields)

    def _needs_a_label(
        self, key: str, first: dict[str, Any], roles: KeyRoles, time: str | None, scope: Scope
    ) -> bool:
        """Whether objects without a usual name are named by their text, under whatever key.

        Only the keys decide, since a name must not change with the number of objects.
        """
        named = roles.sensor or roles.series or roles.slot or roles.owned or roles.tags
        if named or self._scopes.given:
            return False
        if time is None:
            numbered = roles.value and type(first.get(roles.position or "")) is int
            if key in CONTAINERS:  # there, an id beside a value is a name as it is
                return not (roles.value and roles.identifier)
            return not roles.position or bool(numbered)
        things = not key_matches(vocabulary.MOMENTS, key)
        nameless = roles.value is not None and not roles.weak_value and not scope.named
        return time in first and not roles.placed and (things or nameless)

    def _are_parts(self, key: str, first: dict[str, Any], time: str | None) -> bool:
        """Whether the objects are parts of one device, read at the moment of the outer object."""
        roles = self._scopes.roles(first)
        if roles.owned or not self._scopes.given.isdisjoint(first):
            return False
        if roles.value and (roles.sensor or roles.series or roles.identifier):
            return False
        if any(_holds_rows(name, item) for name, item in first.items()):
            return False
        if time:
            return key_matches(vocabulary.PARTS, key) and not (roles.position or roles.sensor)
        return key not in CONTAINERS or roles.slot is not None

    def _inline(self, key: str, parts: list[dict[str, Any]], fields: dict[str, Any]) -> None:
        roles = self._scopes.roles(parts[0])
        times = {*roles.times, *roles.other_times}
        labels = [part.get(roles.position or "") for part in parts]
        labelled = set(map(type, labels)) <= {str, int} and len(set(labels)) == len(labels)
        for index, part in enumerate(parts):
            prefix = f"{key}.{str(labels[index]).strip() if labelled else index}"
            if len(fields) + len(part) > MAX_FIELDS:
                raise too_many_fields()
            for name, item in part.items():
                is_time = name in times and looks_like_time(item)
                if not is_time and not (labelled and name == roles.position):
                    channels = type(item) is list and number_lists.are_channels(name, item)
                    fields[f"{prefix[:MAX_NAME_LENGTH]}.{name}"] = tuple(item) if channels else item


def _labelled(item: dict[str, Any], roles: KeyRoles, by_position: bool) -> dict[str, Any]:
    """Give the field that is most like a name a usual key. An id beside it numbers the object."""
    texts = [key for key in roles.others if type(item.get(key)) is str]
    words = (
        key for key in texts if kind_of(item[key]) is Kind.TEXT and item[key].lower() not in STORAGE
    )
    labels = [
        *(key for key in texts if key_matches(vocabulary.LABEL, key)),
        *(key for key in words if not key_matches(vocabulary.DESCRIBES, key)),
        *(key for key in texts if key_matches(vocabulary.LASTING_ID, key)),
    ]
    numbers_it = (
        roles.position == roles.identifier and type(item.get(roles.identifier or "")) is int
    )
    if by_position and roles.position in item and not numbers_it:
        labels.insert(len(labels) if roles.value else 0, roles.position)
    if not labels:
        return item
    kept = (key for key in item if key == labels[0] or key != roles.identifier)
    return {"channel" if key == labels[0] else key: item[key] for key in kept}


def _is_side_list(key: str) -> bool:
    return bool(vocabulary.SIDE_LIST.fullmatch(name_words(key[-200:])))


def _are_attributes(key: str, first: dict[str, Any]) -> bool:
    """OpenTelemetry's and CloudWatch's lists of keys and values."""
    name = key.rpartition(".")[2]
    return (name in ("attributes", "labels") and "key" in first) or name == "Dimensions"


def _holds_rows(key: str, item: Any) -> bool:
    if type(item) is not list:
        return False
    if not item or key_matches(vocabulary.GENERIC, key):
        return True
    return type(item[0]) in (dict, list) or number_lists.is_time_list(key, item)


def _with_headings(lists: dict[str, list[Any]], scope: Scope) -> Scope:
    """Take out the lists of times and of names that explain the others."""
    widths = Counter(
        len(items[0] if items and type(items[0]) is list else items)
        for items in lists.values()
        if not (items and type(items[0]) is dict)
    )
    for key, items in list(lists.items()):
        if number_lists.is_time_list(key, items):
            scope = scope._replace(times=lists.pop(key))
        elif (names := number_lists.names_in(key, items)) and (
            widths[len(names)] or type(items[0]) is str
        ):
            scope = scope._replace(columns=names)
            del lists[key]
    return scope


def _rows(key: str, items: list[Any], first: list[Any], envelope: Envelope) -> None:
    names, times = envelope.scope.columns, envelope.scope.times
    if not first or type(first[0]) is dict:
        envelope.lists[key] = items
    elif names and len(names) == len(first):
        rows = list(number_lists.rows_as_objects(items, names))
        if times and len(times) == len(rows):
            rows = [row and {"time": time} | row for time, row in zip(times, rows, strict=True)]
        envelope.lists[key] = rows
    elif objects := number_lists.as_objects(items):
        envelope.lists[key] = objects
    else:
        envelope.unread[key] = _NO_COLUMNS


def _scalars(
    key: str, items: list[Any], fields: dict[str, Any], has_rate: bool, envelope: Envelope
) -> None:
    names = envelope.scope.columns
    if not items and key_matches(vocabulary.GENERIC, key):
        envelope.lists[key] = []
    elif not number_lists.holds_numbers(items):
        if items:
            fields[key] = items
    elif names and len(names) == len(items):
        envelope.lists[key] = [dict(zip(names, items, strict=True))]
    elif key == "value" and (pair := number_lists.pairs_as_objects([items])):
        envelope.lists[key] = pair
    elif not has_rate and number_lists.are_channels(key, items):
        fields[key] = tuple(items)
    else:
        envelope.unread[key] = _NO_TIMES


def _zip(prefix: str, columns: dict[str, list[Any]], envelope: Envelope) -> None:
    """Lists as long as the list of times are its columns."""
    names = ["value" if name.lower() in ("values", "data") else name for name in columns]
    rows = zip(envelope.scope.times or (), *columns.values(), strict=True)
    key = f"{prefix}.rows" if prefix else "rows"
    envelope.lists[key] = [dict(zip(("time", *names), row, strict=True)) for row in rows]
