"""Writes a file and reads it back as plain Python values."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from streamgl_services.formats.files import Description, Recording
from streamgl_services.settings.input import InputOptions


def ns(text):
    moment = datetime.fromisoformat(text)
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return int(moment.replace(microsecond=0).timestamp()) * 10**9 + moment.microsecond * 1000


@dataclass
class Read:
    """Sensors of a network other than the default are keyed ``network/sensor``."""

    stamps: dict
    values: dict
    timed: bool
    description: Description

    @property
    def warnings(self):
        return " ".join(self.description.warnings)

    @property
    def notes(self):
        return " ".join(self.description.notes)


def collect(recording):
    stamps, values, timed = {}, {}, None
    for network, readings in recording:
        timed = readings.timed
        for index, sensor in enumerate(readings.sensors):
            if readings.columns is None:
                column = readings.values[:, index]
            else:
                column = np.where(readings.columns == index, readings.values, np.nan)
            known = np.isfinite(column)
            name = sensor if network == "default" else f"{network}/{sensor}"
            if known.any():
                stamps.setdefault(name, []).extend(readings.stamps[known].tolist())
                values.setdefault(name, []).extend(column[known].tolist())
    return Read(stamps, values, timed, recording.description)


def read_path(path, **options):
    return collect(Recording(path, InputOptions(**options)))


def table(times, header="time,a"):
    """Each row's value is its place in the file."""
    return header + "\n" + "".join(f"{time},{row}.5\n" for row, time in enumerate(times))
