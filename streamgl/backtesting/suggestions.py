"""Settings that a backtest's incidents call for."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamgl.backtesting.outcome import Episode, Outcome, episodes, open_share
from streamgl.backtesting.replay import GridExtent
from streamgl.backtesting.survey import Survey
from streamgl.config import Length, MonitorConfig, SensorRule, Sizes
from streamgl.detect.alerts.wording import span
from streamgl.status import Trace

REPEATS = 3  # incidents; fewer are no pattern
MOST = 0.75  # of a sensor's alerts, which a rule is to cover
HEADROOM = 1.25  # so that the next one of the same kind is covered too
CLEARLY_FEWER = 2 / 3
LONG_OPEN = 0.2  # of the tested time
ADOPT_WINDOWS = 4


@dataclass(frozen=True)
class Suggestion:
    """Either a field of `MonitorConfig` with its value, or one ``[[sensor]]`` rule."""

    reason: str
    setting: tuple[str, Length] | None = None
    rule: SensorRule | None = None

    def applied_to(self, config: MonitorConfig) -> MonitorConfig:
        rules = (*config.sensor_rules, self.rule) if self.rule else config.sensor_rules
        changes = dict([self.setting] if self.setting else [])
        return replace(config, sensor_rules=rules, **changes)  # type: ignore[arg-type]


def is_better(new: Outcome, old: Outcome) -> bool:
    """Quieter, or sharper at no cost. It must miss no labelled fault that was found."""
    pairs = zip(old.labels, new.labels, strict=True)
    if any(before.verdict == "found" != after.verdict for before, after in pairs):
        return False
    more = len(new.unlabelled) - len(old.unlabelled)
    shorter = new.open_share < CLEARLY_FEWER * old.open_share
    return more < 0 or (more == 0 and new.found > old.found) or (shorter and more < REPEATS)


def false_alarm_suggestion(
    outcomes: Mapping[int, Outcome], present: int, extent: GridExtent
) -> tuple[Suggestion, Outcome] | None:
    """``outcomes`` are by ``false_alarm_every``, in samples."""
    old = outcomes[present]
    for every, new in sorted(outcomes.items(), key=lambda item: -item[1].found):
        fewer = len(old.unlabelled) >= REPEATS and (
            len(new.unlabelled) <= CLEARLY_FEWER * len(old.unlabelled)
        )
        if is_better(new, old) and (new.found > old.found or (fewer and every > present)):
            reason = f"Incidents went from {len(old.incidents):,} to {len(new.incidents):,}"
            if old.labels:
                reason += f", and labelled faults found from {old.found:,} to {new.found:,}"
            return Suggestion(f"{reason}.", ("false_alarm_every", extent.length(every))), new
    return None


def pattern_suggestions(
    found: Survey, outcome: Outcome, extent: GridExtent
) -> Iterator[Suggestion]:
    """For what recurs or never ends, outside the labels."""
    sizes = found.sizes
    endless = [incident for incident in outcome.unlabelled if incident.end is None]
    share, wait = open_share(endless, found.tested), ADOPT_WINDOWS * sizes.window
    if sizes.adopt_after is None and share >= LONG_OPEN and share * len(found.tested) > 2 * wait:
        reason = (
            f"The incident of {endless[0].suspect} never ended, and was open for {share:.0%} of "
            "the time. With this, a real fault that lasts so long becomes normal too."
        )
        yield Suggestion(reason, ("adopt_after", extent.length(wait)))
    suspects = {incident.first.alert: incident.suspect for incident in outcome.unlabelled}
    alerts: defaultdict[str, list[Episode]] = defaultdict(list)
    for alert in episodes(event for event in found.events if event.type.startswith("sensor.")):
        if alert.end and suspects.get(alert.first.incident) == alert.suspect:
            alerts[alert.suspect].append(alert)
    for own in alerts.values():
        repeats = len({alert.first.incident for alert in own}) >= REPEATS
        if repeats and (suggestion := _sensor_rule(own, found.traces, sizes, extent)):
            yield suggestion


def _sensor_rule(
    alerts: list[Episode], traces: Sequence[Trace], sizes: Sizes, extent: GridExtent
) -> Suggestion | None:
    """A wait if the alerts were brief, else a tolerance for their size."""
    name = alerts[0].suspect
    lengths = [stop - start for start, stop in map(_bounds, alerts)]
    if (brief := _most(lengths)) <= sizes.window // 2:
        reason = (
            f"{name} raised {len(alerts):,} alerts, and {sum(n <= brief for n in lengths):,} were "
            f"over within {span(int(brief), extent.period_ns)}. A real fault waits as long."
        )
        wait = extent.length(math.ceil(HEADROOM * brief))
        return Suggestion(reason, rule=SensorRule((name,), lasting=wait))
    diverged = [alert for alert in alerts if alert.first.type == "sensor.diverged"]
    errors = [error for alert in diverged if (error := _typical_error(alert, traces))]
    if len(errors) < REPEATS:
        return None
    small = _most(errors)
    reason = (
        f"{name} diverged {len(errors):,} times, and {sum(e <= small for e in errors):,} times by "
        f"about {small:.2g} or less. A real fault of that size goes unseen."
    )
    return Suggestion(reason, rule=SensorRule((name,), tolerance=float(f"{HEADROOM * small:.2g}")))


def _most(values: Sequence[float]) -> float:
    return float(np.quantile(values, MOST, method="higher"))


def _bounds(alert: Episode) -> tuple[int, int]:
    first = alert.first
    return first.sample if first.onset is None else first.onset, (alert.end or first).sample


def _typical_error(alert: Episode, traces: Sequence[Trace]) -> float | None:
    """The distance from the expected value that nine in ten of the alert's samples kept within."""
    (start, stop), parts = _bounds(alert), [np.zeros(0)]
    for trace in traces:
        if start - len(trace.values) < trace.start < stop and alert.suspect in trace.sensors:
            rows = slice(max(0, start - trace.start), stop - trace.start)
            column = trace.sensors.index(alert.suspect)
            parts.append(np.abs(trace.values[rows, column] - trace.expected[rows, column]))
    errors = np.concatenate(parts)
    return None if np.isnan(errors).all() else float(np.nanquantile(errors, 0.9))
