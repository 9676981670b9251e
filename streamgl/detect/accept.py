"""Making a change the new normal: on an operator's word, after a time, or for a context's move."""

from collections.abc import Collection

from streamgl.arrays import Floats
from streamgl.detect import summaries
from streamgl.detect.alerts.incidents import DEAD
from streamgl.detect.alerts.lifecycle import Key
from streamgl.detect.alerts.scope import AlertScope


def accept(scope: AlertScope, keys: Collection[Key], sample: int, reason: str) -> None:
    """Close these alerts as accepted, retire their dead sensors and relearn the others."""
    alerts, baseline = scope.alerts, scope.baseline
    chosen = [alerts.open[key] for key in keys]
    dead = {a.event.sensors[0]: a.event.type for a in chosen if a.event.type in DEAD}
    changed = [alert for alert in chosen if alert.event.type not in DEAD]
    names = {name for alert in changed for name in alert.event.sensors} - dead.keys()
    # Whatever else is open on the same sensors loses its baseline with them.
    for key, alert in list(alerts.open.items()):
        touched = not (names | dead.keys()).isdisjoint(key)
        if key in keys or (touched and alert.event.type not in DEAD):
            alerts.close(key, sample, reason)
    alerts.update_incidents(sample)

    busy = {name for key in alerts.open for name in key}
    if names:
        # An onset is an estimate, and rows from before the change would spoil the new normal.
        start = max((alert.fired + (alert.event.onset or 0) + 1) // 2 for alert in changed)
        baseline.accept(scope.model, names, baseline.store.history.end - (sample - start), busy)
    known = [name for name in dead if name in scope.index]
    stuck = [name for name in known if dead[name] == "sensor.stuck"]
    baseline.retire(scope.model, stuck, [name for name in known if name not in stuck], busy)


def overdue(scope: AlertScope, sample: int, adopt_after: int) -> list[Key]:
    """The alerts that have stood that long, with their incidents' others. Never a dead sensor's."""
    living = {k: a for k, a in scope.alerts.open.items() if a.event.type not in DEAD}
    hop = scope.baseline.sizes.hop
    incidents = {
        alert.event.incident
        for alert in living.values()
        if sample - alert.fired >= adopt_after and sample - alert.last_high < hop
    }
    return [key for key, a in living.items() if a.event.incident in incidents - {None}]


def adopt_excused(scope: AlertScope, stuck_scores: Floats) -> str:
    """Relearn the sensors that a context sensor moved. Returns the sentence that says so."""
    baseline, excused = scope.baseline, dict(scope.excused)
    scope.excused.clear()
    busy = {name for key in scope.alerts.open for name in key}
    movers = sorted(set(excused.values()))
    free = [name for name in excused if name in scope.index and name not in busy]
    stuck = [name for name in free if stuck_scores[scope.index[name]] >= 1]
    names = {*free, *movers} - {*stuck}
    baseline.accept(scope.model, names, baseline.store.history.end, busy)
    baseline.retire(scope.model, stuck, [], busy)
    return (
        f"{summaries.listed(movers)} left the range known from the baseline, "
        f"so normal is being relearned for {summaries.listed(sorted(excused))}."
    )
