"""Which columns name a row's series, judged on the whole file in bounded memory."""

import re
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.cells.column_names import name_matches
from streamgl_services.formats import vocabulary as words
from streamgl_services.formats.files.blocks import Block, distinct
from streamgl_services.formats.files.schema import interleaving
from streamgl_services.formats.files.schema.layout import Layout, is_identifier
from streamgl_services.formats.roles import Holds, Roles

_FIRST_ROWS = 20_000  # kept whole; of later rows, those that share a stamp with them or are new
_MAX_ROWS = 200_000
_MAX_NAMES = 100_000
_SHARED = 0.1  # this share of rows on a stamp already taken calls for a key
_RESOLVED = 0.9  # and keys without a usual name must tell this share of them apart
_STARTS_OVER = 0.3  # of rows; the overlap of two joined exports is less
_TAKES_TURNS = 0.9  # devices that take turns change in nearly every row; a status stays
_SLOT = re.compile(r"index|idx|unit|ch|channel|sensor|gpu|cpu|core|addr|address|slave")
# Beside the names of the vocabulary, these name a series if that splits it further.
_HINTS = frozenset((*words.NAMES, "id", "source", "instance", "node", "key", "serialnumber"))


class KeyEvidence:
    """A bounded sample of stamps and candidate key columns, with counts over all rows."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        columns = (*layout.given, *layout.candidates)
        self._place = {column: place for place, column in enumerate(columns, 1)}
        self._codes: dict[int, dict[str, int]] = {column: {} for column in columns}
        self._kept = self._last = np.empty((0, 1 + len(columns)), np.int64)
        self._changes, self._restarts = np.zeros((2, 1 + len(columns)), np.int64)
        self.rows = self.up = self.down = 0

    def add(self, block: Block, rows: Ints, stamps: Ints) -> None:
        table = np.empty((len(rows), self._kept.shape[1]), np.int64)
        table[:, 0] = stamps
        keep = np.arange(self.rows, self.rows + len(rows)) < _FIRST_ROWS
        for column, known in self._codes.items():
            cells, codes = distinct(block.columns[column])
            before, place = len(known), self._place[column]
            # An empty row or a footer has no time, and names no series.
            for code in np.unique(codes[rows])[: max(0, _MAX_NAMES - before)].tolist():
                known.setdefault(cells[code].strip(), len(known))
            table[:, place] = np.array([known.get(cell.strip(), -1) for cell in cells])[codes[rows]]
            values, first = np.unique(table[:, place], return_index=True)
            keep[first[values >= before]] = True
        if len(self._kept) < _MAX_ROWS:
            keep |= np.isin(stamps, self.first_stamps)
        if keep.any() and len(self._kept) < _MAX_ROWS + _MAX_NAMES:
            self._kept = np.vstack([self._kept, table[keep]])
        steps = np.diff(np.vstack([self._last, table]), axis=0)
        ups, downs = steps[:, 0] > 0, steps[:, 0] < 0
        self.rows += len(rows)
        self.up, self.down = self.up + int(ups.sum()), self.down + int(downs.sum())
        self._changes += (steps != 0).sum(axis=0)
        self._restarts += (steps[ups if self.newest_first else downs] != 0).sum(axis=0)
        self._last = table[-1:] if len(table) else self._last

    @property
    def newest_first(self) -> bool:
        return self.down > self.up

    @property
    def first_stamps(self) -> Ints:
        return self._kept[:_FIRST_ROWS, 0]

    def shared(self, keys: Sequence[int]) -> float:
        """The share of rows whose series already has a row with that stamp."""
        return 1 - self._count(keys, stamps=True) / max(len(self._kept), 1)

    @property
    def starts_over(self) -> bool:
        """Whether many stamps come again, and not next to each other."""
        adjacent = 1 - (self.up + self.down) / max(self.rows - 1, 1)
        return self.shared([]) - adjacent > _STARTS_OVER

    def counts_samples(self, keys: Sequence[int]) -> bool:
        """Whether series share their stamps, while none has the same one twice."""
        common = len(np.unique(self._kept[:, 0])) <= (1 - _SHARED) * len(self._kept)
        return (self._count(keys) == 1 or common) and self.shared(keys) < _SHARED

    def roles(self, stamped: bool, whole: bool) -> Roles:
        """Unless the ``whole`` input was seen, a column with one value so far may yet get more."""
        layout, names = self._layout, self._layout.header.names
        if "_field" in names and "_time" in names:  # InfluxDB: every text is a tag
            return layout.roles([k for k in layout.candidates if layout.fields[k] is Holds.TEXT])
        judged = (k for k in layout.candidates if whole or words.plain_key(names[k]) == "id")
        unfit = {k for k in judged if not self._recurs(k)} | (layout.fields.keys() - self._place)
        roles = layout.roles((), unfit)
        if roles.series[1:] and words.plain_key(roles.series[1]) == "type":
            kind = layout.header.places[roles.series[1]]  # as often "actual" or "estimated"
            unfit |= set() if self._changes_often(kind) else {kind}
        if whole and not layout.options.sensor_name and (roles.series or not roles.values):
            # What is the same in every row describes the file, as a weather station's name does.
            unfit |= {
                k for k in layout.candidates if self._size(k) == 1 and names[k] not in roles.series
            }
        roles = layout.roles((), unfit)
        keys = [layout.header.places[name] for name in (*roles.owners, *roles.series)]
        named = len(keys)
        for column in () if layout.given else layout.candidates:
            hinted = words.plain_key(names[column]) in _HINTS and layout.is_a_name_by_its_cells(
                column
            )
            if (
                hinted
                and column not in unfit
                and self._recurs(column)
                and self._count([*keys, column]) > self._count(keys)
            ):
                keys.append(column)
        if stamped and self.rows:
            keys += self._resolving(keys)
        if not keys and not layout.labels:
            keys += [k for k in layout.candidates if self._names_series(k, bool(roles.values))][:1]
        return layout.roles(sorted(keys[named:]), unfit) if keys[named:] else roles

    def _size(self, column: int) -> int:
        return len(self._codes[column])

    def _is_text(self, column: int) -> bool:
        return self._layout.fields[column] is Holds.TEXT

    def _changes_often(self, column: int) -> bool:
        return bool(self._changes[self._place[column]] >= interleaving.CHANGES * self.rows)

    def _recurs(self, column: int) -> bool:
        """An identifier that is new in every row names the record, not a series."""
        too_few = self.up + self.down < 2 or self.rows < 8
        return self._size(column) < (_MAX_NAMES if too_few else min(_MAX_NAMES, 0.9 * self.rows))

    def _count(self, keys: Sequence[int], stamps: bool = False) -> int:
        """How many series these keys make together with the given ones, or how many samples."""
        codes = np.zeros(len(self._kept), np.int64)
        for place in [0] * stamps + [self._place[k] for k in (*self._layout.given, *keys)]:
            inner = np.unique(self._kept[:, place], return_inverse=True)[1]
            codes = np.unique(codes * len(codes) + inner, return_inverse=True)[1]
        return int(codes.max(initial=-1)) + 1

    def _resolving(self, keys: Sequence[int]) -> list[int]:
        """The fewest further columns that give each series one row for each stamp."""
        found: list[int] = []
        left = start = self.shared(keys)
        if start < _SHARED:
            return []
        crowd = np.unique(self._kept[:, 0], return_counts=True)[1].max()
        # A sensor's values also tell rows apart, but it has more of them than a stamp has rows.
        free = [k for k in self._layout.candidates if k not in keys and self._recurs(k)]
        free = [k for k in free if self._size(k) <= 1.5 * crowd or self._is_text(k)]
        # Of columns that do equally well, a name is better than a number or an identifier.
        names = self._layout.header.names
        free.sort(key=lambda k: (self._size(k), not self._is_text(k), is_identifier(names[k])))
        while free and left > (1 - _RESOLVED) * start:
            free.remove(best := min(free, key=lambda k: self.shared([*keys, *found, k])))
            if (shared := self.shared([*keys, *found, best])) < left:
                found, left = [*found, best], shared
        tight = self._count([*keys, *found]) <= 1.5 * crowd or all(map(self._is_text, found))
        return found if left <= (1 - _RESOLVED) * start and tight else []

    def _names_series(self, column: int, long: bool) -> bool:
        """Judge a column that no heading and no shared stamp marks as a key."""
        layout, name = self._layout, self._layout.header.written[column]
        slot = self._is_text(column) or name_matches(_SLOT, name)
        # A table that is sorted by a sensor's whole numbers has groups too, but it has a header.
        if (slot and self._interleaves(column, long)) or (
            (slot or not name) and self._groups(column)
        ):
            return True
        return interleaving.takes_turns(layout, column) and interleaving.smooths(layout, column)

    def _interleaves(self, column: int, long: bool) -> bool:
        place, size = self._place[column], self._size(column)
        if not 2 <= size <= min(self.rows / 3, _MAX_NAMES - 1):
            return False
        if not self._is_text(column):  # a sensor of whole numbers changes too, but at random
            own = self._kept[:_FIRST_ROWS, place]
            return len(own) > size and bool(np.mean(own[size:] == own[:-size]) >= _TAKES_TURNS)
        # Tags that report on change disturb each other's steps in time, as a flag does not.
        steps = np.diff(self.first_stamps)
        uneven = np.mean(np.abs(steps - np.median(steps)) > abs(np.median(steps)) / 4) > _SHARED
        if long and (uneven or self._changes_often(column)):
            return True
        return bool(self._changes[place] >= _TAKES_TURNS * (self.rows - 1))

    def _groups(self, column: int) -> bool:
        """Whether each value has one run of rows, in which the time starts again."""
        place, size = self._place[column], self._size(column)
        runs = self._changes[place] + 1
        return 1 < size == runs <= self.rows / 2 and bool(self._restarts[place] * 2 >= size - 1)
