"""The one way in: a path becomes readings."""

import os
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
from pyarrow import csv

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.stream.readings import Readings
from streamgl_services.formats.files.description import Description
from streamgl_services.formats.options import InputOptions


class Recording:
    def __init__(self, path: str, options: InputOptions) -> None:
        self.name = path
        self.live = path == "-"
        self._options = options
        self.description = Description("csv", 0, (), (), {})

    def __iter__(self) -> Iterator[tuple[str, Readings]]:
        try:
            table = csv.read_csv(
                sys.stdin.buffer if self.live else self.name, csv.ReadOptions(use_threads=False)
            )
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(f"{self.name}: {error}") from error
        stamps, timed = np.arange(len(table)), False
        first = table.column(0)
        if pa.types.is_temporal(first.type):
            stamps, timed = first.cast(pa.timestamp("ns")).cast(pa.int64()).to_numpy(), True
        elif pa.types.is_string(first.type):
            times = [datetime.strptime(text, "%d/%m/%y %H") for text in first.to_pylist()]
            stamps = np.array([int(t.replace(tzinfo=UTC).timestamp()) * 10**9 for t in times])
            timed = True
        numeric = [
            k
            for k, kind in enumerate(table.schema.types)
            if pa.types.is_floating(kind) or pa.types.is_integer(kind)
        ]
        names = tuple(table.column_names[k].strip() for k in numeric)
        values = np.column_stack([table.column(k).cast(pa.float64()).to_numpy() for k in numeric])
        for start in range(0, len(table), 4096):
            part = slice(start, start + 4096)
            yield (
                self._options.network or "default",
                Readings(names, stamps[part], values[part], timed),
            )

    def length(self, config: MonitorConfig, enough: int) -> int | None:
        return None if self.live else min(enough, sum(len(r.stamps) for _, r in self))


def read_file(
    path: str | os.PathLike[str],
    options: InputOptions | None = None,
    *,
    progress: bool = False,
    report: Callable[[str, bool], None] | None = None,
) -> Recording:
    return Recording(os.fspath(path), options or InputOptions())
