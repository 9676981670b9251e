"""Which columns name a row's series, judged on the whole file in bounded memory."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import name_matches
from streamgl_services.formats.files.blocks import Block, distinct
from streamgl_services.formats.files.schema.column_roles import ColumnRoles, is_identifier
from streamgl_services.formats.files.schema.interleaving import (
    may_name_series,
    smooths_the_readings,
)

_FIRST_ROWS = 20_000  # kept whole; of later rows, those that share a stamp with them or are new
_MAX_ROWS = 200_000
_MAX_NAMES = 100_000
_SHARED = 0.1  # this share of rows on a stamp already taken calls for a key
_RESOLVED = 0.9  # and keys without a usual name must tell this share of them apart
_STARTS_OVER = 0.3  # of rows; the overlap of two joined exports is less
_TAKES_TURNS = 0.9  # devices that take turns change in nearly every row; a status stays


class KeyEvidence:
    """A bounded sample of stamps and candidate key columns, with counts over all rows."""

    def __init__(self, roles: ColumnRoles) -> None:
        self._roles = roles
        given = () if roles.network is None else (roles.network,)
        self._given = tuple(dict.fromkeys((*given, *roles.keys, *roles.labels.values())))
        self._columns = (*self._given, *roles.candidates)
        self._codes: list[dict[str, int]] = [{} for _ in self._columns]
        self._kept = np.empty((0, 1 + len(self._columns)), np.int64)
        self._last = self._kept
        self._changes = np.zeros(len(self._columns), np.int64)
        self._restarts = np.zeros(len(self._columns), np.int64)
        self.rows = self.up = self.down = 0

    def add(self, block: Block, rows: Ints, stamps: Ints) -> None:
        table = np.empty((len(rows), 1 + len(self._columns)), np.int64)
        table[:, 0] = stamps
        keep = np.arange(self.rows, self.rows + len(rows)) < _FIRST_ROWS
        for place, (column, known) in enumerate(zip(self._columns, self._codes, strict=True), 1):
            cells, codes = distinct(block.columns[column])
            before = len(known)
            for cell in cells[: max(0, _MAX_NAMES - before)]:
                known.setdefault(cell.strip(), len(known))
            table[:, place] = np.array([known.get(cell.strip(), -1) for cell in cells])[codes[rows]]
            values, first = np.unique(table[:, place], return_index=True)
            keep[first[values >= before]] = True
        if len(self._kept) < _MAX_ROWS:
            keep |= np.isin(stamps, self._kept[:_FIRST_ROWS, 0])
        if keep.any() and len(self._kept) < _MAX_ROWS + _MAX_NAMES:
            self._kept = np.vstack([self._kept, table[keep]])
        steps = np.diff(np.vstack([self._last, table]), axis=0)
        ups, downs = steps[:, 0] > 0, steps[:, 0] < 0
        self.rows, self.up, self.down = (
            self.rows + len(rows),
            self.up + ups.sum(),
            self.down + downs.sum(),
        )
        self._changes += (steps[:, 1:] != 0).sum(axis=0)
        self._restarts += (steps[ups if self.newest_first else downs, 1:] != 0).sum(axis=0)
        self._last = table[-1:] if len(table) else self._last

    @property
    def newest_first(self) -> bool:
        return bool(self.down > self.up)

    @property
    def first_stamps(self) -> Ints:
        return self._kept[:_FIRST_ROWS, 0]

    def shared(self, keys: Sequence[int]) -> float:
        """The share of rows whose series already has a row with that stamp."""
        return 1 - self._count([*self._given, *keys], stamps=True) / max(len(self._kept), 1)

    @property
    def starts_over(self) -> bool:
        """Whether many stamps come again, and not next to each other."""
        adjacent = 1 - (self.up + self.down) / max(self.rows - 1, 1)
        return bool(self.shared([]) - adjacent > _STARTS_OVER)

    def counts_samples(self, keys: Sequence[int]) -> bool:
        """Whether series share their stamps, while none has the same one twice."""
        alone = self._count([*self._given, *keys]) == 1
        common = self._count([], stamps=True) <= (1 - _SHARED) * len(self._kept)
        return (alone or common) and self.shared(keys) < _SHARED

    def keys(self, stamped: bool, whole: bool) -> tuple[int, ...]:
        """Unless the ``whole`` input was seen, a column with one value so far may yet get more."""
        roles, names = self._roles, self._roles.header.written
        keys = list(roles.keys)
        texts = [k for k in roles.candidates if k in roles.texts]
        if "_field" in names and "_time" in names:  # InfluxDB: every text is a tag
            return (*keys, *texts)
        named = [k for k in roles.candidates if not keys and self._rank(k) and self._recurs(k)]
        for column in sorted(named, key=self._rank, reverse=True):
            sole = not keys and roles.value is not None and column in texts
            if sole or (not whole and not keys) or self._splits(keys, column):
                keys.append(column)
        if stamped and self.rows:
            keys += self._resolving(keys)
        if not keys and not roles.labels:
            keys += [k for k in roles.candidates if self._names_series(k)][:1]
        return tuple(sorted(keys))

    def _names_series(self, column: int) -> bool:
        """Judge a column that no heading and no shared stamp marks as a key."""
        roles, name = self._roles, self._roles.header.written[column]
        slot = column in roles.texts or name_matches(column_names.SLOT, name)
        # A table that is sorted by a sensor's whole numbers has groups too, but it has a header.
        if (slot and self._interleaves(column)) or ((slot or not name) and self._groups(column)):
            return True
        return may_name_series(roles, column) and smooths_the_readings(roles, column)

    def _rank(self, column: int) -> int:
        name = self._roles.header.written[column]
        if column not in self._roles.texts and not is_identifier(name):
            return 0
        return (
            2
            if name_matches(column_names.SERIES, name)
            else int(name_matches(column_names.DEVICE, name))
        )

    def _size(self, column: int) -> int:
        return len(self._codes[self._columns.index(column)])

    def _recurs(self, column: int) -> bool:
        """An identifier that is new in every row names the record, not a series."""
        return self._size(column) < _MAX_NAMES and (
            self._size(column) < 0.9 * self.rows
            or self.up + self.down < self.rows / 2
            or self.rows < 8
        )

    def _count(self, columns: Sequence[int], stamps: bool = False) -> int:
        codes = np.zeros(len(self._kept), np.int64)
        for place in [0] * stamps + [1 + self._columns.index(column) for column in columns]:
            inner = np.unique(self._kept[:, place], return_inverse=True)[1]
            codes = np.unique(codes * len(codes) + inner, return_inverse=True)[1]
        return int(codes.max(initial=-1)) + 1

    def _splits(self, keys: Sequence[int], column: int) -> bool:
        return self._count([*self._given, *keys, column]) > self._count([*self._given, *keys])

    def _resolving(self, keys: Sequence[int]) -> list[int]:
        """The fewest further columns that give each series one row for each stamp."""
        found: list[int] = []
        left = start = self.shared(keys)
        if start < _SHARED:
            return []
        crowd = np.unique(self._kept[:, 0], return_counts=True)[1].max()
        # A sensor's values also tell rows apart, but it has more of them than a stamp has rows.
        free = [k for k in self._roles.candidates if k not in keys and self._recurs(k)]
        free = [k for k in free if self._size(k) <= 1.5 * crowd or k in self._roles.texts]
        while free and left > (1 - _RESOLVED) * start:
            best = min(free, key=lambda k: (self.shared([*keys, *found, k]), self._size(k)))
            free.remove(best)
            if (shared := self.shared([*keys, *found, best])) < left:
                found, left = [*found, best], shared
        series = self._count([*self._given, *keys, *found])
        tight = series <= 1.5 * crowd or all(k in self._roles.texts for k in found)
        return found if left <= (1 - _RESOLVED) * start and tight else []

    def _interleaves(self, column: int) -> bool:
        changes = self._changes[self._columns.index(column)]
        if self._size(column) < 2 or self._size(column) * 3 > self.rows:
            return False
        if column not in self._roles.texts:  # a sensor of whole numbers changes too, but at random
            own = self._kept[:_FIRST_ROWS, 1 + self._columns.index(column)]
            turn = self._size(column)
            return len(own) > turn and bool(np.mean(own[turn:] == own[:-turn]) >= _TAKES_TURNS)
        long = self._roles.value is not None and self._size(column) < _MAX_NAMES
        return long or bool(changes >= _TAKES_TURNS * (self.rows - 1))

    def _groups(self, column: int) -> bool:
        """Whether each value has one run of rows, in which the time starts again."""
        place, size = self._columns.index(column), self._size(column)
        runs = self._changes[place] + 1
        return 1 < size == runs <= self.rows / 2 and bool(self._restarts[place] * 2 >= size - 1)
