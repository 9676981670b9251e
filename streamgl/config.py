"""What one network's monitor can be told. Imports no numerical library."""

import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Literal

from streamgl.errors import InputError

if TYPE_CHECKING:
    from streamgl.arrays import Floats, Mask

Length = int | timedelta  # a count of samples, or a duration
Solver = Literal["auto", "admm", "proximal"]

DEFAULT_WINDOW = 512
HOPS_IN_WINDOW = 8
WINDOWS_IN_BASELINE = 8
MIN_WINDOW = 32  # fewer samples cannot tell a strong edge from none
MAX_BASELINE = 1_000_000
LONG_ENOUGH = (WINDOWS_IN_BASELINE + 2) * DEFAULT_WINDOW  # samples that fit the default sizes
SHORT_FILE_SHARE = 0.4  # of a short file is its baseline
DEFAULT_QUIET_HOPS = 1000
DEFAULT_QUIET_TIME = timedelta(days=30)
SENSOR_KINDS = ("level", "counter", "angle", "switch")
RULE_ALERTS = ("diverged", "stuck", "silent", "out_of_range", "edges")

_OPERATORS = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
}
_UNIT_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(us|ms|s|min|m|h|d|w)\s*")


def parse_length(value: Length | str, name: str) -> Length:
    """Read ``1024`` as samples, and ``15m`` or ``1h30m`` as a duration."""
    if isinstance(value, timedelta):
        length: Length = value
    elif (text := str(value).strip()).isdecimal():
        length = int(text)
    elif text and not _DURATION_PART.sub("", text):
        parts = _DURATION_PART.findall(text.replace("min", "m"))
        seconds = sum(float(number) * _UNIT_SECONDS[unit] for number, unit in parts)
        length = timedelta(seconds=min(seconds, timedelta.max.days * 86400))
    else:
        raise InputError(
            f"{name} is {value!r}, which is neither a count of samples (1024) nor a duration (15m)."
        )
    if isinstance(length, timedelta) and length < timedelta(0):
        raise InputError(f"{name} is negative.")
    return length


def in_samples(length: Length, period_ns: int | None, name: str) -> int:
    if isinstance(length, int):
        return length
    if period_ns is None:
        raise InputError(
            f"{name} is a duration, but the data has no time stamps. "
            "Give a count of samples, or pass --period."
        )
    return round(length / timedelta(microseconds=1) * 1000 / period_ns)


def matches(name: str, globs: Iterable[str]) -> bool:
    """A name also matches itself, so that one with brackets needs no escaping."""
    return any(name == glob or fnmatchcase(name, glob) for glob in globs)


@dataclass(frozen=True)
class Mute:
    """Planned work. Bounds are nanoseconds since the epoch, or sample numbers if not ``timed``."""

    until: int
    start: int | None = None
    sensors: tuple[str, ...] = ("*",)
    timed: bool = True
    by: str | None = None
    comment: str | None = None


@dataclass(frozen=True)
class RunningCondition:
    """``--running``: a comparison of one sensor, called the gate, with a number."""

    sensor: str
    operator: str
    number: float

    def is_running(self, readings: "Floats") -> "Mask":
        """Where the gate's readings meet the condition, or are NaN: a silent gate is no stop."""
        running: Mask = _OPERATORS[self.operator](readings, self.number) | (readings != readings)
        return running

    def __str__(self) -> str:
        name = self.sensor
        if name != name.strip() or not set(name).isdisjoint("<>=!"):
            name = f"'{name}'" if '"' in name else f'"{name}"'
        return f"{name} {self.operator} {repr(self.number).removesuffix('.0')}"


@dataclass(frozen=True)
class SensorRule:
    """One ``[[sensor]]`` table. ``lasting`` is its key ``for``. None leaves a setting as it is."""

    match: tuple[str, ...]
    kind: str | None = None  # one of SENSOR_KINDS
    tolerance: float | None = None  # in the sensor's units
    lasting: Length | None = None
    alerts: tuple[str, ...] | None = None  # among RULE_ALERTS
    min: float | None = None
    max: float | None = None
    unit: str | None = None
    description: str | None = None

    def allows(self, alert: str) -> bool:
        return self.alerts is None or alert in self.alerts


@dataclass(frozen=True)
class Sizes:
    """Every length of a configuration, in samples."""

    window: int
    hop: int
    baseline: int
    false_alarm_every: int
    adopt_after: int | None


@dataclass(frozen=True)
class MonitorConfig:
    """``None`` stands for the default, which may depend on the period."""

    window: Length | None = None
    hop: Length | None = None
    baseline: Length | None = None
    period: timedelta | None = None
    lateness: Length | None = None
    false_alarm_every: Length | None = None
    adopt_after: Length | None = None
    follow_drift: bool = True
    running: RunningCondition | None = None
    settle: Length | None = None
    sensor_rules: tuple[SensorRule, ...] = ()
    sensors: tuple[str, ...] = ("*",)
    ignore: tuple[str, ...] = ()
    context: tuple[str, ...] = ()
    hold: tuple[str, ...] = ()  # sensors that report only on change, beside those inferred
    no_hold: tuple[str, ...] = ()
    mutes: tuple[Mute, ...] = ()
    max_sensors: int = 2000
    solver: Solver = "auto"

    def selects(self, sensor: str) -> bool:
        """Whether its readings are needed. The gate's always are."""
        return self.is_gate(sensor) or self._wants(sensor)

    def is_gate(self, sensor: str) -> bool:
        return self.running is not None and sensor == self.running.sensor

    def is_only_gate(self, sensor: str) -> bool:
        """Whether it is read for ``running`` alone, and is not to be modelled."""
        return self.is_gate(sensor) and not self._wants(sensor)

    def _wants(self, sensor: str) -> bool:
        wanted = matches(sensor, self.sensors) or matches(sensor, self.context)
        return wanted and not matches(sensor, self.ignore)

    def rule_for(self, sensor: str) -> SensorRule:
        """The rules that match it, merged. Of two that have the same setting, the later wins."""
        settings = {
            name: value
            for rule in self.sensor_rules
            if matches(sensor, rule.match)
            for name, value in vars(rule).items()
            if value is not None
        }
        return SensorRule(**{**settings, "match": (sensor,)})

    def check_sizes(self) -> None:
        """Raise what `sizes` would, as far as that can be known before the data's period is."""
        lengths = [self.window, self.hop, self.baseline, self.false_alarm_every, self.adopt_after]
        if self.period:
            self.sizes(self.period // timedelta(microseconds=1) * 1000)
        elif not any(isinstance(length, timedelta) for length in lengths):
            replace(self, settle=None, sensor_rules=()).sizes(None)

    def sizes(self, period_ns: int | None) -> Sizes:
        def samples(name: str, default: int) -> int:
            length = getattr(self, name)
            flag = "--" + name.replace("_", "-")
            return default if length is None else in_samples(length, period_ns, flag)

        window = samples("window", DEFAULT_WINDOW)
        hop = samples("hop", max(1, window // HOPS_IN_WINDOW))
        baseline = samples("baseline", WINDOWS_IN_BASELINE * window)
        quiet = DEFAULT_QUIET_HOPS * hop
        if period_ns is not None:
            quiet = max(quiet, in_samples(DEFAULT_QUIET_TIME, period_ns, ""))
        quiet = samples("false_alarm_every", quiet)
        adopt_after = None if self.adopt_after is None else samples("adopt_after", 0)
        # These are no sizes, but a duration on data without times must fail here too.
        samples("settle", 0)
        for rule in self.sensor_rules:
            in_samples(rule.lasting or 0, period_ns, f"The rule for {rule.match[0]}: for")
        if window < MIN_WINDOW:
            raise InputError(f"--window is {window} samples; it must be at least {MIN_WINDOW}.")
        if not 1 <= hop <= window:
            raise InputError(f"--hop is {hop} samples; it must be from 1 to the window, {window}.")
        if not window <= baseline <= MAX_BASELINE:
            raise InputError(
                f"--baseline is {baseline} samples; it must be from the window, {window}, "
                f"to {MAX_BASELINE:,}. Change it, or --window or --period."
            )
        if quiet < hop:
            raise InputError(f"--false-alarm-every is {quiet} samples, less than a hop ({hop}).")
        if adopt_after == 0:
            raise InputError("--adopt-after is 0 samples. Give a longer length, or never.")
        return Sizes(window, hop, baseline, quiet, adopt_after)


def sizes_for_short_file(config: MonitorConfig, samples: int) -> MonitorConfig | None:
    """Smaller sizes if the default baseline would leave less than two windows to test."""
    if samples >= LONG_ENOUGH:
        return None
    baseline = max(int(SHORT_FILE_SHARE * samples), MIN_WINDOW)
    window = max(MIN_WINDOW, 1 << ((baseline // 4).bit_length() - 1))
    return replace(config, window=window, hop=window // HOPS_IN_WINDOW, baseline=baseline)
