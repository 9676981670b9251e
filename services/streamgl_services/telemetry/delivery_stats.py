"""How one `--notify` endpoint is doing, for the metrics."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class DeliveryStats:
    """``outcomes`` counts notifications that were sent or dropped, and attempts that failed."""

    endpoint: str
    outcomes: Mapping[str, int]
    waiting: int
    longest_wait: float  # seconds, of those that wait now
