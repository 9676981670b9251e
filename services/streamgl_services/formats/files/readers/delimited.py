"""CSV and its relatives. Arrow parses whole chunks; only a chunk that it refuses is mended."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
from pyarrow import csv

from streamgl.arrays import Ints
from streamgl.errors import InputError
from streamgl_services.cells.column_names import Kind, is_comment, kind_of
from streamgl_services.cells.numbers import MISSING
from streamgl_services.formats.files.blocks import Block, Want, Wanted, floats_of
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.readers import dialect
from streamgl_services.formats.files.readers.dialect import SPACES, join_quoted, split
from streamgl_services.formats.files.schema.header import TableStart, find_table
from streamgl_services.formats.files.schema.repeated_tables import start_of, with_number
from streamgl_services.formats.files.schema.row_kinds import (
    HEAD_ROWS,
    are_names,
    holds_data,
    names_a_table,
)
from streamgl_services.text.display import shown

_HEAD_LINES = 3000  # room for a long preamble above the rows that are judged
_HEAD_CHARACTERS = 16 << 20
_LIVE_ROWS = 2  # a live stream starts once this many rows show its shape
_NULLS = sorted({case(word) for word in MISSING for case in (str.lower, str.upper, str.title)})


class Delimited:
    """One pass over delimited text, in which a new row of names starts a new table.

    The text of a sheet has tabs, and another ``unit`` for its lines.
    """

    def __init__(
        self, chunks: Iterable[str], name: str, findings: Findings, live: bool, unit: str = "line"
    ) -> None:
        self._chunks, self._name, self._findings, self._live = iter(chunks), name, findings, live
        self._separator, self._unit = "\t", unit
        self._line = 1
        self._starts: Counter[tuple[str, ...]] = Counter()

    def blocks(self, want: Want) -> Iterator[Block]:
        body, text = self._open("", first=True)
        while body is not None:
            rest = ""
            for chunk in chain([text], self._chunks, [None]):
                wanted, whole = want(body.table.header), rest + (chunk or "")
                block, used, rest, ended = body.read(whole, self._line, wanted, chunk is None)
                self._line += used
                if block is not None:
                    yield block
                if ended:
                    break
            else:
                return
            self._findings.note("The row of names changes within the file; columns follow it.")
            body, text = self._open(rest, first=False)

    def head(self, text: str, first: bool) -> tuple[str, list[tuple[int, str]], list[list[str]]]:
        """Read on until a table shows. Return the text, its numbered lines and their cells."""
        ended = False
        while True:
            enough = ended or len(text) > _HEAD_CHARACTERS or text.count("\n") > _HEAD_LINES
            if enough or self._live or text.count("\n") > 5 * HEAD_ROWS[0]:
                lines = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
                if first and self._unit == "line":
                    self._separator = dialect.find_separator(lines[: HEAD_ROWS[1]])
                numbered, _ = join_quoted(lines, final=True)
                rows = self._split([line for _, line in numbered])
                last = [row for row in rows if any(row)][-_LIVE_ROWS:]
                if enough or (len(last) == _LIVE_ROWS and all(map(holds_data, last))):
                    return text, numbered, rows
            chunk = next(self._chunks, None)
            text, ended = text + (chunk or ""), chunk is None

    def _open(self, text: str, first: bool) -> tuple["_Body | None", str]:
        """Return the next table's reader, and the text from its first row."""
        text, numbered, rows = self.head(text, first)
        head = [line for _, line in numbered]
        table = find_table(rows, self._name, self._findings, self._separator)
        if table is None or table.start >= len(numbered):
            if first:
                raise self._no_table(head)
            return None, ""
        self._findings.format = "tsv" if self._separator == "\t" else "csv"
        if self._separator not in (",", "\t", dialect.ALONE):
            self._findings.note(f"Cells are separated by {dialect.NAMES[self._separator]}.")
        if start := start_of(table.header, rows[table.start]):
            self._starts[table.header.names + start] += 1
            table = with_number(table, self._starts[table.header.names + start], self._findings)
        skipped = numbered[table.start][0]
        self._line += skipped
        body = _Body(table, head, self._separator, self._name, self._findings, self._unit)
        return body, text.split("\n", skipped)[-1]

    def _split(self, lines: Sequence[str]) -> list[list[str]]:
        rows = [split(line, self._separator) for line in lines]
        if self._separator == SPACES and any(rows):
            width = Counter(map(len, filter(None, rows))).most_common(1)[0][0]
            kinds = [kind_of(cell) for cell in next(row for row in rows[::-1] if len(row) == width)]
            # One name may stand over a date and its time of day.
            fewest = width - ((Kind.TIME, Kind.TIME) in pairwise(kinds))
            for index, line in enumerate(lines[: HEAD_ROWS[1]]):
                size = len(rows[index])
                if size > width or (size > fewest and not holds_data(rows[index])):
                    # Names of several words, or with their units.
                    for gap in (r"\s{2,}|\t", r"\s+(?![\s(\[])"):
                        if len(cells := re.split(gap, line.strip("# \t"))) in (width, width - 1):
                            rows[index] = cells
                            break
        return rows

    def _no_table(self, lines: Sequence[str]) -> InputError:
        first = next((line for line in lines if line.strip()), None)
        if first is None:
            return InputError(f"{self._name} is empty. Check the export that wrote it.")
        return InputError(
            f"{self._name} has no row of data: no number or time follows {shown(first)}. "
            "Check the export that wrote it, or name its format with --format."
        )


class _Body:
    """The rows of one table."""

    def __init__(
        self,
        table: TableStart,
        head: Sequence[str],
        separator: str,
        name: str,
        findings: Findings,
        unit: str,
    ) -> None:
        self.table, self._unit = table, unit
        self._separator, self._findings = separator, findings
        self._size = len(table.header.names)
        self._delimiter = "\t" if separator == SPACES else separator
        self._preamble = {line for line in head[: table.start] if line.strip(separator + " ")}
        mark = next(filter(None, table.header.written), "")
        if table.names_row is not None and kind_of(mark) is Kind.NUMBER:
            mark = head[table.names_row]
        self._mark, self._first_row = mark, head[table.start]
        self._names_line = None if table.names_row is None else head[table.names_row]
        self._timed = any(
            kind_of(cell) is Kind.TIME for own in table.header.sample for cell in own[:1]
        )
        escaped = re.escape(mark)
        self._marked = re.compile(rf"{escaped}(?!\w)(?<!\w{escaped})" if mark else "(?!)")
        cell = rf'(?: ?"?[^\W\d][^\n{re.escape(separator)}]*+)?'
        self._worded = re.compile(
            rf"\n{cell}(?:{re.escape(separator)}{cell})++(?<=[^\n{re.escape(separator)}])\n"
        )
        self._ends: list[int] = []
        if separator == SPACES:
            rows = ([m.end() for m in re.finditer(r"\S+", line)] for line in head[table.start :])
            self._ends = next((ends for ends in rows if len(ends) == self._size), [])
            if not self._ends and self._size > table.width:
                raise InputError(
                    f"{name} has {self._size} words in its header but {table.width} values in a "
                    "row. Put quotes around names with spaces, or separate with tabs or commas."
                )

    def read(
        self, text: str, line: int, wanted: Wanted, final: bool
    ) -> tuple[Block | None, int, str, bool]:
        """Return the rows, the lines used, the text left, and whether a new table starts there."""
        if not text:
            return None, 0, "", False
        if self._looks_regular(text):
            count = text.count("\n")
            if block := self._parse(text, np.arange(line, line + count), wanted):
                return block, count, "", False
        lines = text.removesuffix("\n").split("\n")
        cut = not text.endswith("\n")
        numbered, used = join_quoted(lines, final or cut)
        kept, numbers, ended = [], [], False
        for place, (index, row) in enumerate(numbered):
            if ended := self._starts_table(row) or self._names_a_table(numbered, place):
                used = index
                break
            mended = self._mend(row, line + index, cut and index == len(lines) - 1)
            if mended is not None:
                kept.append(mended + "\n")
                numbers.append(line + index)
        block = self._parse("".join(kept), np.array(numbers), wanted) if kept else None
        if kept and block is None:
            raise InputError(f"The rows from line {line} on cannot be split into cells.")
        return block, used, text.split("\n", used)[-1] if used < len(lines) else "", ended

    def _looks_regular(self, text: str) -> bool:
        if self._separator == SPACES or not text.endswith("\n") or self._marked.search(text):
            return False
        if self._worded.search("\n" + text):
            return False
        if '"' in text:
            last = text[text.rfind("\n", 0, -1) + 1 :]
            if last.count('"') % 2 or f'{self._separator} "' in text:
                return False
        marks = (mark for mark in "#%/`" if mark in text)
        return not any(text.startswith(mark) or "\n" + mark in text for mark in marks)

    def _starts_table(self, line: str) -> bool:
        if line in self._preamble or not self._marked.search(line):
            return False
        cells = [cell.strip("# ") for cell in split(line, self._separator)]
        return len(cells) > 1 and self._mark in cells and not holds_data(cells)

    def _names_a_table(self, numbered: Sequence[tuple[int, str]], place: int) -> bool:
        line = numbered[place][1]
        if line == self._names_line:
            below = (row for _, row in numbered[place + 1 : place + 5] if row not in self._preamble)
            row, header = next(below, self._first_row), self.table.header
            starts = [start_of(header, split(r, self._separator)) for r in (row, self._first_row)]
            return row != self._first_row and bool(starts[0]) and starts[0] == starts[1]
        if (
            line in self._preamble
            or line[:1].isdigit()
            or not are_names(split(line, self._separator))
        ):
            return False
        first = max(place - 5, 0)
        rows = [split(row, self._separator) for _, row in numbered[first : place + 5]]
        return names_a_table(rows, place - first)

    def _mend(self, line: str, number: int, last: bool) -> str | None:
        """Return the line with exactly the table's cells, or None if it is no row of data."""
        if not line.strip() and (self._separator != "\t" or self._size - 1 != line.count("\t")):
            return None
        if line in self._preamble:
            self._findings.note("The header is repeated further down, and skipped there.")
            return None
        if is_comment(line):
            self._findings.note("Comment lines among the data are skipped.")
            return None
        cells, place = (
            split(line, self._separator),
            f"{self._unit[0].upper()}{self._unit[1:]} {number}",
        )
        if not self.table.width <= len(cells) <= self._size or (last and line.count('"') % 2):
            if any(map(str.strip, cells)) and not holds_data(cells):
                self._findings.tally("prose", f"{place} is not data: {shown(line)}.")
                return None
            cells = self._fit(cells, line, number, last)
        elif self._timed and not line[:1].isdigit() and are_names(cells):
            self._findings.tally("prose", f"{place} is not data: {shown(line)}.")
            return None
        elif self._separator == SPACES and len(cells) < self._size:
            cells = self._aligned(line) or cells
        cells += [""] * (self._size - len(cells))
        if '"' in line or self._size == 1:
            cells = ['"' + cell.replace('"', '""') + '"' for cell in cells]
        return self._delimiter.join(cells)

    def _fit(self, cells: list[str], line: str, number: int, last: bool) -> list[str]:
        counts = f"Line {number} has {len(cells)} of {self._size} fields"
        if len(cells) > self._size:
            if not any(map(str.strip, cells[self._size :])):
                return cells[: self._size]
            counts = f"Line {number} has {len(cells)} fields instead of {self._size}"
            self._findings.tally("long", f"{counts}, and is left out.")
            return []
        if last:
            self._findings.tally("cut", f"{counts} and no line end: its last value is left out.")
            return cells[:-1]
        if self._separator == SPACES:
            if not (cells := self._aligned(line)):
                self._findings.tally("short", f"{counts}, and is left out: any may be missing.")
        elif any(cells):
            self._findings.tally("short", f"{counts}; the last ones count as missing.")
        return cells

    def _aligned(self, line: str) -> list[str]:
        """Place the values of a short line by where they end, if the columns are aligned."""
        found = {match.end(): match[0] for match in re.finditer(r"\S+", line)}
        return [found.get(end, "") for end in self._ends] if found.keys() <= {*self._ends} else []

    def _parse(self, text: str, lines: Ints, wanted: Wanted) -> Block | None:
        data = pa.py_buffer(text.encode())
        columns = sorted(wanted.texts | wanted.numbers) or [0]
        for numbers in dict.fromkeys([wanted.numbers, frozenset()]):
            types = {str(k): pa.float64() if k in numbers else pa.string() for k in columns}
            try:
                table = csv.read_csv(
                    data,
                    csv.ReadOptions(
                        use_threads=False,
                        block_size=data.size + 1,
                        column_names=[str(k) for k in range(self._size)],
                    ),
                    csv.ParseOptions(delimiter=self._delimiter),
                    csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(types),
                        null_values=_NULLS,
                        decimal_point=wanted.decimal,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            if len(table) != len(lines):
                return None
            arrays = zip(columns, table.combine_chunks().to_batches()[0].columns, strict=True)
            cells = {k: floats_of(array) if k in numbers else array for k, array in arrays}
            return Block(self.table.header, lines, cells, self._unit)
        return None
