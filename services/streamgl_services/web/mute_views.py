"""A network's mutes as stretches of samples, for the page to list and to shade."""

from collections.abc import Iterable
from typing import Any

from streamgl.config import Mute
from streamgl.status import NetworkStatus
from streamgl_services.telemetry.mutes import LoggedMute


def mute_views(
    status: NetworkStatus, logged: Iterable[LoggedMute], planned: Iterable[Mute] = ()
) -> list[dict[str, Any]]:
    """``planned`` are the mutes of the settings, which a quick run can pass between two statuses.

    A view covers the samples from ``start``, or from before the history if that is None, up to
    ``stop``.
    """
    entries = [LoggedMute(mute) for mute in dict.fromkeys(planned)]
    entries += [entry for entry in logged if LoggedMute(entry.mute) not in entries]
    on_clock = status.last_time_ns is not None and bool(status.period_ns)
    views = (_view(status, entry) for entry in entries if on_clock or not entry.mute.timed)
    return [view for view in views if view["start"] is None or view["start"] < view["stop"]]


def muted_samples(views: Iterable[dict[str, Any]], samples: range) -> int:
    """How many of the samples lie in at least one of the mutes."""
    count, reached = 0, samples.start
    for start, stop in sorted((view["start"] or 0, view["stop"]) for view in views):
        count += max(min(stop, samples.stop) - max(start, reached), 0)
        reached = max(reached, stop)
    return count


def _view(status: NetworkStatus, entry: LoggedMute) -> dict[str, Any]:
    mute = entry.mute

    def sample(bound: int) -> int:
        if not mute.timed:
            return bound
        periods_back = ((status.last_time_ns or 0) - bound) // (status.period_ns or 1)
        return (status.last_sample or 0) - periods_back

    start = None if mute.start is None else sample(mute.start)
    stop = sample(mute.until)
    return {
        "sensors": mute.sensors,
        "start": max((each for each in (start, entry.given) if each is not None), default=None),
        "stop": stop if entry.gone is None else min(stop, entry.gone),
        "timed": mute.timed,
        "by": mute.by,
        "comment": mute.comment,
    }
