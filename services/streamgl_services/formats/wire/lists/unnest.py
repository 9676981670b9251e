"""A document with lists becomes one flat row for each object in them.

A row inherits the time, device, names and labels of the objects around it. A list of things
that were read at one moment, such as the phases of a meter, stays in its object as fields.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from streamgl_services.formats.vocabulary import DEVICES, key_matches, plain_key
from streamgl_services.formats.wire.documents import as_list, flatten, is_keyed_by_time
from streamgl_services.formats.wire.lists import number_lists, vocabulary
from streamgl_services.formats.wire.lists.envelope import Envelope, ListSorter
from streamgl_services.formats.wire.lists.inheritance import Scope, ScopeReader
from streamgl_services.formats.wire.lists.opc_ua import with_listed_payload
from streamgl_services.formats.wire.lists.vocabulary import CONTAINERS, KeyRoles
from streamgl_services.formats.wire.records import MAX_NESTING, UnreadableError, too_deep
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.display import shown
from streamgl_services.text.times import looks_like_time

_AROUND = "it stands beside a list of readings"


class Row(NamedTuple):
    fields: dict[str, Any]
    path: tuple[str, ...]
    tags: dict[str, str]
    timed: bool  # it has a time of its own
    single: bool  # it holds one value, named by the objects around it
    source: object = None  # stands for the list that it is an item of


class Unread(NamedTuple):
    """A field that is left out. ``is_list`` if it is a list whose numbers are not understood."""

    key: str
    reason: str
    is_list: bool = False


Found = Iterator[Row | Unread | UnreadableError]


class Unnester:
    def __init__(self, options: InputOptions, labels: frozenset[str]) -> None:
        self._options = options
        self._scopes = ScopeReader(options, labels)
        self._sorter = ListSorter(self._scopes)
        self._container = options.value_field or "values"

    def rows(self, document: Any, stamped: bool) -> Found:
        """``stamped`` says that the record has a time stamp, for objects without their own."""
        if type(document) is dict and is_keyed_by_time(document):
            document = as_list(document)
        return self._items([document], Scope(), "", 0, stamped)

    def _items(
        self, items: Iterable[Any], scope: Scope, key: str, depth: int, stamped: bool = False
    ) -> Found:
        """``key`` is that of the list, and empty for the document itself."""
        if depth > MAX_NESTING:
            raise too_deep()
        for item in items:
            try:
                if type(item) is list:
                    inner = number_lists.as_objects(item) or item
                    yield from self._items(inner, scope, key, depth + 1, stamped)
                elif type(item) is dict:
                    yield from self._object(item, scope, key, depth, stamped)
                else:
                    wanted = f"a row like the others in {shown(key)}" if key else "a JSON object"
                    yield UnreadableError("malformed", f"Expected {wanted}, found {shown(item)}.")
            except UnreadableError as error:
                yield error

    def _object(
        self, node: dict[str, Any], scope: Scope, key: str, depth: int, stamped: bool
    ) -> Found:
        if "Payload" in node or "MessageType" in node:
            node = with_listed_payload(node)
        fields = dict(flatten(node))
        contained = type(node.get(self._container)) is dict
        if list not in map(type, fields.values()):
            yield self._row(fields, scope, key, contained)
            return
        wrapper = any(
            type(own) is list and str not in map(type, own[:1]) for own in fields.values()
        )
        envelope = self._sorter.sort(fields, scope)
        yield from (Unread(name, reason, True) for name, reason in envelope.unread.items())
        for name in [name for name, item in fields.items() if wrapper and type(item) is bool]:
            if (
                key_matches(vocabulary.REPLY_FLAG, name)
                and "." not in name
                and name not in self._scopes.given
            ):
                del fields[name]
                yield Unread(name, _AROUND)
        if not envelope.lists:
            yield self._row(fields, envelope.scope, key, contained)
            return
        used: set[str] = set()
        timed = single = False
        for name, inner, items in self._lists(envelope, fields, key, used):
            for found in self._items(items, inner, name, depth + 1):
                if type(found) is Row:
                    timed, single = timed or found.timed, single or (found.single and inner.named)
                    found = found if found.source is not None else found._replace(source=items)
                yield found
        # The object's other fields are readings too, unless it only wraps or describes its lists.
        roles = self._scopes.roles(fields)
        own = {name for name in fields if name not in used and name not in roles.times}
        measured = {name for name in own if not key_matches(vocabulary.ABOUT_A_LIST, name)}
        time = self._scopes.time_key(fields, roles)
        has_time = stamped or not timed or time
        wraps = single or any(envelope.lists.get(name) for name in CONTAINERS)
        if has_time and not wraps and any(is_measured(name, fields[name]) for name in measured):
            own -= measured
            kept = {name: item for name, item in fields.items() if name not in own}
            if time and not key:
                self._rename(kept, roles, time)
            yield self._row(kept, envelope.scope, key, contained)
        yield from (Unread(name, _AROUND) for name in fields if name in own)

    def _lists(
        self, envelope: Envelope, fields: dict[str, Any], key: str, used: set[str]
    ) -> Iterator[tuple[str, Scope, list[Any]]]:
        """Each list of rows, with what the objects on the way to it hand down."""
        levels = _levels(fields, envelope.lists)
        scopes: dict[tuple[str, bool], Scope] = {}
        for name, items in envelope.lists.items():
            first = flatten(items[0]) if items and type(items[0]) is dict else {}
            roles = self._scopes.roles(first)
            single = self._is_single(first, roles) and not roles.series
            # In the plainest envelopes, objects that name themselves need no further name.
            plain = not key and name in CONTAINERS and not single
            plain = plain and list not in map(type, first.values()) and name not in envelope.made
            scope, prefix = envelope.scope, ""
            for part in name.split(".", MAX_NESTING):
                if (prefix, plain) not in scopes:
                    level, taken = levels[prefix], set[str]()
                    scopes[prefix, plain] = self._enter(scope, level, key, taken, plain, single)
                    used.update(prefix + own for own in taken)
                scope, prefix = scopes[prefix, plain], f"{prefix}{part}."
                if not key_matches(vocabulary.GENERIC, part):
                    scope = scope.below(part)
            yield name, scope, items

    def _enter(
        self,
        outer: Scope,
        fields: dict[str, Any],
        key: str,
        used: set[str],
        plain: bool,
        single: bool,
    ) -> Scope:
        scope = self._scopes.inherit(outer, fields, used)
        scope = self._scopes.name(scope, fields, used, publisher_only=plain)
        roles = self._scopes.roles(fields)
        nameless = scope.path == outer.path and not roles.owned
        # The document's own id may count messages, if it is a number.
        names = single and (key or type(fields.get(roles.identifier or "")) is str)
        if roles.identifier and nameless and (names or _lists_owners(key)):
            used.add(roles.identifier)
            return scope.below(fields[roles.identifier], named=True)
        return scope

    def _is_single(self, fields: dict[str, Any], roles: KeyRoles) -> bool:
        """Whether an object is one value without a name."""
        if self._options.value_field:
            return self._options.value_field in fields and not roles.sensor
        if roles.value is None or roles.is_named:
            return False
        return not (roles.weak_value and any(is_measured(key, fields[key]) for key in roles.others))

    def _row(self, fields: dict[str, Any], scope: Scope, key: str, contained: bool) -> Row:
        if contained and (values := _pop_below(fields, f"{self._container}.")):
            fields[self._container] = values
        if not key:
            return Row(scope.fields | fields, (), scope.tags, False, False)
        roles = self._scopes.roles(fields)
        time, single = self._scopes.time_key(fields, roles, any_key=not scope.time), False
        if not (roles.value and roles.is_named):
            scope, single = self._name(fields, roles, scope, key)
        if time:
            self._rename(fields, roles, time)
        fields = scope.fields | fields if time else scope.fields | scope.time | fields
        return Row(fields, scope.path, scope.tags, time is not None, single)

    def _name(
        self, fields: dict[str, Any], roles: KeyRoles, scope: Scope, key: str
    ) -> tuple[Scope, bool]:
        """Name a row by its own label, or else by the objects around it, and say if the latter."""
        given, field = self._scopes.given, self._options.sensor_field
        single = self._is_single(fields, roles) and not (field in fields or field in scope.fields)
        label = roles.series if single else None if roles.value else roles.slot
        sensors = [name for name in scope.fields if plain_key(name) in ("sensor", "sensorid")]
        if roles.identifier and not (label or roles.owned or scope.named or sensors):
            label = roles.identifier if single or _lists_owners(key) else None
        if label and label not in given and type(fields[label]) in (str, int):
            scope = scope.below(fields.pop(label), named=True)
        elif not scope.named and roles.sensor:
            single = False  # its "type" names it
        if single and scope.path:
            outer = dict(scope.fields)
            path = (*(str(outer.pop(name)) for name in sensors if name not in given), *scope.path)
            scope = scope._replace(fields=outer | {field or "sensor": path[-1]}, path=path[:-1])
        return scope, single and not (label or roles.sensor)

    def _rename(self, fields: dict[str, Any], roles: KeyRoles, time: str) -> None:
        """Give the time the key that a flat object is read by."""
        if time != roles.usual_time and plain_key(time) != "date":
            when = fields.pop(time)
            for other in () if self._options.time_field else (*roles.times, *roles.other_times):
                if other == roles.usual_time or looks_like_time(fields.get(other)):
                    fields.pop(other, None)
            fields[time if self._options.time_field else "time"] = when


def is_measured(key: str, value: Any) -> bool:
    """Whether a field is a number that is not the bookkeeping of a list."""
    numeric = number_lists.is_number(value) or type(value) is tuple
    return numeric and not key_matches(vocabulary.ABOUT_A_LIST, key)


def _lists_owners(key: str) -> bool:
    """Whether an ``id`` in this list names a device, as in ``devices``."""
    return plain_key(key.rpartition(".")[2]).removesuffix("s") in DEVICES


def _pop_below(fields: dict[str, Any], prefix: str) -> dict[str, Any]:
    below = [key for key in fields if key.startswith(prefix)]
    return {key.removeprefix(prefix): fields.pop(key) for key in below}


def _levels(fields: dict[str, Any], lists: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The fields of each object that a list lies in, by the object's dotted path."""
    wanted = {prefix for name in lists for prefix in _prefixes(name)}
    levels: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in fields.items():
        for prefix in wanted.intersection(_prefixes(key)):
            levels[prefix][key.removeprefix(prefix)] = value
    return levels


def _prefixes(key: str) -> Iterator[str]:
    prefix = ""
    for part in key.split(".", MAX_NESTING):
        yield prefix
        prefix += f"{part}."
