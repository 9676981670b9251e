"""Making a change the new normal: by command, after --adopt-after, or for a context sensor."""

from collections.abc import Collection, Mapping

from streamgl.detect import summaries
from streamgl.detect.alerts.lifecycle import Alerts, Key
from streamgl.detect.baseline.learner import BaselineLearner
from streamgl.detect.sensors.protocol import DEAD, STUCK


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

    busy = alerts.alerted_sensors()
    if names:
        # An onset is an estimate, and rows from before the change would spoil the new normal.
        start = max((alert.fired + (alert.event.onset or 0) + 1) // 2 for alert in changed)
        baseline.accept(names, sample - start, busy)
    known = [name for name in dead if name in baseline.modelled]
    stuck = [name for name in known if dead[name] == STUCK]
    baseline.retire(stuck, [name for name in known if name not in stuck], busy)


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
    baseline.accept({*free, *movers} - {*resting}, 0, busy)
    baseline.retire(resting, [], busy)
    return (
        f"{summaries.listed(movers)} left the range known from the baseline, "
        f"so normal is being relearned for {summaries.listed(sorted(explained))}."
    )
