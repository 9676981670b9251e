"""The result of an inspection. Times are nanoseconds, and None without time stamps."""

from collections.abc import Mapping
from dataclasses import dataclass

from streamgl.config import MonitorConfig, Sizes
from streamgl.resample.grid import SensorHealth
from streamgl_services.formats.files import Description


@dataclass(frozen=True)
class SensorSummary:
    """``readings`` counts numbers before the grid. ``health`` is None if none reached it."""

    name: str
    readings: int
    mean: float
    low: float
    high: float
    selected: bool
    health: SensorHealth | None


@dataclass(frozen=True)
class NetworkSummary:
    """``sizes`` are those that a run would use; without them, ``warnings`` say why not."""

    name: str
    start: int | None
    end: int | None
    period: int | None
    samples: int
    sensors: tuple[SensorSummary, ...]
    config: MonitorConfig
    sizes: Sizes | None
    dropped: Mapping[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Inspection:
    source: str
    description: Description
    networks: tuple[NetworkSummary, ...]
    settings: str
    topics: Mapping[str, str]
    acls: tuple[str, ...]

    @property
    def start(self) -> int | None:
        return min((n.start for n in self.networks if n.start is not None), default=None)

    @property
    def end(self) -> int | None:
        return max((n.end for n in self.networks if n.end is not None), default=None)
