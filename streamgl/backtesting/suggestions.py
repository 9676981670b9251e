"""Settings that a backtest's pages call for, what each would hide, and whether it did better."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from streamgl.backtesting.outcome import Episode, Outcome, episodes
from streamgl.backtesting.replay import GridExtent
from streamgl.backtesting.series import Series
from streamgl.config import Length, MonitorConfig, Sizes, in_samples
from streamgl.config_parsing import parse_sensor_rules
from streamgl.detect.alerts.wording import counted, figure, span
from streamgl.events import Event

FALSE_ALARM_FACTOR = 10  # limits grow only with its logarithm, so a smaller step shows nothing
REPEATS = 3  # incidents; fewer are no pattern
MOST = 0.75  # of a sensor's alerts, which a rule is to cover
HEADROOM = 1.25  # so that the next one of the same kind is covered too
CLEARLY_FEWER = 2 / 3
LONG_OPEN = 0.2  # of the tested time
ADOPT_WINDOWS = 4
ROUNDED_DAYS = 10
BRIEF = 64  # samples
LONGEST_WAIT_NS = 6 * 3600 * 10**9  # a fault must still page within the shift in which it began
# A tolerance may be at most these shares of a sensor's usual level, and of its usual range.
LEVEL_SHARE, RANGE_SHARE = 0.25, 0.5


@dataclass(frozen=True)
class Suggestion:
    """A key of the settings file with its value, for the network or for one ``sensor``.

    ``dropped`` says why it is not advised. ``outcome`` is that of the pass that tried it.
    """

    key: str
    value: Length | float
    reason: str
    hides: str
    sensor: str | None = None
    dropped: str | None = None
    outcome: Outcome | None = None

    def applied_to(self, config: MonitorConfig) -> MonitorConfig:
        if self.sensor is None:
            return replace(config, **{self.key.replace("-", "_"): self.value})  # type: ignore[arg-type]
        rule = parse_sensor_rules({"match": self.sensor, self.key: self.value}, "A suggestion")
        return replace(config, sensor_rules=config.sensor_rules + rule)


def try_suggestions(
    rounds: Sequence[Sequence[Suggestion]],
    config: MonitorConfig,
    outcome: Outcome,
    outcome_with: Callable[[MonitorConfig], Outcome],
) -> Iterator[Suggestion]:
    """Each round takes one pass, with all its suggestions and all that were kept before."""
    for suggestions in rounds:
        yield from (suggestion for suggestion in suggestions if suggestion.dropped)
        if not (harmless := [suggestion for suggestion in suggestions if not suggestion.dropped]):
            continue
        changed = config
        for suggestion in harmless:
            changed = suggestion.applied_to(changed)
        new = outcome_with(changed)
        dropped = objection(new, outcome, any(own.key == "adopt-after" for own in harmless))
        yield from (replace(own, dropped=dropped, outcome=new) for own in harmless)
        if not dropped:
            config, outcome = changed, new


def objection(new: Outcome, old: Outcome, ends_incidents: bool = False) -> str | None:
    """Why new settings are no better. They must be quieter, or sharper at no cost.

    Less time with an open incident counts only if that is their purpose. Otherwise it is luck.
    """
    pairs = zip(old.faults, new.faults, strict=True)
    if lost := sum(before.verdict == "found" != after.verdict for before, after in pairs):
        return f"It lost {counted(lost, 'labelled fault')}."
    before, after = old.unlabelled_pages, new.unlabelled_pages
    quieter = after < before and (before - after >= REPEATS or after <= CLEARLY_FEWER * before)
    shorter = ends_incidents and new.open_share < CLEARLY_FEWER * old.open_share
    if quieter or (after <= before and (shorter or new.found > old.found)):
        return None
    pages = "Pages outside the labels" if old.faults else "Pages"
    found = f", and faults found from {old.found:,} to {new.found:,}" * (new.found != old.found)
    return f"It did not help. {pages} went from {before:,} to {after:,}{found}."


def sensitivity(outcome: Outcome, sizes: Sizes, extent: GridExtent) -> list[Suggestion]:
    """Wider limits if there are more pages than faults to gain, else tighter ones."""
    every, pages = sizes.false_alarm_every, outcome.unlabelled_pages
    if pages >= max(REPEATS, outcome.missed):
        every *= FALSE_ALARM_FACTOR
        reason = f"There were {pages:,} pages" + " outside the labels" * bool(outcome.faults) + "."
        hides = "Every limit widens, so the faintest faults are found later or never."
    elif outcome.missed and every // FALSE_ALARM_FACTOR >= sizes.hop:
        every //= FALSE_ALARM_FACTOR
        reason = f"It missed {counted(outcome.missed, 'labelled fault')}."
        hides = "Nothing, but false pages become likelier."
    else:
        return []
    return [Suggestion("false-alarm-every", _whole_days(extent.length(every)), reason, hides)]


def patterns(
    events: Sequence[Event], outcome: Outcome, series: Series, sizes: Sizes, extent: GridExtent
) -> Iterator[Suggestion]:
    """For what never ends or recurs, outside the labels."""
    wait, last = ADOPT_WINDOWS * sizes.window, int(series.samples[-1])
    endless = next((own for own in outcome.unlabelled if own.end is None), None)
    long = max(2 * wait, LONG_OPEN * (len(series.samples) - sizes.baseline))
    if endless and sizes.adopt_after is None and last - endless.first.sample > long:
        reason = f"The incident of {endless.suspect} never ended."
        length = _whole_days(extent.length(wait))
        lasted = span(in_samples(length, extent.period_ns, "adopt-after"), extent.period_ns)
        hides = f"A real fault becomes normal once it has lasted {lasted}."
        yield Suggestion("adopt-after", length, reason, hides)
    suspects = {incident.first.alert: incident.suspect for incident in outcome.unlabelled}
    alerts: defaultdict[str, list[Episode]] = defaultdict(list)
    for alert in episodes(event for event in events if event.type.startswith("sensor.")):
        if alert.end and suspects.get(alert.first.incident) == alert.suspect:
            alerts[alert.suspect].append(alert)
    for own in alerts.values():
        if len({alert.first.incident for alert in own}) >= REPEATS:
            rules = [*_wait(own, extent), *_tolerance(own, series)]
            yield from [rule for rule in rules if not rule.dropped][:1] or rules


def _wait(alerts: list[Episode], extent: GridExtent) -> Iterator[Suggestion]:
    name, period_ns = alerts[0].suspect, extent.period_ns
    lengths = [own.end.sample - (own.first.onset or 0) for own in alerts if own.end]
    if (brief := _most(lengths)) > BRIEF:
        return
    wait = math.ceil(HEADROOM * brief)
    reason = (
        f"{name} raised {len(alerts):,} alerts, and {sum(n <= brief for n in lengths):,} were "
        f"over within {span(brief, period_ns)}."
    )
    hides = f"Any fault of {name} that is over within {span(wait, period_ns)}. Others page as late."
    dropped = "That is too long to wait." if wait * (period_ns or 0) > LONGEST_WAIT_NS else None
    yield Suggestion("for", extent.length(wait), reason, hides, name, dropped)


def _tolerance(alerts: list[Episode], series: Series) -> Iterator[Suggestion]:
    name, diverged = alerts[0].suspect, [a for a in alerts if a.first.type == "sensor.diverged"]
    if len(diverged) < REPEATS:
        return
    errors = [max(abs(event.deviation or 0) for event in alert.told) for alert in diverged]
    small, unit = _most(errors), diverged[0].first.unit
    tolerance, readings = float(f"{HEADROOM * small:.2g}"), series.readings(name)
    low, high = np.nanquantile(readings, [0.05, 0.95]).tolist()
    level = float(np.nanmedian(np.abs(readings)))
    reason = (
        f"{name} diverged {len(errors):,} times, and {sum(e <= small for e in errors):,} times by "
        f"{figure(small, unit)} or less."
    )
    hides = (
        f"Any error of {name} under {figure(tolerance, unit)}. It mostly reads from "
        f"{figure(low, digits=3)} to {figure(high, unit, 3)}."
    )
    harmful = tolerance > min(LEVEL_SHARE * level, RANGE_SHARE * (high - low))
    dropped = "That would hide a gross fault." if harmful else None
    yield Suggestion("tolerance", tolerance, reason, hides, name, dropped)


def _whole_days(length: Length) -> Length:
    """A long duration loses its odd hours."""
    if isinstance(length, timedelta) and length.days >= ROUNDED_DAYS:
        return timedelta(length.days)
    return length


def _most(values: Sequence[float]) -> float:
    return float(np.quantile(values, MOST, method="higher"))
