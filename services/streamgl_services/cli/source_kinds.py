"""What each command does on Kafka and on a local source. `source_kind` is the only choice.

The methods import their own modules, so that `--help` loads no numerical library.
"""

import threading
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

from streamgl.errors import InputError
from streamgl_services.settings import DEFAULT_LISTEN, Settings, options
from streamgl_services.settings.kafka import is_address, parse_address

if TYPE_CHECKING:
    from streamgl_services.inspection.results import Inspection
    from streamgl_services.local.fitting import Table

_KAFKA_ONLY = (options.ALL["start"], *options.RECORDS, *options.TOPICS, *options.CONNECTION)


class SourceKind(Protocol):
    @property
    def run_defaults(self) -> Mapping[str, Any]:
        """Defaults of `run` that depend on the kind of source."""

    def check_flags(self, flags: Collection[str]) -> None:
        """Refuse a flag that this kind would ignore. A settings file may serve both kinds."""

    def run(self, settings: Settings, stop: threading.Event) -> int:
        """Monitor the source, and return the exit status."""

    def inspect(self, settings: Settings) -> "Inspection": ...

    def read_table(self, settings: Settings) -> "Table":
        """The whole source on its time grid, for `fit`."""


def source_kind(settings: Settings) -> SourceKind:
    return _KafkaSource() if is_address(settings.source) else _LocalSource()


class _KafkaSource:
    @property
    def run_defaults(self) -> Mapping[str, Any]:
        return {"listen": DEFAULT_LISTEN}

    def check_flags(self, flags: Collection[str]) -> None:
        if "state" in flags:
            raise InputError("On Kafka, state is kept in the topic TOPIC.state. Leave --state out.")

    def run(self, settings: Settings, stop: threading.Event) -> int:
        from streamgl_services.kafka.service import run_topic

        run_topic(replace(settings, state=None, append_events=True), stop)
        return 0

    def inspect(self, settings: Settings) -> "Inspection":
        from streamgl_services.inspection import inspect_records
        from streamgl_services.kafka.acls import requirements
        from streamgl_services.kafka.sampling import review, sample_topics

        address = parse_address(settings.source)
        sample = sample_topics(address, settings.kafka)
        records, advice = review(sample, settings, merged=address.needs_merge(settings.kafka))
        needs = requirements(address, settings.kafka)
        return inspect_records(str(address), records, settings, **needs, advice=advice)

    def read_table(self, settings: Settings) -> "Table":
        raise InputError("fit reads a file. On Kafka, streamgl run emits the graph as an event.")


class _LocalSource:
    """A file or standard input."""

    @property
    def run_defaults(self) -> Mapping[str, Any]:
        return {}

    def check_flags(self, flags: Collection[str]) -> None:
        for option in _KAFKA_ONLY:
            if option.name in flags:
                raise InputError(f"{option.flag} needs a kafka:// source. Leave it out.")

    def run(self, settings: Settings, stop: threading.Event) -> int:
        from streamgl_services.local.runner import run_file

        return run_file(settings, stop)

    def inspect(self, settings: Settings) -> "Inspection":
        from streamgl_services.inspection import inspect_file

        return inspect_file(settings)

    def read_table(self, settings: Settings) -> "Table":
        from streamgl_services.local.fitting import read_table

        return read_table(settings)
