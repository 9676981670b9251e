"""Spreadsheets. The largest table is read, with the sheets that continue it.

A sheet is written out as delimited text, so that it is read exactly as its CSV export would be.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from streamgl.errors import InputError, LimitError
from streamgl_services.cells.column_names import Kind, kind_of
from streamgl_services.formats.files.blocks import Block, Want, clock_text
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.readers.delimited import Delimited
from streamgl_services.formats.files.readers.unpack import DAMAGE
from streamgl_services.formats.files.schema.header import TableStart, find_table
from streamgl_services.formats.files.schema.row_kinds import HEAD_ROWS
from streamgl_services.text.display import plain, shown

MAX_CELLS = 50_000_000  # of a sheet's range, which is held whole however empty it is
_CHUNK_CELLS = 200_000
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z0-9]+:([A-Z]{1,3})([0-9]{1,9})"')

_Rows = list[list[str]]


class Workbook:
    """Holds the sheets as text, so that several passes unpack the file once."""

    def __init__(self, stream: Any, sheet: str | None, name: str, findings: Findings) -> None:
        sheets, self._name = _load(stream, sheet, name), name
        found = {
            t: find_table(rows[: 3 * HEAD_ROWS[1]], name, Findings()) for t, rows in sheets.items()
        }
        tables = {title: table for title, table in found.items() if table}
        if not tables:
            raise InputError(f"{name} has no sheet with rows of numbers.")
        main = max(tables, key=lambda title: len(sheets[title]) * tables[title].width)
        seen, self._texts = _times(sheets[main], tables[main]), {}
        for title, table in tables.items():
            alike = table.header.names == tables[main].header.names
            times = _times(sheets[title], table) if alike else set()
            if title == main or (times and len(times & seen) * 2 <= len(times)):
                seen |= times
                self._texts[title] = list(_as_text(sheets[title]))
            else:
                findings.warn(
                    f"Sheet {shown(title)} is another table, and is not read. "
                    f"To read it instead, name {shown('FILE#' + title)}."
                )
        if len(tables) > 1:
            findings.note(f"Sheets read: {', '.join(map(shown, self._texts))}.")

    def blocks(self, findings: Findings, want: Want) -> Iterator[Block]:
        for title, chunks in self._texts.items():
            unit = f"sheet {shown(title)}, row" if len(self._texts) > 1 else "row"
            yield from Delimited(chunks, self._name, findings, False, unit).blocks(want)
        findings.format = "xlsx"


def _times(rows: _Rows, table: TableStart) -> set[tuple[str, ...]]:
    firsts = enumerate(cells[0] for cells in table.header.sample if cells)
    columns = [column for column, cell in firsts if kind_of(cell) is Kind.TIME]
    return {tuple(row[k] for k in columns) for row in rows[table.start :] if columns and any(row)}


def _as_text(rows: _Rows) -> Iterator[str]:
    step = max(_CHUNK_CELLS // len(rows[0]), 1)
    for start in range(0, len(rows), step):
        writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
        writer.writerows(row if any(row) else () for row in rows[start : start + step])
        yield text.getvalue()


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


def _load(stream: Any, only: str | None, name: str) -> dict[str, _Rows]:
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
        return clock_text(cell // timedelta(microseconds=1) * 1000)
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, date):
        return f"{cell.isoformat()}T00:00:00"
    return str(cell).replace("\r", "").replace("\n", " ")
