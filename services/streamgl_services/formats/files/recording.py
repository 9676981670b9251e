"""The one way in: a path becomes each network's readings, in time order."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import chain

import numpy as np

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.formats.files.blocks import Block, Want
from streamgl_services.formats.files.description import Description, Findings, Report, shown
from streamgl_services.formats.files.ordering import END, Sorter, horizons, take
from streamgl_services.formats.files.readers.decompress import Input, Opened
from streamgl_services.formats.files.readers.delimited import Delimited, table_head
from streamgl_services.formats.files.readers.encoding import text_chunks
from streamgl_services.formats.files.readers.json_lines import (
    holds_document,
    holds_records,
    only_remarks,
    read_records,
    settled_date_order,
)
from streamgl_services.formats.files.schema.first_pass import BlockSource, FirstPass
from streamgl_services.formats.files.second_pass import read_tables
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions
from streamgl_services.text.times import format_time

FILE_FORMATS = ("csv", "tsv", "parquet", "xlsx", "jsonl")

Batches = Iterator[tuple[str, Readings]]
# Starts a pass over the input, with a label for its progress bar.
_Chunks = Callable[[Findings, str | None], Iterator[str]]


class Recording:
    """Iterate for ``(network, readings)``: once if ``live``, else as often as needed."""

    def __init__(
        self,
        path: str,
        options: InputOptions,
        progress: bool,
        report: Report | None,
        as_stream: bool,
    ) -> None:
        if options.format not in (None, *FILE_FORMATS, *WIRE_FORMATS):
            known = ", ".join((*FILE_FORMATS, *WIRE_FORMATS))
            raise InputError(f"--format is {shown(options.format or '')}; it is one of {known}.")
        path, self._sheet = _without_sheet(path)
        self._input, self._options, self._progress = Input(path), options, progress
        self._findings, self._as_stream = Findings(report), as_stream
        self._read: Callable[[], Batches] | None = None
        self.name, self.live = self._input.name, self._input.live

    @property
    def description(self) -> Description:
        """Complete once the readings have been iterated to their end."""
        return self._findings.describe()

    def __iter__(self) -> Batches:
        self._findings.restart()
        if self.live:
            with self._input.open(self._findings) as opened:
                yield from self._selected(self._prepare(opened)())
            return
        if self._read is None:
            with self._input.open(self._findings) as opened:
                self._read = self._prepare(opened)
        yield from self._selected(self._read())

    def length(self, config: MonitorConfig, enough: int) -> int | None:
        """The samples in the longest network. Reading stops at ``enough``. None if live."""
        from streamgl.resample.grid import TimeGrid

        if self.live:
            return None
        grids: dict[str, TimeGrid] = {}
        counts: dict[str, int] = {}
        for network, readings in self:
            if network not in grids:
                grids[network], counts[network] = TimeGrid(config), 0
            counts[network] += sum(len(rows.values) for rows in grids[network].push(readings))
            if counts[network] >= enough:
                return enough
        for network, grid in grids.items():
            counts[network] += sum(len(rows.values) for rows in grid.flush())
        return min(enough, max(counts.values(), default=0))

    def _prepare(self, opened: Opened) -> Callable[[], Batches]:
        """Detect the format and make the first pass; return what reads it."""
        self._check_kind(opened.kind)
        if opened.kind == "workbook":
            from streamgl_services.formats.files.readers.workbook import Workbook

            book = Workbook(opened, self._sheet, self._findings)
            return self._tables(book.blocks, book.blocks, whole=True)
        if opened.kind == "parquet":
            kept = opened if self.live else None
            return self._tables(
                self._parquet(kept, "checking"), self._parquet(kept, "reading"), True
            )
        chunks = text_chunks(opened.chunks(), self.name, self._findings)
        head = next(chunks, "")
        if not self.live and only_remarks(head):  # a last line without its end comes by itself
            head += next(chunks, "")
        _check_text(head, self.name)
        named = self._options.format
        records = named in ("jsonl", *WIRE_FORMATS) or (named is None and holds_records(head))
        if self.live and not records:
            head = table_head(head, chunks)
        if self.live and opened.ended:
            head += "".join(chunks)
        whole = not self.live or opened.ended

        def first_text(findings: Findings, label: str | None) -> Iterator[str]:
            return iter([head]) if self.live else self._text(findings, label)

        def all_text(findings: Findings, label: str | None) -> Iterator[str]:
            return chain([head], chunks) if self.live else self._text(findings, label)

        if records:
            streamed = self.live and self._as_stream and not holds_document(head)
            return self._records(first_text if whole and not streamed else None, all_text)
        return self._tables(
            lambda want: self._delimited(first_text, Findings(), "checking", want),
            lambda want: self._delimited(all_text, self._findings, "reading", want),
            whole,
        )

    def _check_kind(self, kind: str) -> None:
        named = self._options.format
        expected = {"parquet": "parquet", "xlsx": "workbook"}.get(named or "", "text")
        if named is not None and kind != expected:
            found = {"workbook": "a spreadsheet", "parquet": "Parquet"}.get(kind, kind)
            raise InputError(
                f"--format is {named}, but {self.name} is {found}. Leave the flag out."
            )

    def _open(self, findings: Findings, label: str | None) -> AbstractContextManager[Opened]:
        return self._input.open(findings, label if self._progress else None)

    def _text(self, findings: Findings, label: str | None) -> Iterator[str]:
        with self._open(findings, label) as opened:
            yield from text_chunks(opened.chunks(), self.name, findings)

    def _delimited(
        self, chunks: _Chunks, findings: Findings, label: str, want: Want
    ) -> Iterator[Block]:
        return Delimited(chunks(findings, label), self.name, findings, self.live).blocks(want)

    def _parquet(self, kept: Opened | None, label: str) -> BlockSource:
        from streamgl_services.formats.files.readers.parquet import Parquet

        def blocks(want: Want) -> Iterator[Block]:
            with nullcontext(kept) if kept else self._open(self._findings, label) as opened:
                yield from Parquet(opened, self._findings).blocks(want)

        return blocks

    def _tables(
        self, first: BlockSource, second: BlockSource, whole: bool
    ) -> Callable[[], Batches]:
        first_pass = FirstPass(first, self._options, self.name, whole, self._findings)
        return lambda: read_tables(second, first_pass, self._options, self._findings)

    def _records(self, first: _Chunks | None, second: _Chunks) -> Callable[[], Batches]:
        named = self._options.format if self._options.format in WIRE_FORMATS else None
        options = replace(self._options, format=named, start_ns=None, until_ns=None)
        later: list[int] = []
        if first is not None:
            if options.date_order is None:
                order = settled_date_order(first(Findings(), None), self.name, self._findings)
                options = replace(options, date_order=order)
                self._findings.date_order = None if order == "ymd" else order
            batches = read_records(first(Findings(), "checking"), options, self.name, Findings())
            later = horizons(
                [min((int(r.stamps.min()) for _, r in b), default=END) for b in batches]
            )

        def read() -> Batches:
            sorter, chunks = Sorter(), second(self._findings, "reading")
            for index, batch in enumerate(read_records(chunks, options, self.name, self._findings)):
                if first is None:
                    yield from batch
                    continue
                for network, readings in batch:
                    sorter.add(network, readings)
                yield from sorter.release(later[index] if index < len(later) else END)
            yield from sorter.release()

        return read

    def _selected(self, batches: Batches) -> Batches:
        """Apply ``--from`` and ``--until``, and refuse an input that yields nothing."""
        start, until = self._options.start_ns, self._options.until_ns
        first, last, any_kept = END, -END, False
        for network, readings in batches:
            stamps = readings.stamps
            if not len(stamps):
                continue
            if start is not None or until is not None:
                if not readings.timed:
                    raise InputError(f"--from and --until need time stamps; {self.name} has none.")
                first, last = min(first, int(stamps.min())), max(last, int(stamps.max()))
                inside = (stamps >= (-END if start is None else start)) & (
                    stamps <= (END if until is None else until)
                )
                readings = readings if inside.all() else take(readings, np.flatnonzero(inside))
            if len(readings.stamps):
                any_kept = True
                yield network, readings
        if not any_kept:
            raise self._nothing(first, last)

    def _nothing(self, first: int, last: int) -> InputError:
        if first <= last:
            return InputError(
                f"{self.name} runs from {format_time(first)} to {format_time(last)}, and has "
                "nothing between --from and --until."
            )
        found = self.description
        aside = [f"{shown(name)} is set aside: {why}." for name, why in found.set_aside.items()]
        causes = " ".join([*found.warnings[:2], *aside[:3]]) or "No column holds numbers."
        return InputError(f"{self.name} has no readings. {causes}")


def _check_text(head: str, name: str) -> None:
    """Refuse text that passes for a table by its name, and has numbers in it."""
    if re.match(r"(?i)\s*<(?:\?xml|!doctype|html|table)\b", head):
        raise InputError(
            f"{name} is HTML or XML. Open it in a spreadsheet and save it as xlsx or CSV, "
            "or check the download."
        )
    if head.startswith("version https://git-lfs."):
        raise InputError(f"{name} is a Git LFS pointer. Fetch the file with git lfs pull.")


def _without_sheet(path: str) -> tuple[str, str | None]:
    """``book.xlsx#March`` names a sheet, unless a file has that very name."""
    stem, mark, sheet = path.rpartition("#")
    is_book = stem.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"))
    return (stem, sheet) if mark and is_book and not os.path.lexists(path) else (path, None)


def read_file(
    path: str | os.PathLike[str],
    options: InputOptions | None = None,
    *,
    progress: bool = False,
    report: Report | None = None,
    as_stream: bool = False,
) -> Recording:
    """Open a file, or standard input for ``-``. ``report`` hears each finding as it is made.

    With ``as_stream``, records from a pipe keep their order of arrival, as they do on Kafka.
    """
    return Recording(os.fspath(path), options or InputOptions(), progress, report, as_stream)
