"""Spreadsheets. The largest table is read, with the sheets that continue it."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import takewhile
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from streamgl.errors import InputError, LimitError
from streamgl_services.cells.column_names import Kind, kind_of
from streamgl_services.formats.files.blocks import Block, Header, Want, block_of
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.readers.unpack import DAMAGE
from streamgl_services.formats.files.schema.header import (
    HEAD_ROWS,
    TableStart,
    find_table,
    names_a_table,
)
from streamgl_services.text.display import plain

MAX_CELLS = 50_000_000  # of a sheet's range, which is held whole however empty it is
_BLOCK_CELLS = 200_000
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z0-9]+:([A-Z]{1,3})([0-9]{1,9})"')


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[str]]
    table: TableStart

    def times(self) -> set[tuple[str, ...]]:
        sample = self.table.header.sample
        columns = [k for k, cells in enumerate(sample) if cells and kind_of(cells[0]) is Kind.TIME]
        rows = self.rows[self.table.start :]
        return {tuple(row[k] for k in columns) for row in rows if any(row)} if columns else set()


class Workbook:
    """Holds the cells as text, so that several passes unpack the file once."""

    def __init__(self, stream: Any, sheet: str | None, name: str, findings: Findings) -> None:
        findings.format = "xlsx"
        self._name, self._findings = name, findings
        sheets = [
            _Sheet(title, rows, table)
            for title, rows in _load(stream, sheet, name).items()
            if (table := find_table(rows[: 3 * HEAD_ROWS[1]], name, Findings()))
        ]
        if not sheets:
            raise InputError(f"{name} has no sheet with rows of numbers.")
        main = max(sheets, key=lambda sheet: len(sheet.rows) * sheet.table.width)
        find_table(main.rows[: 3 * HEAD_ROWS[1]], name, findings)
        self._header, self._sheets, seen = main.table.header, [], main.times()
        for other in sheets:
            if other is not main:
                times = other.times() if other.table.header.names == self._header.names else set()
                if not times or len(times & seen) * 2 > len(times):
                    findings.warn(
                        f"Sheet {shown(other.name)} is another table, and is not read. "
                        f"To read it instead, name {shown('FILE#' + other.name)}."
                    )
                    continue
                seen |= times
            self._sheets.append(other)
        if len(sheets) > 1:
            findings.note(f"Sheets read: {', '.join(shown(s.name) for s in self._sheets)}.")

    def blocks(self, want: Want) -> Iterator[Block]:
        for sheet in self._sheets:
            unit = f"sheet {shown(sheet.name)}, row" if len(self._sheets) > 1 else "row"
            for header, kept in self._tables(sheet):
                step = max(_BLOCK_CELLS // len(header.names), 1)
                for start in range(0, len(kept), step):
                    indices, wanted = kept[start : start + step], want(header)
                    columns = list(zip(*(sheet.rows[k] for k in indices), strict=True))
                    lines = np.array(indices) + 1
                    yield block_of(header, columns, lines, wanted.texts | wanted.numbers, unit)

    def _tables(self, sheet: _Sheet) -> Iterator[tuple[Header, list[int]]]:
        """The tables that stand below each other in a sheet, each with its rows of data."""
        rows, header, first, start = sheet.rows, self._header, 0, sheet.table.start
        while True:
            above = rows[first:start]
            body = (k for k in range(start, len(rows)) if any(rows[k]) and rows[k] not in above)
            kept = list(takewhile(lambda k: not names_a_table(rows, k), body))
            yield header, kept
            after = kept[-1] + 1 if kept else start
            first = next(
                (k for k in range(after, len(rows)) if any(rows[k]) and rows[k] not in above),
                len(rows),
            )
            table = find_table(rows[first : first + 3 * HEAD_ROWS[1]], self._name, self._findings)
            if table is None or not table.start:
                return
            self._findings.note("The row of names changes within the file; columns follow it.")
            header, start = table.header, first + table.start


def _check_ranges(stream: Any, name: str) -> None:
    """One stray cell in a far corner would take all memory, and end the process unexplained."""
    with suppress(*DAMAGE, RuntimeError), zipfile.ZipFile(stream) as archive:
        for member in archive.namelist():
            with archive.open(member) as part:
                if not (last := _LAST_CELL.search(part.read(4096))):
                    continue
            columns = sum((letter - 64) * 26**k for k, letter in enumerate(last[1][::-1]))
            if columns * int(last[2]) > MAX_CELLS:
                raise LimitError(
                    f"{name} has a sheet that reaches to {(last[1] + last[2]).decode()}, "
                    f"which is over {MAX_CELLS:,} cells. Delete the unused rows and columns, or "
                    "save it as CSV."
                )


def _load(stream: Any, only: str | None, name: str) -> dict[str, list[list[str]]]:
    _check_ranges(stream, name)
    stream.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(stream)
        if only is not None and only not in book.sheet_names:
            names = ", ".join(map(shown, book.sheet_names))
            raise InputError(f"{name} has no sheet {shown(only)}. Its sheets are {names}.")
        wanted = book.sheet_names if only is None else [only]
        sheets = (book.get_sheet_by_name(title, load_merged_cells=False) for title in wanted)
        return {
            sheet.name: [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            for sheet in sheets
        }
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a spreadsheet: {plain(str(error))[:200]}. "
            "Save it again as xlsx or CSV, without a password."
        ) from error


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
        # A stored 1.234 must not pass for thousands beside typed cells with a decimal comma.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        seconds = cell.days * 86400 + cell.seconds
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{cell.microseconds:06}"
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    return f"{cell.isoformat()}T00:00:00" if isinstance(cell, date) else str(cell)
