"""Which sensors are muted in which samples."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Mask
from streamgl.config import Mute, matches
from streamgl.detect.alerts.time_axis import TimeAxis


class MuteSchedule:
    """The mutes of the settings, and those given by command. Only the latter are stored."""

    def __init__(self, configured: tuple[Mute, ...]) -> None:
        self._configured = configured
        self._commanded: tuple[Mute, ...] = ()

    @property
    def commanded(self) -> tuple[Mute, ...]:
        return self._commanded

    def add(self, mute: Mute) -> None:
        self._commanded += (mute,)

    def forget_before(self, axis: TimeAxis, sample: int) -> None:
        self._commanded = tuple(mute for mute in self._commanded if axis.span(mute).stop > sample)

    def mask(
        self, axis: TimeAxis, names: Sequence[str], start: int, rows: int, grace: int = 0
    ) -> Mask:
        """(rows, sensors), from sample ``start``. Each mute lasts ``grace`` samples longer."""
        muted = np.zeros((rows, len(names)), dtype=bool)
        for mute in self._configured + self._commanded:
            span = axis.span(mute)
            first, stop = max(span.start - start, 0), min(span.stop + grace - start, rows)
            if span.start < span.stop and first < stop:
                muted[first:stop] |= np.array([matches(n, mute.sensors) for n in names], bool)
        return muted
