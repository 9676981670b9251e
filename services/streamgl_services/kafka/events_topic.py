"""The events topic: what is written to it, and which alerts it still shows as open."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec
from kafka import TopicPartition

from streamgl.events import Event, alert_event_from, identifier
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import read_to_end
from streamgl_services.kafka.serializers import OutputRecord, event_record
from streamgl_services.kafka.topics import describe
from streamgl_services.settings.kafka import KafkaOptions, Topics

SOURCE_HEADER = "streamgl-source"


class EventsTopic:
    """A header names each event's input topic and group, since deployments may share the topic."""

    def __init__(
        self, clients: Clients, topics: Topics, options: KafkaOptions, record_bytes: int
    ) -> None:
        self.topic = topics.events
        self._clients = clients
        self._record_bytes = record_bytes
        self._header = (SOURCE_HEADER, f"{topics.input}/{options.group}".encode())

    def record(self, event: Event) -> OutputRecord:
        record = event_record(self.topic, event, self._record_bytes)
        return record._replace(headers=(self._header,))

    def open_alerts(self) -> list[Event]:
        """The latest event of each open alert and incident. Raises DeniedError without Read."""
        latest: dict[tuple[str, str | None], Event] = {}
        for event in self._own_events():
            if event.status in ("firing", "updated"):
                latest[event.network, event.alert] = event
            else:
                latest.pop((event.network, event.alert), None)
        return list(latest.values())

    def _own_events(self) -> Iterator[Event]:
        with self._clients.admin() as admin:
            found = describe(admin, self.topic, "Read")
        for number in range(len(found["partitions"]) if found else 0):
            for record in read_to_end(self._clients, TopicPartition(self.topic, number)):
                if self._header in record.headers:
                    with suppress(ValueError, LookupError, TypeError, RecursionError):
                        yield alert_event_from(msgspec.json.decode(record.value, type=dict))


def closing_events(open_alerts: Iterable[Event], cause: str) -> list[Event]:
    """End alerts that no pipeline will ever end. They are ``accepted``, as nothing recovered."""
    ordered = sorted(open_alerts, key=lambda event: event.type == "incident")
    newest = {event.network: event for event in sorted(ordered, key=lambda event: event.sample)}
    return [
        replace(
            event,
            id=identifier(event.alert, "abandoned", event.id),
            sample=newest[event.network].sample,
            time=newest[event.network].time,
            status="accepted",
            reason="timeout",
            summary=f"Closed with no sign of recovery, as {cause}",
            after=None,
            p_value=None,
            score=None,
        )
        for event in ordered
    ]
