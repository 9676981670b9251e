"""What a time that is one large number counts, and from when."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamgl_services.cells.dates import SECOND

FIRST_EPOCH = 3e8
FIRST_SERIAL, LAST_SERIAL = 25569, 62000  # a spreadsheet's days from 1970 to 2069
_SERIAL = re.compile(r"[3-5][0-9]{4}(?:[.,]([0-9]+))?")


class Epoch(NamedTuple):
    """A count from ``low`` up to ``high`` is ``origin + count * unit`` nanoseconds since 1970."""

    low: float
    high: float
    unit: int
    origin: int
    meaning: str


# Each range is about 1980 to 2060 in its unit, and no two overlap.
_EPOCHS = (
    Epoch(FIRST_EPOCH, 2.9e9, SECOND, 0, "seconds since 1970"),
    Epoch(2.9e9, 4.9e9, SECOND, -2_082_844_800 * SECOND, "seconds since 1904, as LabVIEW counts"),
    Epoch(3e11, 2.9e12, 10**6, 0, "milliseconds since 1970"),
    Epoch(3e14, 2.9e15, 10**3, 0, "microseconds since 1970"),
    Epoch(1.2e17, 1.45e17, 100, -11_644_473_600 * SECOND, "Windows file times"),
    Epoch(6.25e17, 6.5e17, 100, -62_135_596_800 * SECOND, ".NET ticks"),
    Epoch(6.5e17, 2.9e18, 1, 0, "nanoseconds since 1970"),
)


def epoch_of(count: float) -> Epoch | None:
    for epoch in _EPOCHS:
        if count < epoch.high:
            return epoch if count >= epoch.low else None
    return None


def is_recent(count: float) -> bool:
    """Whether it counts from 1970 to between 2008 and 2039, as few readings happen to."""
    return any(1.2e9 <= count / 1000**power < 2.2e9 for power in range(4))


def may_be_serial_dates(cells: Sequence[str]) -> bool:
    """Whether they could be a spreadsheet's days, with a time of day, that run one way."""
    filled = [cell for cell in cells if cell]
    found = [serial[1] or "" for cell in filled if (serial := _SERIAL.fullmatch(cell))]
    in_order = sorted(filled) in (filled, filled[::-1]) and len(set(filled)) > 2
    return in_order and len(found) == len(filled) and max(map(len, found)) >= 4
