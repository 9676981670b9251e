"""Alerts that the events topic shows as open, and of which the state topic knows nothing."""

import logging
from collections.abc import Collection

from streamgl.events import Event
from streamgl_services.kafka.partition import TaskContext
from streamgl_services.kafka.restore import Restored, Span, read_checkpoints
from streamgl_services.kafka.topics import DeniedError

log = logging.getLogger(__name__)


def find_orphans(context: TaskContext, span: Span, restored: Restored) -> list[Event]:
    """Those that this partition's owner is to close, in the transaction that writes its mark.

    When the whole state topic is gone, nothing tells a network's partition. The owner of
    partition 0 then closes them all, so that no two replicas close the same one.
    """
    everything = span.partition == 0 and restored.mark is None
    if not (everything or restored.damaged):
        return []
    try:
        shown = context.events.open_alerts()
    except DeniedError:
        if span.committed or restored.damaged:
            log.error(
                "Alerts that were open in the lost state get no closing event, as Kafka denies "
                "Read on topic %s. End them by hand where they are consumed.",
                context.events.topic,
            )
        return []
    shown = [event for event in shown if everything or event.network in restored.damaged]
    known = _stored_alerts(context, {event.network for event in shown})
    return [event for event in shown if event.alert not in known]


def _stored_alerts(context: TaskContext, networks: Collection[str]) -> set[str | None]:
    """Another replica may have taken a network anew by now, and opened alerts of its own."""
    if networks:
        context.global_state.catch_up()
    owners = {name: n for name in networks if (n := context.global_state.owner(name)) is not None}
    checkpoints = read_checkpoints(context.store, owners).values()
    return {event.alert for checkpoint in checkpoints for event in checkpoint.open_alerts()}
