"""What birth messages declare: each metric's name, alias and type.

A node may hand out its aliases anew at each birth. The last few births are kept with their times,
so that a replay reads old records by the aliases that held then.
"""

from bisect import insort
from dataclasses import dataclass
from typing import Any

from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.records import MAX_FIELDS, UnreadableError

KEPT_BIRTHS = 4  # that differ, for each node or device
KEPT_SESSIONS = 16  # of each node
MAX_SOURCES = 20_000
NO_ALIAS = -1

Declared = list[Any]  # [name, alias, type], then the instance's name for a template's member
Moment = list[int]  # [when it was written to Kafka, when it was sent], in milliseconds


@dataclass(frozen=True)
class Birth:
    declared: list[Declared]
    names: dict[int, str]
    members: dict[tuple[str, int], str]  # by instance and alias
    types: dict[str, int]


UNKNOWN = Birth([], {}, {}, {})


class Births:
    """``memory[source]["births"]`` is a list of ``[moment, declared]``, the oldest first.

    A node also has ``"sessions"``, a list of ``[when its birth was written to Kafka, bdSeq]``.
    """

    def __init__(self, memory: dict[str, dict[str, Any]]) -> None:
        self._memory = memory
        self._indexed: BoundedCache[Birth] = BoundedCache()  # by the id of a list that it holds

    def at(self, source: str, moment: Moment) -> Birth:
        """Kafka's time decides, as a device's clock may be reset when it is born again."""
        births = self._memory[source].get("births", ()) if source in self._memory else ()
        for born, declared in reversed(births):
            if born <= moment:
                return self._indexed.get(id(declared)) or self._index(declared)
        for born, declared in reversed(births):  # a recording whose births were loaded last
            if born[1] <= moment[1]:
                return self._indexed.get(id(declared)) or self._index(declared)
        return UNKNOWN

    def add(self, source: str, moment: Moment, declared: list[Declared]) -> None:
        if declared == self.at(source, moment).declared:
            return
        if source not in self._memory and len(self._memory) >= MAX_SOURCES:
            raise UnreadableError(
                "too_large", f"The births of over {MAX_SOURCES:,} nodes and devices are not kept."
            )
        learned = self._memory.setdefault(source, {})
        births = [birth for birth in learned.get("births", ()) if birth[0] != moment]
        insort(births, [moment, declared], key=lambda birth: birth[0])
        learned["births"] = births[-KEPT_BIRTHS:]

    def extend(self, source: str, moment: Moment, declared: list[Declared]) -> None:
        """Without the MQTT topic nothing tells a birth from data, so what is known is kept."""
        known = self.at(source, moment)
        typed = (
            [*each[:2], each[2] or known.types.get(each[0], 0), *each[3:]] for each in declared
        )
        merged = {
            each[0] if each[1] == NO_ALIAS else (each[1], *each[3:]): each
            for each in (*known.declared, *typed)
        }
        self.add(source, moment, list(merged.values())[-MAX_FIELDS:])

    def devices_of(self, node: str) -> list[str]:
        return sorted(source for source in self._memory if source.startswith(f"{node}/"))

    def begin_session(self, node: str, moment: Moment, session: int | None) -> None:
        if session is not None and node in self._memory:
            others = [old for old in self._memory[node].get("sessions", ()) if old[0] != moment[0]]
            self._memory[node]["sessions"] = sorted([*others, [moment[0], session]])[
                -KEPT_SESSIONS:
            ]

    def is_current(self, node: str, moment: Moment, session: int | None) -> bool:
        """The broker may announce the death of a lost connection after the node is back."""
        sessions = self._memory.get(node, {}).get("sessions", ())
        begun = [number for born, number in sessions if born <= moment[0]]
        return session is None or not begun or begun[-1] == session

    def _index(self, declared: list[Declared]) -> Birth:
        aliased = [each for each in declared if each[1] != NO_ALIAS]
        members = {(each[3], each[1]): each[0] for each in aliased if each[3:]}
        # A member can also be sent on its own. A metric with the same alias takes precedence.
        names = {each[1]: each[0] for each in sorted(aliased, key=len, reverse=True)}
        birth = Birth(declared, names, members, {each[0]: each[2] for each in declared})
        self._indexed.keep(id(declared), birth, birth.types)
        return birth
