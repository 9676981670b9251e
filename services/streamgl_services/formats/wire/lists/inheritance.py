"""What the objects around a list hand down to the readings in it."""

from typing import Any, NamedTuple

from streamgl_services.cells.sensor_names import tidied
from streamgl_services.cells.time_counts import is_recent
from streamgl_services.formats.vocabulary import OWNERS, plain_key
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.lists.number_lists import is_number
from streamgl_services.formats.wire.lists.vocabulary import (
    QUALITIES,
    KeyRoles,
)
from streamgl_services.formats.wire.records import MAX_NAME_LENGTH, UnreadableError
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.times import looks_like_time

MAX_LABELS = 100
_INHERITED = frozenset((*OWNERS, *QUALITIES, "host", "hostname", "sample", "date"))
_EMPTY: dict[str, Any] = {}  # never changed: a scope is extended by copying

# OpenTelemetry's attributes of the sending process, which change when it is restarted.
_PROCESS_TAGS = ("telemetry.", "process.", "os.", "host.arch", "service.version", "__name__")


class Scope(NamedTuple):
    """``path`` goes before a reading's name. It is ``named`` if its end is a series' own name.

    ``times`` and ``columns`` are lists that give a meaning to other lists of their length.
    """

    fields: dict[str, Any] = _EMPTY
    time: dict[str, Any] = _EMPTY
    path: tuple[str, ...] = ()
    named: bool = False
    tags: dict[str, str] = _EMPTY
    times: list[Any] | None = None
    columns: list[str] | None = None

    def below(self, name: Any, *, named: bool = False) -> "Scope":
        part = tidied(str(name)[: MAX_NAME_LENGTH + 1])
        return self._replace(path=(*self.path, part), named=named) if part else self

    def tagged(self, tags: dict[str, Any]) -> "Scope":
        if len(tags) + len(self.tags) > MAX_LABELS:
            raise UnreadableError("too_large", f"A series has over {MAX_LABELS} labels.")
        new = {
            key: str(value)
            for key, value in tags.items()
            if type(value) in (str, int, float, bool) and value != ""
            if not key.startswith(_PROCESS_TAGS)
        }
        return self._replace(tags=self.tags | new) if new else self


class ScopeReader:
    """``given`` holds the fields that options name, which keep their keys."""

    def __init__(self, options: InputOptions, labels: frozenset[str]) -> None:
        self._options = options
        self._time_fields = options.time_field.split(",") if options.time_field else []
        named = options.network_field, options.sensor_field, options.quality_field
        named_all = (*named, options.value_field, options.time_field, *self._time_fields, *labels)
        self.given = frozenset(filter(None, named_all))
        self._roles: BoundedCache[KeyRoles] = BoundedCache()
        self._handed_down = self.given - {options.value_field, options.time_field}

    def roles(self, fields: dict[str, Any]) -> KeyRoles:
        if (roles := self._roles.get(keys := tuple(fields))) is None:
            self._roles.keep(keys, roles := KeyRoles(keys), keys)
        return roles

    def time_key(
        self, fields: dict[str, Any], roles: KeyRoles, any_key: bool = False
    ) -> str | None:
        """The key of an object's own time. With ``any_key``, its value alone may show it."""
        if self._options.time_field:
            named = self._options.time_field, self._time_fields[-1]
            return next((key for key in named if key in fields), None)
        for key in roles.times:
            if looks_like_time(fields[key]):
                return key
        usual = roles.usual_time
        if usual and type(fields[usual]) in (str, int, float):
            return usual
        unknown = (key for key in roles.others if key not in roles.other_times)
        return next((key for key in unknown if _is_recent(fields[key])), None) if any_key else None

    def inherit(self, scope: Scope, fields: dict[str, Any], used: set[str]) -> Scope:
        """Add an object's time, device and quality. Their keys are put in ``used``."""
        inherited = [k for k in fields if k in self._handed_down or plain_key(k) in _INHERITED]
        used.update(inherited)
        time, roles = scope.time, self.roles(fields)
        if key := self.time_key(fields, roles):
            if plain_key(key) == "date" and roles.usual_time:
                key = roles.usual_time  # the time of day, which is joined to the inherited date
            time = {key if self._options.time_field else "time": fields[key]}
            used.add(key)
        own = {key: fields[key] for key in inherited if not _is_reply_status(key, fields[key])}
        return scope._replace(fields=scope.fields | own, time=time)

    def name(
        self, scope: Scope, fields: dict[str, Any], used: set[str], *, publisher_only: bool
    ) -> Scope:
        """Add the names and labels that an object gives to the series in it."""
        roles = self.roles(fields)
        for group in roles.publisher if publisher_only else (*roles.publisher, *roles.names):
            if found := [k for k in group if type(fields[k]) in (str, int) and k not in self.given]:
                used.update(found)
                scope = scope.below(fields[found[0]], named=True)
        tags = {}
        for key, tag in () if publisher_only else roles.tags:
            if key not in used and key not in self.given:
                tags[tag] = fields[key]
                used.add(key)
        return self.label(scope, tags) if tags else scope

    def label(self, scope: Scope, tags: dict[str, Any]) -> Scope:
        """A label that an option names becomes a field, and the others go into names."""
        if given := {key: tags.pop(key) for key in list(tags) if key in self.given}:
            scope = scope._replace(fields=scope.fields | given)
        return scope.tagged(tags)


def _is_reply_status(key: str, value: Any) -> bool:
    """A status such as "Complete" tells of a query, and rates no reading."""
    if type(value) is not str or not value[:1].isalpha() or plain_key(key) != "statuscode":
        return False
    return not value.startswith(("Good", "Bad", "Uncertain"))


def _is_recent(value: Any) -> bool:
    """Whether it is a date with a time of day, or a count that gives a recent one."""
    return looks_like_time(value) and (
        is_recent(float(value)) if is_number(value) else ":" in value
    )
