"""Readings from what a Python caller has at hand: a data frame, an array or dicts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from numbers import Integral
from typing import Any

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MIN_WINDOW, MonitorConfig, Mute
from streamgl.errors import InputError
from streamgl.readings import Readings, Samples
from streamgl.resample.dtypes import NEVER
from streamgl.resample.grid import TimeGrid

_MUTE_KEYS = {"from", "until", "sensors"}


def readings_of(samples: Any, *, start: int) -> Readings:
    """Rows without times are numbered from ``start``. Columns of text are no sensors."""
    times = None
    if isinstance(samples, Mapping) and all(map(_is_scalar, samples.values())):
        samples = [samples]
    if isinstance(samples, Mapping):
        names, values, times = _from_columns(list(samples.items()), None)
    elif hasattr(samples, "columns"):
        _check_unique([str(name) for name in samples.columns])
        columns = [(name, samples[name]) for name in samples.columns]
        names, values, times = _from_columns(columns, getattr(samples, "index", None))
    elif isinstance(samples, Sequence) and all(isinstance(row, Mapping) for row in samples):
        keys = list(dict.fromkeys(key for row in samples for key in row))
        names = [str(key) for key in keys]
        cells = [[_number(row.get(key)) for key in keys] for row in samples]
        values = np.array(cells, dtype=float).reshape(len(samples), len(keys))
    else:
        values = _from_array(samples)
        names = [str(column) for column in range(values.shape[1])]
    _check_unique(names)
    stamps = np.arange(start, start + len(values)) if times is None else times
    return Readings(tuple(names), stamps, values, timed=times is not None)


def in_order(readings: Readings) -> Readings:
    """A whole recording, sorted by its times."""
    return readings.at(readings.stamps.argsort(kind="stable"))


def table_of(readings: Readings) -> tuple[tuple[str, ...], Floats]:
    """A whole recording on its grid, in the order of its columns. An outage is one empty row."""
    values = readings.values
    if readings.timed:
        grid = TimeGrid(MonitorConfig())
        values = stacked(grid.push(in_order(readings)) + grid.flush(), readings.sensors, 1)
    if len(values) < MIN_WINDOW or values.shape[1] < 2:
        raise InputError(
            f"A graph needs at least {MIN_WINDOW} samples (rows) of 2 sensors (columns); "
            f"there are {len(values)} of {values.shape[1]}."
        )
    return readings.sensors, values


def stacked(blocks: Sequence[Samples], sensors: Sequence[str], outage_rows: int) -> Floats:
    """A grid's blocks as one table of these sensors. An outage is at most so many empty rows."""
    columns = {name: column for column, name in enumerate(sensors)}
    parts, following = [np.empty((0, len(sensors)))], None
    for block in blocks:
        gap = 0 if following is None else min(block.start - following, outage_rows)
        parts.append(np.full((gap + len(block.values), len(sensors)), np.nan))
        parts[-1][gap:, [columns[name] for name in block.sensors]] = block.values
        following = block.start + len(block.values)
    return np.vstack(parts)


def nanoseconds_of(moment: Any, name: str) -> int:
    """A datetime, numpy's or an ISO 8601 text, since the epoch. One without a zone is UTC."""
    try:
        time = datetime.fromisoformat(str(moment))
        since = time.replace(tzinfo=time.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    except ValueError as error:
        raise InputError(
            f"{name} is {moment!r}. It must be a time, a duration or a sample number."
        ) from error
    return since // timedelta(microseconds=1) * 1000


def mutes_of(tables: Any) -> tuple[Mute, ...]:
    """From dicts with the keys of a ``[[mute]]`` table. Bounds are times or sample numbers."""
    mutes = []
    for table in [tables] if isinstance(tables, Mapping) else tables:
        if not isinstance(table, Mapping) or not {"until"} <= table.keys() <= _MUTE_KEYS:
            raise InputError(
                f"mutes holds {table!r}. Each is a dict with until, and perhaps from and sensors."
            )
        given = [table[key] for key in ("from", "until") if table.get(key) is not None]
        timed = not all(isinstance(bound, Integral) for bound in given)
        if not given or (timed and any(isinstance(bound, Integral) for bound in given)):
            raise InputError(f"mutes holds {table!r}. Give two times, or two sample numbers.")
        bounds = [nanoseconds_of(bound, "A mute's bound") if timed else bound for bound in given]
        *start, until = (max(-NEVER, min(int(bound), NEVER)) for bound in bounds)
        if start and start[0] >= until:
            raise InputError(f"mutes holds {table!r}, which ends before it starts.")
        sensors = table.get("sensors") or "*"
        globs = (sensors,) if isinstance(sensors, str) else tuple(sensors)
        mutes.append(Mute(until, start[0] if start else None, globs, timed))
    return tuple(mutes)


def _from_array(samples: Any) -> Floats:
    try:
        values = np.array(samples, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"The samples are not a table of numbers: {error}") from error
    if values.ndim != 2:
        raise InputError(f"The samples have the shape {values.shape}, not (rows, sensors).")
    return values


def _from_columns(
    columns: list[tuple[Any, Any]], index: Any
) -> tuple[list[str], Floats, Ints | None]:
    names, numbers, times = [], [], _times(index)
    for name, column in columns:
        if (stamps := _times(column)) is not None:
            times = stamps if times is None else times
            continue
        cells = np.asarray(column)
        if cells.dtype.kind not in "biuf":
            cells = np.array([_number(cell) for cell in cells.tolist()], dtype=float)
            if np.isnan(cells).all():
                continue
        names.append(str(name))
        numbers.append(cells.astype(float))
        if cells.ndim == 0 or cells.size != len(cells):
            raise InputError(f"Column {name!r} has the shape {cells.shape}, not (rows,).")
    if len({len(column) for column in [*numbers, *([] if times is None else [times])]}) > 1:
        raise InputError("The columns differ in length.")
    rows = len(columns[0][1]) if columns else 0
    return names, np.column_stack(numbers) if numbers else np.empty((rows, 0)), times


def _times(column: Any) -> Ints | None:
    """Nanoseconds since the epoch. Times without a zone are UTC."""
    # Asked for numpy's type, pandas gives its zoned times in UTC.
    is_time = getattr(getattr(column, "dtype", None), "kind", None) == "M"
    cells = np.asarray(column, dtype="datetime64[ns]" if is_time else None)
    if cells.dtype.kind != "M":
        return None
    if np.isnat(cells).any():
        raise InputError(f"Row {int(np.isnat(cells).argmax())} has no time. Drop such rows.")
    return cells.astype("datetime64[ns]").astype(np.int64)


def _is_scalar(cell: Any) -> bool:
    return isinstance(cell, float | int) or np.ndim(cell) == 0


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _check_unique(names: list[str]) -> None:
    if len(set(names)) < len(names):
        repeated = next(name for name, count in Counter(names).items() if count > 1)
        raise InputError(f"More than one column is named {repeated!r}. Rename them.")
