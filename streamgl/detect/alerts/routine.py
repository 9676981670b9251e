"""Conditions that have come and gone, and those among them that count as normal.

A condition is routine once it has come at the same time of day, or in the same state of the plant,
more often than chance explains. A loose contact comes at any time, so it never becomes routine.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from streamgl.detect.alerts.conditions import TICK, Condition
from streamgl.detect.learning.baseline import Baseline
from streamgl.detect.models.protocol import DEAD
from streamgl.state.stored import Stored

MOST_EPISODES = 400
CHANCE = 0.05  # A coincidence must be less likely than this.
SAME_HOUR = 1.0  # Within so many hours, two times of day are the same.
SAME_STATE = 0.04  # So are two states, if only this share of the past lies between them.
OTHER_DAY = 12.0  # Episodes fewer hours apart than this are no sign of a daily routine.
LONG = 256  # A routine of more rows than this is a shift or a night.
ALIKE = 2.0  # A normal episode excuses one up to so many times larger, smaller or longer.
LINGER = 96  # An incident outlasts its condition by half of this to all of it,
RETURN = 128  # or by twice the pause, if that is at most so many rows for each recent return,
LONGEST_DAY = 384  # or until the next day, if a day has at most so many.
LATELY = 1024  # Episodes within so many rows may be one fault that comes and goes.
_HOUR_NS = 3600 * 10**9


class Episode(Stored):
    """A condition or an edge's change that is over. Its fields are those of `Condition`.

    A ``normal`` one excuses its like: anywhere if an operator said so, and else only at its own
    time of day or in its own state.
    """

    sensors: tuple[str, ...]
    kind: str
    incident: str | None
    onset: int
    stop: int
    onset_sample: int = 0
    first_size: float = 0.0
    peak: float = 0.0
    hour: float = np.nan
    state: tuple[float, ...] = ()
    normal: str | None = None
    stop_hour: float = np.nan

    @classmethod
    def of(cls, condition: Condition, incident: str | None) -> "Episode":
        own = condition
        sizes = own.first_size, own.peak, own.hour, own.state
        return cls(
            (own.sensor,), own.kind, incident, own.onset, own.last_shown, own.onset_sample, *sizes
        )

    def is_of(self, condition: Condition) -> bool:
        same_kind = self.kind == condition.kind or not (self.kind in DEAD or condition.is_dead)
        return same_kind and self.sensors == (condition.sensor,)

    def is_like(self, condition: Condition) -> bool:
        """Whether a condition has so far kept to this one's size and length."""
        length = max(condition.last_shown, condition.found) - condition.onset
        # What an operator accepts must not blind the sensor to all that is smaller.
        # But the first few rows say little of a size.
        is_sized = self.normal == "operator" and length >= 2 * TICK
        least = self.first_size / ALIKE if is_sized else 0.0
        sized = least <= condition.peak <= ALIKE * self.peak
        return (sized or condition.is_dead) and length <= ALIKE * (
            self.stop - self.onset
        ) + 2 * TICK


def linger(
    condition: Condition, episodes: Sequence[Episode], sample: int, period_ns: int | None
) -> int:
    """For how many samples its incident stays open after its end, in case it returns."""
    last = next((e for e in reversed(episodes) if e.incident and e.is_of(condition)), None)
    away = condition.onset - last.stop if last else 0
    longest = RETURN * max(recent_returns(condition, episodes), 1)
    samples = max(2 * away * (away <= longest), min(condition.shown // 2, LINGER), LINGER // 2)
    if not (condition.is_dead or condition.is_obvious or condition.plain):
        samples = max(samples, 2 * LINGER)  # A drift blinks as it first nears the limit.
    # What came today may be back at the same hour tomorrow.
    day = (24 + SAME_HOUR) * _HOUR_NS / (period_ns or 1)
    if day <= LONGEST_DAY and not condition.is_dead:
        return max(samples, int(condition.onset_sample + day - sample))
    return samples


def recent_returns(condition: Condition, episodes: Sequence[Episode]) -> int:
    """How often the sensor has lately had a condition that is no routine."""
    recent = (e for e in episodes if condition.onset - LATELY < e.stop < condition.onset)
    return sum(e.is_of(condition) and not e.normal for e in recent)


def is_switching_hour(condition: Condition, episodes: Sequence[Episode]) -> bool:
    """Whether it is short, and began when the plant switches: as a long routine begins or ends."""
    long = (e for e in episodes if e.normal == "routine" and e.stop - e.onset > LONG)
    since = (condition.hour - hour for e in long for hour in (e.hour, e.stop_hour))
    return condition.shown < LONG and any(
        (hours + SAME_HOUR / 4) % 24 <= 1.25 * SAME_HOUR for hours in since
    )


def excuses(
    episodes: Sequence[Episode], condition: Condition, baseline: Baseline, period_ns: int | None
) -> bool:
    """Whether the condition is so far like one that is known to be normal."""
    normal = [e for e in episodes if e.normal and e.is_of(condition) and e.is_like(condition)]
    return any(episode.normal == "operator" for episode in normal) or bool(
        normal and coincidences(condition, normal, baseline, period_ns)[0]
    )


def coincidences(
    condition: Condition, episodes: Sequence[Episode], baseline: Baseline, period_ns: int | None
) -> tuple[list[Episode], bool]:
    """The episodes at the condition's time of day or in its state, and if that is beyond chance."""
    by_hour, by_state, past = [], [], np.empty(0)
    period_hours, memory = (period_ns or 0) / _HOUR_NS, baseline.memory
    if condition.state:
        rows = memory.features.astype(float), memory.hours, np.ones(len(baseline.names), bool)
        states = baseline.states.points(baseline.places[condition.sensor], *rows)
        past = np.sort(np.nansum((states - condition.state) ** 2, axis=1))
    for episode in episodes:
        if abs(condition.onset_sample - episode.onset_sample) * period_hours >= OTHER_DAY:
            by_hour.append((abs((episode.hour - condition.hour + 12) % 24 - 12) / 12, episode))
        # A condition that was found twice has the same onset and state, and that is no routine.
        is_earlier = episode.stop < condition.onset
        if is_earlier and len(past) and len(episode.state) == len(condition.state):
            apart = np.nansum((np.array(episode.state) - condition.state) ** 2)
            by_state.append(((np.searchsorted(past, apart, "right") + 1) / len(past), episode))
    matches, beyond_chance = [], False
    for shares, widest in ((by_hour, SAME_HOUR / 12), (by_state, SAME_STATE)):
        near = sorted((pair for pair in shares if pair[0] <= widest), key=lambda pair: pair[0])
        matches += [episode for _, episode in near]
        for count, (share, _) in enumerate(near):
            chance = bdtrc(count, len(shares), max(share, widest / 4))
            # Few states differ enough to tell, so a match among them must be far less likely.
            beyond_chance |= chance <= (CHANCE if shares is by_hour else CHANCE / 10)
    return matches, bool(beyond_chance)
