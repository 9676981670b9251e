"""Columns that tell the time beside the chosen ones, and so are no sensors."""

import re

import numpy as np

from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    name_matches,
    name_words,
)
from streamgl_services.cells.dates import (
    DAY,
)
from streamgl_services.cells.time_counts import FIRST_EPOCH
from streamgl_services.formats.files.blocks import block_of
from streamgl_services.formats.files.timestamps.candidates import (
    ALSO_SENSORS,
    Candidates,
)
from streamgl_services.formats.files.timestamps.epochs import (
    FIRST_SERIAL,
    epoch_scale,
    runs_one_way,
    serial_scale,
)
from streamgl_services.formats.files.timestamps.row_times import TimeColumns

_CALENDAR = re.compile(
    r"year|month|day|hour|minute|doy|weekday|day of (?:year|week|month)|julian(?: days?)?|"
    r"frac (?:days|hrs) since .*"
)


def tells_time(table: Candidates, column: int, clock: TimeColumns) -> bool:
    name = table.name(column)
    again = name and name in map(table.name, clock.parts.values())
    if again or column in table.stamps or name_matches(_CALENDAR, name) or table.epoch(column):
        return True
    if not name_matches(column_names.TIME, name) or not len(values := table.values(column)):
        return False
    if ALSO_SENSORS.fullmatch(name_words(name)):
        return bool(values.min() >= FIRST_EPOCH)
    return bool(values.min() >= FIRST_SERIAL) or runs_one_way(values)


def keeps_time(table: Candidates, column: int, clock: TimeColumns) -> bool:
    """Whether a column of any name is a count that stays near the row's time."""
    cells = table.header.sample[column]
    if not cells or len(cells[0]) < len("1772360100") or not len(values := table.values(column)):
        return False
    epoch = epoch_scale(column, values, None)
    scale = epoch[0] if epoch else serial_scale(column, cells, values, None, dated=False)
    if scale is None or not runs_one_way(values):
        return False
    lines = np.arange(len(cells))
    block = block_of(table.header, table.header.sample, lines, (*clock.columns, column), "row")
    counted = TimeColumns(number=scale).read(block, "dmy")
    for times in (clock.read(block, order) for order in ("dmy", "mdy")):
        apart = np.abs(times.ns.astype(float) - counted.ns)[times.valid & counted.valid]
        if len(apart) and np.median(apart) < 2 * DAY:
            return True
    return False
