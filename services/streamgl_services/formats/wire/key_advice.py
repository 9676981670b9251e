"""Notices a topic whose keys or partitions do not fit the settings, and names the flags."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from streamgl.readings import Readings
from streamgl_services.settings.input import InputOptions

MAX_NETWORKS = 2000  # the first so many stand for the topic
ENOUGH_READINGS = 8  # a network that still has one sensor after these is taken to have no more


@dataclass
class _Seen:
    readings: int = 0
    sensors: set[str] = field(default_factory=set)  # only whether there are several matters
    partitions: set[Hashable] = field(default_factory=set)


class KeyAdvice:
    """``merged`` says that --repartition is on, and ``partitions`` how many the input has."""

    def __init__(self, options: InputOptions, *, merged: bool, partitions: int) -> None:
        self._by_key = not (options.ignore_keys or options.network_field)
        self._merged = merged
        self._partitions = partitions
        self._networks: defaultdict[str, _Seen] = defaultdict(_Seen)

    def observe(self, partition: Hashable, found: Iterable[tuple[str, Readings]]) -> None:
        for network, readings in found:
            if network in self._networks or len(self._networks) < MAX_NETWORKS:
                seen = self._networks[network]
                seen.readings += len(readings.stamps)
                seen.partitions.add(partition)
                if len(seen.sensors) < 2:
                    seen.sensors.update(readings.sensors[:2])

    def about_keys(self) -> str | None:
        known = {n: s for n, s in self._networks.items() if s.readings >= ENOUGH_READINGS}
        lone = {name: min(seen.sensors) for name, seen in known.items() if len(seen.sensors) == 1}
        if not self._by_key or len(lone) < 2 or 2 * len(lone) <= len(known):
            return None
        flags = ["--repartition"] * (self._partitions > 1 and not self._merged) + ["--ignore-keys"]
        if len(set(lone.values())) < len(lone):
            flags.append("--sensor-name '{key}'")
        return (
            f"The keys seem to name sensors: {len(lone):,} of them, such as {min(lone)!r}, each "
            "make a network of one sensor, which has no edge to watch. To watch them as one "
            f"network, pass {' '.join(flags)}"
        )

    def about_partitions(self) -> str | None:
        spread = {n: len(s.partitions) for n, s in self._networks.items() if len(s.partitions) > 1}
        if self._merged or not spread:
            return None
        name = min(spread)
        return (
            f"The readings of network {name!r} lie on {spread[name]} partitions, which a new "
            "group merges by itself. For one that has run before, pass --repartition"
        )
