"""The one way in: a path becomes each network's readings, in time order."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import chain

import numpy as np

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl_services.formats.batches import END, Batches, between
from streamgl_services.formats.files.blocks import Block, Want
from streamgl_services.formats.files.description import Description, Findings, Report
from streamgl_services.formats.files.readers import json_lines
from streamgl_services.formats.files.readers.delimited import Delimited
from streamgl_services.formats.files.readers.source import Opened, Source
from streamgl_services.formats.files.readers.text import text_chunks
from streamgl_services.formats.files.schema.first_pass import FirstPass
from streamgl_services.formats.files.second_pass import read_tables
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions
from streamgl_services.text.display import shown

FILE_FORMATS = ("csv", "tsv", "parquet", "xlsx", "jsonl")


class Recording:
    """Iterate for ``(network, readings)``: once if ``live``, else as often as needed."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: InputOptions | None = None,
        *,
        progress: bool = False,
        report: Report | None = None,
        as_stream: bool = False,
    ) -> None:
        """Open a file, or standard input for ``-``. ``report`` hears each finding as it is made.

        With ``as_stream``, records from a pipe keep their order of arrival, as they do on Kafka.
        """
        self._options = options = options or InputOptions()
        if options.format not in (None, *FILE_FORMATS, *WIRE_FORMATS):
            known = ", ".join((*FILE_FORMATS, *WIRE_FORMATS))
            raise InputError(f"--format is {shown(options.format or '')}; it is one of {known}.")
        path, self._sheet = _without_sheet(os.fspath(path))
        self._source, self._progress = Source(path), progress
        self._findings, self._as_stream = Findings(report), as_stream
        self._read: Callable[[], Batches] | None = None
        self.name, self.live = self._source.name, self._source.live

    @property
    def description(self) -> Description:
        """Complete once the readings have been iterated to their end."""
        return self._findings.describe()

    def __iter__(self) -> Batches:
        self._findings.restart()
        with self._source.open() as opened:
            self._read = self._read or self._prepare(opened)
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
        """Detect the format and make the first pass; return what makes the second."""
        named = self._options.format
        if named and opened.kind != (named if named in ("parquet", "xlsx") else "text"):
            raise InputError(
                f"--format is {named}, but {self.name} is {opened.kind}. Leave the flag out."
            )
        if opened.kind == "text":
            return self._prepare_text(opened)
        if opened.kind == "parquet":
            return self._tables(partial(self._parquet, opened), whole=True)
        from streamgl_services.formats.files.readers.workbook import Workbook

        book = Workbook(opened.stream, self._sheet, self.name, self._findings)
        return self._tables(book.blocks, whole=True)

    def _prepare_text(self, opened: Opened) -> Callable[[], Batches]:
        options, chunks = self._options, self._text(opened)
        head = next(chunks, "")
        if not self.live and not json_lines.first_records(head):
            head += next(chunks, "")  # a last line without its end comes by itself
        _check_text(head, self.name)
        named = options.format in ("jsonl", *WIRE_FORMATS)
        records = named or (options.format is None and json_lines.holds_records(head))
        if self.live and not records:
            head = Delimited(chunks, self.name, Findings(), True).head(head, first=True)[0]
        if self.live and opened.ended:
            head += "".join(chunks)
        whole = not self.live or opened.ended

        def text(findings: Findings) -> Iterator[str]:
            """Of a live stream, only what has arrived can be checked."""
            if self.live:
                yield from chain([head], chunks if findings is self._findings else ())
                return
            with self._open(findings) as again:
                yield from self._text(again)

        def blocks(findings: Findings, want: Want) -> Iterator[Block]:
            return Delimited(text(findings), self.name, findings, self.live).blocks(want)

        if not records:
            return self._tables(blocks, whole)
        streamed = self.live and self._as_stream and not json_lines.holds_document(head)
        return json_lines.prepare(text, whole and not streamed, options, self.name, self._findings)

    def _open(self, findings: Findings) -> AbstractContextManager[Opened]:
        bar = "reading" if findings is self._findings else "checking"
        return self._source.open(bar if self._progress else None)

    def _text(self, opened: Opened) -> Iterator[str]:
        chunks = opened.chunks(self._findings)
        return text_chunks(chunks, self._options.encoding, self.name, self._findings)

    def _parquet(self, first: Opened, findings: Findings, want: Want) -> Iterator[Block]:
        from streamgl_services.formats.files.readers.parquet import parquet_blocks

        with nullcontext(first) if self.live else self._open(findings) as opened:
            yield from parquet_blocks(opened.stream, want, self.name, self._findings)

    def _tables(
        self, blocks: Callable[[Findings, Want], Iterator[Block]], whole: bool
    ) -> Callable[[], Batches]:
        """What the reader finds in a first pass is dropped, or each fault would count twice."""
        findings = self._findings
        plan = FirstPass(partial(blocks, Findings()), self._options, self.name, whole, findings)
        return partial(read_tables, partial(blocks, findings), plan, findings)

    def _selected(self, batches: Batches) -> Batches:
        """Apply ``--from`` and ``--until``, and refuse an input that yields nothing."""
        start, until = self._options.start_ns, self._options.until_ns
        first, last, any_kept = END, -END, False
        for network, readings in batches:
            if not readings.timed and (start, until) != (None, None):
                raise InputError(f"--from and --until need time stamps; {self.name} has none.")
            if readings.columns is not None:
                self._findings.compare_spellings(readings.sensors)
            first, last = readings.stamps.min(initial=first), readings.stamps.max(initial=last)
            if len((readings := between(readings, start, until)).stamps):
                any_kept = any_kept or bool(np.isfinite(readings.values).any())
                yield network, readings
        if any_kept:
            return
        if first <= last and (start, until) != (None, None):
            raise InputError(
                f"{self.name} runs from {format_time(int(first))} to {format_time(int(last))}, "
                "and has nothing between --from and --until."
            )
        found = self.description
        aside = [f"{shown(name)} is set aside: {why}." for name, why in found.set_aside.items()]
        causes = " ".join([*found.warnings[:2], *aside[:3]]) or "No column holds numbers."
        raise InputError(f"{self.name} has no readings. {causes}")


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
