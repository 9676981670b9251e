"""Making a change the new normal: by command, after --adopt-after, or for a context sensor."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from streamgl.detect import summaries
from streamgl.detect.alerts.alert import Key
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.past import PastAlert
from streamgl.detect.baseline.learner import BaselineLearner
from streamgl.detect.model import Model
from streamgl.detect.sensors.protocol import DEAD, EDGES, STUCK

HEADROOM = 1.5  # over what was accepted
LONGEST_ACCEPTED = 8  # times the run that raised the alert


def accept(
    baseline: BaselineLearner, alerts: Alerts, keys: Collection[Key], sample: int, reason: str
) -> None:
    """Close these alerts as accepted, retire their dead sensors and relearn the others."""
    chosen = [alerts.open[key] for key in keys]
    dead = {a.event.sensors[0]: a.event.type for a in chosen if a.event.type in DEAD}
    changed = [alert for alert in chosen if alert.event.type not in DEAD]
    names = {name for alert in changed for name in alert.event.sensors} - dead.keys()
    # Other alerts on the same sensors lose their baseline too, so they are closed as well.
    for key, alert in list(alerts.open.items()):
        touched = not (names | dead.keys()).isdisjoint(key)
        if key in keys or (touched and alert.event.type not in DEAD):
            alerts.close(key, sample, reason)
    alerts.update_incidents(sample)

    if names:
        # An onset is an estimate, and rows from before the change would spoil the new normal.
        start = max((alert.fired + (alert.event.onset or 0) + 1) // 2 for alert in changed)
        baseline.accept(names, sample - start)
    known = [name for name in dead if name in baseline.modelled]
    stuck = [name for name in known if dead[name] == STUCK]
    baseline.retire(stuck, [name for name in known if name not in stuck])


def tolerate(
    past: Iterable[PastAlert], accepted: dict[str, dict[str, float]], model: Model
) -> None:
    """Widen limits so that the like of these alerts stays under them."""
    for alert in _worst(past):
        if len(alert.sensors) == 2:
            model.tolerate_edge(alert.sensors, HEADROOM * alert.peaks.get(EDGES, 1.0))
            continue
        own = accepted.setdefault(alert.sensors[0], {})
        if alert.type in DEAD:
            own[alert.type] = max(own.get(alert.type, 0.0), HEADROOM * alert.length)
        else:
            for test in model.sensor_tests:
                own[test] = HEADROOM * max(
                    alert.peaks.get(test, 1.0), own.get(test, 0.0) / HEADROOM
                )


def _worst(past: Iterable[PastAlert]) -> list[PastAlert]:
    """One alert for each sensor or pair and type, with the highest peaks and greatest length."""
    merged: dict[tuple[Key, str], PastAlert] = {}
    for alert in past:
        other = merged.setdefault(
            kind := (alert.sensors, alert.type if alert.type in DEAD else ""), alert
        )
        tests = alert.peaks.keys() | other.peaks.keys()
        peaks = {t: max(alert.peaks.get(t, 0.0), other.peaks.get(t, 0.0)) for t in sorted(tests)}
        merged[kind] = replace(alert, peaks=peaks, length=max(alert.length, other.length))
    return list(merged.values())


def sort_out(
    alerts: Alerts, incident: str | None, sample: int
) -> tuple[list[Key], list[PastAlert]]:
    """An incident's alerts that still hold, and what is over. The latter's alerts are closed.

    Without an incident, all that is open is meant.
    """
    lasting, past = [], []
    for name in [incident] if incident else list(alerts.incidents):
        past += alerts.past.take(name)
    for key in alerts.keys_of(incident):
        alert = alerts.open[key]
        if len(key) == 1 and alert.last_high < sample:
            past.append(alert.so_far())
            alerts.close(key, sample, "operator")
            continue
        lasting.append(key)
        if alert.event.type == STUCK:  # it may be dead for good, so only a part of its run counts
            most = LONGEST_ACCEPTED * (alert.fired - (alert.event.onset or 0) + 1)
            past.append(replace(alert.so_far(), length=min(alert.so_far().length, most)))
    changed = {name for key in lasting for name in key}
    return lasting, [a for a in past if a.type in DEAD or changed.isdisjoint(a.sensors)]


def overdue(alerts: Alerts, sample: int, adopt_after: int, hop: int) -> list[Key]:
    """The alerts of each incident in which one has held that long, except dead sensors'."""
    living = {key: alert for key, alert in alerts.open.items() if alert.event.type not in DEAD}
    incidents = {
        alert.event.incident
        for alert in living.values()
        if sample - alert.fired >= adopt_after and sample - alert.last_high < hop
    }
    return [key for key, a in living.items() if a.event.incident in incidents - {None}]


def adopt_explained(
    baseline: BaselineLearner, explained: Mapping[str, str], stuck: Collection[str], busy: set[str]
) -> str:
    """Relearn the sensors that a context sensor moved. Returns the sentence that says so."""
    movers = sorted(set(explained.values()))
    free = [name for name in explained if name in baseline.modelled and name not in busy]
    resting = [name for name in free if name in stuck]
    baseline.accept({*free, *movers} - {*resting}, 0)
    baseline.retire(resting, [])
    return (
        f"{summaries.listed(movers)} left the range known from the baseline, "
        f"so normal is being relearned for {summaries.listed(sorted(explained))}."
    )
