"""A network's mutes: how long they have left, and when they were in force."""

from dataclasses import dataclass, replace

from streamgl.config import Mute
from streamgl.status import NetworkStatus

KEPT_MUTES = 50  # that are over


def remaining_seconds(status: NetworkStatus, heard: float, now: float) -> float:
    """Until the last of the mutes in force ends, or 0. ``heard`` is when a sample last came.

    A mute is given in the data's time, which may be long ago. While no sample comes, as when the
    plant is switched off for the work, that time is taken to go on at the wall clock's pace.
    """
    newest = heard if status.last_time_ns is None else status.last_time_ns / 1e9
    period = (status.period_ns or 10**9) / 1e9
    remaining = 0.0
    for mute in status.mutes:
        if mute.timed:
            following, unit = (newest + max(now - heard, period)) * 1e9, 1e-9
        else:
            following, unit = _following(status), period
        if mute.start is None or mute.start <= following:
            remaining = max(remaining, (mute.until - following) * unit)
    return remaining


@dataclass(frozen=True)
class LoggedMute:
    """The first sample after the mute was given, and the first after it was withdrawn or over.

    ``given`` is None for a mute that was there before this process had the network.
    """

    mute: Mute
    given: int | None = None
    gone: int | None = None


class MuteLog:
    """A status lists only the mutes that are not over. Comparing statuses gives their past."""

    def __init__(self) -> None:
        self._current: dict[Mute, LoggedMute] = {}
        self._over: list[LoggedMute] = []
        self._started = False

    def update(self, status: NetworkStatus) -> None:
        for mute in [mute for mute in self._current if mute not in status.mutes]:
            self._over.append(replace(self._current.pop(mute), gone=_following(status)))
        del self._over[:-KEPT_MUTES]
        given = _following(status) if self._started else None
        for mute in status.mutes:
            self._current.setdefault(mute, LoggedMute(mute, given))
        self._started = True

    def entries(self) -> tuple[LoggedMute, ...]:
        return (*self._over, *self._current.values())


def _following(status: NetworkStatus) -> int:
    return 0 if status.last_sample is None else status.last_sample + 1
