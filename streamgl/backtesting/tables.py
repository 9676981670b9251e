"""A backtest for a notebook: a data frame goes in, and data frames come out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from streamgl.arrays import Ints
from streamgl.backtesting import records
from streamgl.backtesting.labels import Stretch, flagged_stretches
from streamgl.backtesting.replay import GridExtent, Replay
from streamgl.backtesting.study import Study, study
from streamgl.config import Length, MonitorConfig, sizes_for_short_file
from streamgl.errors import InputError
from streamgl.frames import in_order, nanoseconds_of, readings_of
from streamgl.readings import Readings

# An empty table has its columns too.
_COLUMNS = {
    "pages": "sent incident severity escalated sensors summary label",
    "incidents": "incident onset fired ended status severity suspect sensors summary "
    "pages labelled",
    "labels": "start end verdict incident delay pages",
    "suggestions": "key value sensor reason hides dropped pages",
}
_SIZES = ("paging_offset", "smallest_offset", "smallest_paged")


@dataclass(frozen=True, eq=False)
class BacktestTables:
    """``expected`` and ``scores`` have a row for each sample, and NaN where it was not tested."""

    summary: dict[str, Any]
    pages: pd.DataFrame
    incidents: pd.DataFrame
    labels: pd.DataFrame
    sensors: pd.DataFrame
    suggestions: pd.DataFrame
    expected: pd.DataFrame
    scores: pd.DataFrame


def backtest_frame(
    samples: Any,
    given: MonitorConfig,
    network: str,
    healthy: Sequence[Readings],
    labels: Any,
    early: Length | None,
) -> BacktestTables:
    readings, index = readings_of(samples, start=0), getattr(samples, "index", None)
    if isinstance(labels, str):  # The monitor must not see the answers.
        if labels not in readings.sensors:
            raise InputError(f"labels is {labels!r}, which is no column of numbers.")
        given = replace(given, ignore=(*given.ignore, labels))
        labels = readings.values[:, readings.sensors.index(labels)]
    replay = Replay(given, network, [in_order(readings)], healthy)
    if not healthy and (given.window, given.hop, given.baseline) == (None, None, None):
        replay.config = sizes_for_short_file(given, replay.extent.samples) or given
    faults = [] if labels is None else _faults(labels, readings, replay.extent)
    return _tables(study(replay, given, faults, early), index)


def _faults(labels: Any, readings: Readings, extent: GridExtent) -> list[Stretch]:
    """From a flag for each row, or from the start and the end of each fault."""
    if isinstance(labels, pd.DataFrame):
        if not {"start", "end"} <= set(labels.columns):
            raise InputError("labels is a data frame, so it needs the columns start and end.")
        labels = labels[["start", "end"]]
    cells = np.asarray(labels, dtype=object)
    if cells.size and cells.shape == readings.stamps.shape:
        flags = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isnan(flags).all():
            return flagged_stretches(readings.stamps, flags, extent)
    if cells.size and cells.shape[1:] != (2,):
        raise InputError(
            f"labels must be a column's name, a number for each of the {len(readings.stamps):,} "
            "rows, or pairs of a start and an end."
        )

    def sample(bound: Any) -> int:
        if isinstance(bound, Integral):
            return int(bound)
        if not extent.timed:
            raise InputError(f"labels holds {bound!r}, but the rows have no times.")
        return extent.sample_at(nanoseconds_of(bound, "A label's bound"))

    faults = [(sample(start), sample(end)) for start, end in cells.tolist()]
    if any(end < start for start, end in faults):
        raise InputError("labels holds a fault that ends before it starts.")
    return faults


def _tables(found: Study, index: Any) -> BacktestTables:
    """``index`` is the input's, if it has one. Its labels, or its time zone, are kept."""
    extent, series = found.extent, found.series

    def moments(samples: Ints) -> pd.Index:
        if not extent.timed:
            rows = extent.origin + samples
            if not isinstance(index, pd.Index):
                return pd.Index(rows, name="sample")
            return index[rows.clip(0, len(index) - 1)]  # A label may reach past the recording.
        times = pd.to_datetime(extent.origin + samples * extent.step, unit="ns", utc=True)
        if isinstance(index, pd.DatetimeIndex):
            return times.tz_convert(index.tz).rename(index.name)
        return times.rename("time")

    tables = {}
    for name, columns in _COLUMNS.items():
        table = tables[name] = pd.DataFrame(getattr(records, name)(found), columns=columns.split())
        for column in table.columns.intersection(records.MOMENTS):
            known = table[column].dropna()
            dated = pd.Series(moments(known.to_numpy(np.int64)), known.index)
            table[column] = dated.convert_dtypes().reindex(table.index)
    tables["incidents"] = tables["incidents"].set_index("incident")
    sensors = pd.DataFrame(records.sensors(found)).set_index("name")
    tables["sensors"] = sensors.astype(dict.fromkeys(_SIZES, float))
    is_tested = np.isin(series.samples, found.tested)[:, None]
    for name in ("expected", "scores"):
        cells = np.where(is_tested, getattr(series, name), np.nan)
        tables[name] = pd.DataFrame(cells, moments(series.samples), list(series.sensors))
    return BacktestTables(records.summary(found), **tables)
