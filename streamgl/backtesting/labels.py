"""The faults that are known, and how they are kept out of the baseline."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.backtesting.replay import GridExtent, Replay
from streamgl.config import (
    DEFAULT_WINDOW,
    MIN_WINDOW,
    WINDOWS_IN_BASELINE,
    Length,
    MonitorConfig,
    Mute,
    in_samples,
)
from streamgl.detect.alerts.wording import counted, span
from streamgl.events import Event

Stretch = tuple[int, int]  # its first sample and its last

# People label a fault from when they saw it, and it began sooner: by default up to so many
# samples, but no longer than this.
EARLY_SAMPLES, EARLY_NS = 64, 2 * 3600 * 10**9
# A baseline that must end before a fault takes this share of the samples before it. The rest is
# for a start that was labelled late, and shows whether the monitor is quiet until then.
HEALTHY_SHARE = 0.8
LEAST_BASELINE = 4 * MIN_WINDOW


@dataclass(frozen=True)
class Labels:
    """A page belongs to a fault from ``early`` samples before it to ``late`` samples after it.

    One that comes after the fault must be about something that began before the fault was over.
    """

    faults: Sequence[Stretch]
    early: int
    late: int

    def fault_of(self, page: Event) -> int | None:
        """The index of the nearest fault to which a page belongs. Of equals, the later wins."""
        sample, onset = page.sample, page.sample if page.onset is None else page.onset
        near = [
            (max(start - sample, sample - end, 0), -index)
            for index, (start, end) in enumerate(self.faults)
            if start - self.early <= sample <= end + self.late and onset <= end
        ]
        return -min(near)[1] if near else None


def early_samples(early: Length | None, period_ns: int | None) -> int:
    if early is not None:
        return in_samples(early, period_ns, "--early")
    return min(EARLY_SAMPLES, -(-EARLY_NS // (period_ns or 1)))


def flagged_stretches(stamps: Ints, flags: Floats, extent: GridExtent) -> list[Stretch]:
    """Each run of flags above 0 is one fault. A row without a flag changes nothing."""
    order = np.argsort(stamps, kind="stable")
    order = order[~np.isnan(flags[order])]
    edges = np.flatnonzero(np.diff(flags[order] > 0, prepend=False, append=False))
    firsts, lasts = stamps[order[edges[::2]]].tolist(), stamps[order[edges[1::2] - 1]].tolist()
    return list(zip(map(extent.sample_at, firsts), map(extent.sample_at, lasts), strict=True))


def clean_baseline(
    replay: Replay, faults: Sequence[Stretch], given: MonitorConfig
) -> tuple[MonitorConfig, list[str]]:
    """Settings under which no fault is in the baseline, and sentences that say what was done.

    Faults in the baseline are muted, so it skips them. If that leaves at least half of all faults
    untested, the baseline is made to end before the first. Sizes in ``given`` are the user's own,
    and stay.
    """
    config, notes = replay.config, list[str]()
    if not faults or replay.healthy:
        return config, notes
    skipped = _skipped(replay, config, faults)
    shorter = given.baseline is None and _ending_before(skipped, replay.extent, given)
    if shorter and 2 * len(skipped) >= len(faults):
        config, sizes = shorter, shorter.sizes(replay.extent.period_ns)
        skipped = _skipped(replay, config, faults)
        notes.append(
            f"The baseline was cut to {span(sizes.baseline, replay.extent.period_ns)}, so that it "
            f"ends before a labelled fault: --baseline {sizes.baseline} --window {sizes.window}."
        )
    if skipped:
        notes.append(
            f"{counted(len(skipped), 'labelled fault')} fell in the baseline, and "
            f"{'was' if len(skipped) == 1 else 'were'} neither learned nor tested."
        )
    return _muting(config, skipped), notes


def _muting(config: MonitorConfig, faults: Sequence[Stretch]) -> MonitorConfig:
    mutes = (Mute(end + 1, start, timed=False) for start, end in faults)
    return replace(config, mutes=(*config.mutes, *mutes))


def _skipped(replay: Replay, config: MonitorConfig, faults: Sequence[Stretch]) -> Sequence[Stretch]:
    """The faults that begin before a baseline without any of them is complete."""
    end = replay.baseline_end(_muting(config, faults))
    return faults if end is None else faults[: bisect_right([start for start, _ in faults], end)]


def _ending_before(
    faults: Sequence[Stretch], extent: GridExtent, given: MonitorConfig
) -> MonitorConfig | None:
    """With a baseline that ends before the first of these faults that leaves room for one."""
    healthy = extent.live
    for start, end in faults:
        baseline = int(HEALTHY_SHARE * np.searchsorted(healthy, start))
        healthy = healthy[(healthy < start) | (healthy > end)]
        if (given.window, given.hop) == (None, None):
            window = min(max(baseline // WINDOWS_IN_BASELINE, MIN_WINDOW), DEFAULT_WINDOW)
        else:
            window = given.sizes(extent.period_ns).window
        if baseline >= max(LEAST_BASELINE, window):
            return replace(given, baseline=baseline, window=window)
    return None
