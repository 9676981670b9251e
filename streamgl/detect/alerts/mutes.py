"""Which sensors are muted in which samples."""

from collections.abc import Sequence
from dataclasses import replace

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
        """It replaces one with the same start and sensors, so that a mute can be shortened."""
        same = mute.start, set(mute.sensors)
        others = (own for own in self._commanded if (own.start, set(own.sensors)) != same)
        self._commanded = (*others, mute)

    def remove(self, globs: Sequence[str], names: Sequence[str]) -> bool:
        """End the commanded mutes of these sensors, among ``names``. Returns if there were any."""
        before, kept = self._commanded, []
        for mute in before:
            if all(matches(glob, globs) for glob in mute.sensors):
                continue
            covered = [name for name in names if matches(name, mute.sensors)]
            left = tuple(name for name in covered if not matches(name, globs))
            if len(left) == len(covered):
                kept.append(mute)
            elif left:
                kept.append(replace(mute, sensors=left))
        self._commanded = tuple(kept)
        return self._commanded != before

    def remaining(self, axis: TimeAxis, sample: int | None) -> tuple[Mute, ...]:
        """Those that cover a later sample than this one."""
        mutes = self._configured + self._commanded
        return tuple(m for m in mutes if sample is None or axis.span(m).stop > sample + 1)

    def forget_before(self, axis: TimeAxis, sample: int) -> None:
        self._commanded = tuple(mute for mute in self._commanded if axis.span(mute).stop > sample)

    def covers(self, axis: TimeAxis, name: str, sample: int) -> bool:
        mutes = self._configured + self._commanded
        return any(sample in axis.span(mute) and matches(name, mute.sensors) for mute in mutes)

    def mask(self, axis: TimeAxis, names: Sequence[str], start: int, rows: int) -> Mask | None:
        """(rows, sensors), from sample ``start``, or None if no mute covers any of them."""
        muted = None
        for mute in self._configured + self._commanded:
            span = axis.span(mute)
            if (first := max(span.start - start, 0)) < (stop := min(span.stop - start, rows)):
                muted = np.zeros((rows, len(names)), bool) if muted is None else muted
                muted[first:stop] |= np.array([matches(n, mute.sensors) for n in names], bool)
        return muted
