"""A survey as pandas data frames."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from streamgl.arrays import Floats, Ints
from streamgl.backtesting.outcome import Episode, episodes
from streamgl.backtesting.planting import SensorReach
from streamgl.backtesting.replay import GridExtent
from streamgl.backtesting.survey import Survey

_MOMENTS = ("onset", "fired", "ended")
_INCIDENT_COLUMNS = (*_MOMENTS, "status", "severity", "suspect", "sensors", "summary")


@dataclass(frozen=True, eq=False)
class BacktestTables:
    """``expected`` and ``scores`` have a row for each sample, and NaN where it was not tested."""

    incidents: pd.DataFrame
    expected: pd.DataFrame
    scores: pd.DataFrame
    sensors: pd.DataFrame


def tables_of(found: Survey, extent: GridExtent, index: Any) -> BacktestTables:
    """``index`` is the input's, if it has one. Its labels, or its time zone, are kept."""

    def labelled(samples: Ints) -> pd.Index:
        if not extent.timed:
            rows = extent.origin + samples
            return index[rows] if isinstance(index, pd.Index) else pd.Index(rows, name="sample")
        times = pd.to_datetime(extent.origin + samples * extent.step, unit="ns", utc=True)
        if isinstance(index, pd.DatetimeIndex):
            return times.tz_convert(index.tz).rename(index.name)
        return times.rename("time")

    names = [sensor.name for sensor in found.sensors]
    samples = np.concatenate([t.start + np.arange(len(t.values)) for t in found.traces])
    expected, scores = (
        pd.DataFrame(_layer(found, layer, names, samples), labelled(samples), names)
        for layer in ("expected", "scores")
    )
    events = episodes(event for event in found.events if event.type == "incident")
    ids = pd.Index([incident.first.alert for incident in events], name="incident")
    incidents = pd.DataFrame([_row(incident) for incident in events], ids, _INCIDENT_COLUMNS)
    for column in _MOMENTS:
        known = incidents[column].dropna()
        moments = pd.Series(labelled(known.to_numpy(np.int64)), known.index)
        incidents[column] = moments.convert_dtypes().reindex(ids)
    columns = [field.name for field in fields(SensorReach)]
    sensors = pd.DataFrame(map(asdict, found.sensors), columns=columns).set_index("name")
    sensors["smallest_offset"] = sensors["smallest_offset"].astype(float)
    sensors["incidents"] = incidents["suspect"].value_counts().reindex(names, fill_value=0)
    return BacktestTables(incidents, expected, scores, sensors)


def _layer(found: Survey, layer: str, names: list[str], samples: Ints) -> Floats:
    table = np.full((len(samples), len(names)), np.nan)
    places, row = {name: place for place, name in enumerate(names)}, 0
    for trace in found.traces:
        kept = [column for column, name in enumerate(trace.sensors) if name in places]
        columns = [places[trace.sensors[column]] for column in kept]
        table[row : row + len(trace.values), columns] = getattr(trace, layer)[:, kept]
        row += len(trace.values)
    table[~np.isin(samples, found.tested)] = np.nan
    return table


def _row(incident: Episode) -> tuple[object, ...]:
    first, latest, end = incident.first, incident.latest, incident.end
    moments = latest.onset, first.sample, end.sample if end else None
    status = end.status if end else "open"
    return *moments, status, latest.severity, incident.suspect, latest.sensors, latest.summary
