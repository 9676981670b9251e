"""A whole file in memory, by network, since a backtest passes over it many times."""

from dataclasses import dataclass, field

from streamgl.errors import InputError, LimitError
from streamgl.readings import Readings
from streamgl_services.backtest.fault_labels import LabelColumn
from streamgl_services.formats.files import Recording
from streamgl_services.runtime.memory import default_max_memory
from streamgl_services.runtime.routing import Router
from streamgl_services.runtime.unmatched_globs import SeenSensors
from streamgl_services.settings import Settings

COPIES = 4  # of each reading: itself, and its value, expected value and score on the grid


@dataclass
class RecordedNetwork:
    """``sources`` are the networks of the file that it draws on."""

    readings: list[Readings] = field(default_factory=list)
    sources: set[str] = field(default_factory=set)


def read_networks(
    recording: Recording, settings: Settings, labels: LabelColumn | None
) -> dict[str, RecordedNetwork]:
    router, seen = Router(settings), SeenSensors(settings)
    networks: dict[str, RecordedNetwork] = {}
    size, room = 0, settings.max_memory or default_max_memory()
    for source, readings in recording:
        seen.add(readings.sensors)
        if labels:
            labels.add(source, readings)
        for name, part in router.route(source, readings):
            network = networks.setdefault(name, RecordedNetwork())
            network.readings.append(part)
            network.sources.add(source)
            size += COPIES * part.values.nbytes + part.stamps.nbytes
        if size > room:
            raise LimitError(
                f"A backtest holds {recording.name} in memory, and that takes more than the "
                f"{room / 1e6:,.1f} MB allowed. Take less with --from, --until or --networks, "
                "or raise --max-memory."
            )
        if len(networks) > settings.max_networks:
            raise LimitError(
                f"{recording.name} holds more than {settings.max_networks:,} networks. "
                "Raise --max-networks, or choose with --networks."
            )
    seen.check_globs(networks)
    if not networks:
        raise InputError(
            f"{recording.name} has no readings to test. Check --networks, --from, --until and "
            "the settings, or run streamgl inspect on it."
        )
    return networks
