"""Making a change the new normal: by command, after --adopt-after, or for a context sensor."""

from collections.abc import Collection

import numpy as np

from streamgl.detect.alerts import wording
from streamgl.detect.alerts.conditions import TICK
from streamgl.detect.alerts.edge_watch import EdgeWatch
from streamgl.detect.alerts.incidents import Key
from streamgl.detect.alerts.lifecycle import Alerts
from streamgl.detect.alerts.routine import Episode
from streamgl.detect.alerts.sensor_watch import SensorWatch
from streamgl.detect.learning.learner import Learner
from streamgl.detect.models.protocol import DEAD, STUCK

LONGEST_ACCEPTED = 8  # A stuck run is accepted for at most so many times the rows that found it.


def accept(
    learner: Learner,
    sensors: SensorWatch,
    alerts: Alerts,
    keys: Collection[Key],
    sample: int,
    reason: str,
) -> None:
    """Close these alerts as accepted, retire their dead sensors and relearn the others."""
    store, baseline = learner.store, learner.baseline
    conditions = {k[0]: own for k in keys if len(k) == 1 and (own := sensors.conditions.get(k[0]))}
    dead = {k[0] for k in keys if k in alerts.open and alerts.open[k].event.type in DEAD}
    names = {name for key in keys for name in key if name in store.names}
    # An edge's onset is an estimate, and rows from before the change would spoil the new normal.
    starts = [own.found for name, own in conditions.items() if name not in dead]
    starts += [
        store.row_of((a.fired + (a.event.onset or 0) + 1) // 2)
        for k in keys
        if k[1:]
        for a in [alerts.open[k]]
    ]
    # Other alerts on the same sensors lose their baseline too, so they are closed as well.
    for key, alert in list(alerts.open.items()):
        if key in keys or (not names.isdisjoint(key) and alert.event.type not in DEAD):
            alerts.close(key, sample, reason or "operator")
    alerts.update_incidents(sample)
    if not baseline:
        return
    changed = sorted(name for name in names - dead if (name,) not in alerts.open)
    shifts = dict.fromkeys(changed, 0.0)
    for name in (*changed, *dead):
        if (own := sensors.conditions.get(name)) and name in shifts:
            # A sensor that has come to rest has no deviation, but its reading says where it is.
            shift = own.reading if own.is_dead else own.deviation
            shifts[name] = np.nan_to_num(shift) * baseline.lineup.unit[baseline.places[name]]
        sensors.drop(name)
    if changed and (starts or not reason):
        learner.accept(shifts, max(starts, default=store.end))
    learner.retire(sorted(dead & names))


def excuse_what_is_over(
    sensors: SensorWatch, edges: EdgeWatch, alerts: Alerts, incident: str | None, sample: int
) -> list[Key]:
    """Take the incident's past conditions for normal. Returns the alerts whose condition holds.

    Without an incident, all that is open is meant.
    """
    meant, lasting = [incident] if incident else list(alerts.incidents), []
    for key in alerts.keys_of(incident):
        own, name = (
            sensors.conditions.get(key[0]) if len(key) == 1 else None,
            alerts.open[key].event.incident,
        )
        if own and own.calm and key[0] not in sensors.overruled:
            sensors.add_episodes([Episode.of(own, name)])
            sensors.release(own, 0.0)
            alerts.close(key, sample, "operator")
            continue
        lasting.append(key)
        if own and own.kind == STUCK:  # It may be dead for good, so only a part of its run counts.
            episode = Episode.of(own, name)
            episode.stop = min(
                episode.stop, own.onset + LONGEST_ACCEPTED * (own.found - own.onset + TICK)
            )
            sensors.add_episodes([episode])
    for episode in sensors.episodes:
        if episode.incident in meant and episode.normal != "operator":
            episode.normal = "operator"
            if episode.sensors[1:]:
                edges.tolerate(episode)
    return lasting


def overdue(alerts: Alerts, sample: int, adopt_after: int | None) -> list[Key]:
    """The alerts of each incident in which one has held that long, except dead sensors'."""
    if not adopt_after:
        return []
    living = {key: alert for key, alert in alerts.open.items() if alert.event.type not in DEAD}
    incidents = {a.event.incident for a in living.values() if sample - a.fired >= adopt_after}
    return [key for key, alert in living.items() if alert.event.incident in incidents - {None}]


def explained_by_context(learner: Learner, sensors: SensorWatch) -> list[Key]:
    """The sensors whose conditions are held back because a context sensor has just moved."""
    explained = {name: own.context for name, own in sensors.conditions.items() if own.context}
    if not explained:
        return []
    movers = sorted(set(explained.values()))
    learner.notes.append(
        f"{wording.listed(movers)} left the range known from the baseline, "
        f"so normal is being relearned for {wording.listed(sorted(explained))}."
    )
    return [(name,) for name in (*explained, *movers)]
