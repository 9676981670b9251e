"""Conditions that have come and gone, and those among them that count as normal.

A condition is routine once it has come at the same time of day, or in the same state of the plant,
more often than chance explains. A loose contact comes at any time, so it never becomes routine.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from streamgl.arrays import Floats
from streamgl.detect.alerts.conditions import TICK, Condition
from streamgl.detect.models.protocol import DEAD
from streamgl.state.stored import Stored

MOST_EPISODES = 400
CHANCE = 0.05  # A coincidence must be less likely than this.
SAME_HOUR = 1.0  # Within so many hours, two times of day are the same.
SAME_STATE = 0.04  # So are two states, if only this share of the past lies between them.
OTHER_DAY = 12.0  # Episodes fewer hours apart than this are no sign of a daily routine.
LONG = 256
ALIKE = 2.0  # A normal episode excuses one up to so many times larger, smaller or longer.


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
        least = self.first_size / ALIKE if self.normal == "operator" else 0.0
        sized = least <= condition.peak <= ALIKE * self.peak
        return (sized or condition.is_dead) and length <= ALIKE * (
            self.stop - self.onset
        ) + 2 * TICK


def is_switching_hour(condition: Condition, episodes: Sequence[Episode]) -> bool:
    """Whether it began when a routine of any sensor begins or ends. The whole plant then switches."""
    hours = (
        h
        for e in episodes
        if e.normal == "routine" and e.stop - e.onset > LONG
        for h in (e.hour, e.stop_hour)
    )
    return any((condition.hour - hour + SAME_HOUR / 4) % 24 <= 1.25 * SAME_HOUR for hour in hours)


def coincidences(
    condition: Condition, episodes: Sequence[Episode], states: Floats, period_hours: float
) -> tuple[list[Episode], bool]:
    """The episodes at the condition's time of day or in its state, and if that is beyond chance.

    ``states`` are the sensor's in the remembered rows, as (n, axes).
    """
    by_hour, by_state = [], []
    past = np.sort(np.nansum((states - condition.state) ** 2, axis=1)) if condition.state else []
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
            # The states are compared at every episode, so one match among them would come by chance.
            beyond_chance |= chance <= (CHANCE if shares is by_hour else CHANCE / 10)
    return matches, bool(beyond_chance)
