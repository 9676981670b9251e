"""What the time grid tells the user: how it was settled, and what it had to drop."""

from collections import deque

import numpy as np

from streamgl.arrays import Mask
from streamgl.resample.dtypes import NEVER, SLOWED, clock_places
from streamgl.resample.period import DAY, MONTH, SECOND
from streamgl.resample.resampler import Resampler
from streamgl.resample.sensor_index import SensorIndex
from streamgl.status import Caution

DROP_REASONS = ("late", "ahead", "duplicate", "joining", "overflow", "mixed_time", "sensor_limit")
REPEAT_FACTOR = 100  # a reason is told again when its count has grown this many times
MAX_NOTES = 64

LIMIT_ADVICE = (
    "Choose among them with --sensors or --ignore, split it into networks, or raise "
    "--max-sensors. If a tag that keeps changing is part of their names, leave it out with "
    "--sensor-name."
)

_ADVICE = {
    "late": "came after their step had closed{culprit}. If they are fresh readings and no "
    "replay, check the source's clock or raise --lateness.",
    "ahead": "were stamped far ahead of the others{culprit}. Check the source's clock.",
    "duplicate": "repeated a step that already had the sensor's reading, which was kept. If they "
    "belong to another series, tell the two apart with --sensor-field or --sensor-name.",
    "overflow": "came while the time stamps stood still. Check the source's clock.",
    "mixed_time": "had sample numbers where the network has times, or the reverse. "
    "Send one kind only.",
    "sensor_limit": "came from new sensors, for which the network has no room. " + LIMIT_ADVICE,
}
_REPEATED_HOUR = (
    "The time stamps went back an hour, as local time does when daylight saving ends. The repeated "
    "hour is judged, but its times occur twice in events. Name the zone, as in --timezone "
    "Europe/Berlin."
)
_WATCHED = [*_ADVICE, "slowed", "allowed_lateness", "fold_shift"]
_WATCHED_PLACES = clock_places(*_WATCHED)


def describe_duration(nanoseconds: int) -> str:
    units = {"month": MONTH, "d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND}
    for unit, length in units.items():
        if nanoseconds >= length and nanoseconds % length == 0:
            return f"{nanoseconds // length} {unit}"
    return f"{nanoseconds / SECOND:g} s" if nanoseconds >= SECOND else f"{nanoseconds / 1e6:g} ms"


class Notices:
    def __init__(self, max_sensors: int) -> None:
        self._max_sensors = max_sensors
        self._told_of_names = False
        self.history: deque[str] = deque(maxlen=MAX_NOTES)
        self._fresh = 0
        self._told: dict[str, int] = {}
        self._counts: list[int] = []

    def take(self) -> list[str]:
        if not self._fresh:
            return []
        fresh, self._fresh = self._fresh, 0
        return list(self.history)[-fresh:]

    def _say(self, sentence: str) -> None:
        self.history.append(sentence)
        self._fresh += 1

    def no_period(self) -> None:
        sentence = "No sensor has two time stamps, so the period is unknown. Pass --period."
        if sentence not in self.history:
            self._say(sentence)

    def stray_names(self, sensor_index: SensorIndex, stray: Mask) -> None:
        if self._told_of_names or not stray.any():
            return
        self._told_of_names = True
        example = sensor_index.names[np.flatnonzero(stray)[-1]]
        self._say(
            Caution(
                f"The network has sent more than {self._max_sensors:,} names. It keeps its "
                f"sensors, and leaves out names such as {example!r}. {LIMIT_ADVICE}"
            )
        )

    def settled(self, resampler: Resampler, *, inferred: bool) -> None:
        self.resume(resampler)
        self._told["allowed_lateness"] = int(resampler.clock["lateness"])
        if not resampler.timed:
            return
        period = describe_duration(int(resampler.clock["period"]))
        if inferred:
            self._say(f"The time stamps give a period of {period}.")
        if resampler.clock["shared_stamps"]:
            self._say(
                f"Several values of a sensor share one time stamp, and are averaged over {period}. "
                "If they are different series, tell them apart with --sensor-field or "
                "--sensor-name. If not, send stamps with a finer resolution."
            )

    def resume(self, resampler: Resampler) -> None:
        self._told = {name: int(resampler.clock[name]) for name in _WATCHED} | {"mixed_time": 0}

    def review(self, resampler: Resampler, sensor_index: SensorIndex) -> None:
        if len(sensor_index.names) > self._max_sensors and not self._told_of_names:
            self.stray_names(sensor_index, sensor_index.table["join"] == NEVER)
        counts = resampler.fields(_WATCHED_PLACES)
        if counts == self._counts and not resampler.rewinds:
            return
        self._counts = counts
        *drops, slowed, wait, shift = counts
        for (reason, advice), count in zip(_ADVICE.items(), drops, strict=True):
            if count > REPEAT_FACTOR * self._told[reason]:
                self._told[reason] = count
                strays = sensor_index.table["strays"]
                culprit = ""
                if strays.any():
                    culprit = f" (most often astray: {sensor_index.names[int(strays.argmax())]!r})"
                note = f"Dropped readings ({count:,} so far) {advice.format(culprit=culprit)}"
                self._say(Caution(note) if reason == "sensor_limit" else note)
        slow = np.flatnonzero(sensor_index.table["pace"] == SLOWED)
        if slowed > REPEAT_FACTOR * self._told["slowed"] and len(slow):
            self._told["slowed"] = slowed
            others = f" and {len(slow) - 1:,} more" * (len(slow) > 1)
            self._say(
                f"Readings of {sensor_index.names[slow[0]]!r}{others} "
                "no longer come at every step. They are judged in the steps that hold them."
            )
        if wait > self._told["allowed_lateness"]:
            period = resampler.period_ns
            length = describe_duration(wait * period) if period else f"{wait} samples"
            self._say(
                f"Some readings keep coming late, so an incomplete step now waits {length}. "
                "Set --lateness to fix the wait."
            )
        self._told["allowed_lateness"] = wait
        if shift > self._told["fold_shift"]:
            self._told["fold_shift"] = shift
            self._say(Caution(_REPEATED_HOUR))
        if resampler.rewinds:
            resampler.rewinds = 0
            note = "The time stamps went far back and stayed there, so the grid follows them."
            self._say(Caution(note))
