"""Runs of rows, as every kind of table hands them on.

Arrays cross between Arrow and numpy through their buffers: Arrow's own converters import pandas
where it is installed, which takes longer than reading most files.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamgl.arrays import Floats, Ints

Texts = Any  # an Arrow array of strings without nulls


@dataclass(frozen=True, eq=False)
class Header:
    """A table's columns. ``sample`` holds the first rows' cells, column by column.

    ``names`` are distinct. ``written`` are the names as they stand in the file, empty where there
    is none, and ``remarks`` are the cells of the other header rows, such as units.
    """

    names: tuple[str, ...]
    written: tuple[str, ...]
    remarks: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]
    separator: str | None = None

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}


@dataclass(frozen=True)
class Wanted:
    """The columns to deliver. ``numbers`` may come as floats, if they are plainly spelled."""

    texts: frozenset[int]
    numbers: frozenset[int] = frozenset()
    decimal: str = "."


@dataclass(frozen=True)
class Block:
    """``lines`` numbers each row as an editor or a spreadsheet would."""

    header: Header
    lines: Ints
    columns: dict[int, Texts | Floats]
    unit: str = "line"

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def heading(self, row: int) -> str:
        """The place, to start a sentence with."""
        return self.unit[0].upper() + self.place(row)[1:]

    def cell(self, column: int, row: int) -> str:
        return str(self.columns[column][int(row)].as_py())


Want = Callable[[Header], Wanted]


def texts_of(cells: Iterable[str]) -> Texts:
    encoded = [cell.encode(errors="replace") for cell in cells]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def clock_text(nanoseconds: int) -> str:
    """A duration as a cell."""
    seconds, fraction = divmod(nanoseconds, 10**9)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:09}"


def sample_block(header: Header, wanted: Iterable[int]) -> Block:
    columns = {column: texts_of(header.sample[column]) for column in wanted}
    return Block(header, np.arange(len(header.sample[0])) + 1, columns, "row")


def floats_of(array: Any) -> Floats:
    end = array.offset + len(array)
    valid, data = array.buffers()
    values: Floats = np.frombuffer(data, np.float64, end)
    if array.null_count:
        present = np.unpackbits(np.frombuffer(valid, np.uint8), count=end, bitorder="little")
        values = np.where(present, values, np.nan)
    return values[array.offset :]


def integers_of(array: Any) -> Ints:
    wide = array.cast(pa.int64())
    return np.frombuffer(wide.buffers()[1], np.int64, len(wide), 8 * wide.offset)


def distinct(texts: Texts) -> tuple[list[str], Ints]:
    """Return a column's different cells, and each row's index into them."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), integers_of(encoded.indices)


def combinations(
    columns: Iterable[tuple[list[str], Ints]], rows: int
) -> tuple[list[tuple[str, ...]], Ints]:
    """From what ``distinct`` gives for several columns: their different rows, and each's index."""
    found: list[tuple[str, ...]] = [()]
    codes = np.zeros(rows, np.int64)
    for spelled, inner in columns:
        cells = {cell: index for index, cell in enumerate(dict.fromkeys(spelled))}
        inner, texts = np.array([cells[cell] for cell in spelled], np.int64)[inner], list(cells)
        pairs, codes = np.unique(codes * len(texts) + inner, return_inverse=True)
        found = [(*found[p // len(texts)], texts[p % len(texts)]) for p in pairs.tolist()]
    return found, codes


def try_cast(texts: Texts, kind: Any) -> Any | None:
    """Arrow is slow to fail on a long column, so its first cells are tried alone."""
    try:
        texts[:8].cast(kind)
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return None
