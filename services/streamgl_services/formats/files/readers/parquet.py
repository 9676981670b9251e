"""Parquet, one batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from streamgl.errors import InputError
from streamgl_services.formats.files.blocks import Block, Texts, Want, floats_of, texts_of
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.readers.decompress import Opened
from streamgl_services.formats.files.schema.header import head_rows, header_of
from streamgl_services.text.display import plain

_BATCH_CELLS = 500_000


class Parquet:
    def __init__(self, opened: Opened, findings: Findings) -> None:
        self._opened, self._findings = opened, findings
        findings.format = "parquet"

    def blocks(self, want: Want) -> Iterator[Block]:
        try:
            yield from self._blocks(want)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"{self._opened.name} is not a whole Parquet file: "
                f"{plain(str(error).strip())[:200]} Export or copy it again."
            ) from error

    def _blocks(self, want: Want) -> Iterator[Block]:
        file = parquet.ParquetFile(self._opened.seekable(), pre_buffer=False, buffer_size=1 << 16)
        width = len(file.schema_arrow)
        head = next(file.iter_batches(head_rows(width), use_threads=False), None)
        if head is None or not width:
            raise InputError(f"{self._opened.name} has no row of data.")
        head = _flattened(head)
        sample = [_as_text(column).to_pylist() for column in head.columns]
        header = header_of(head.schema.names, sample, self._findings)
        row = 1
        for nested in file.iter_batches(max(_BATCH_CELLS // width, 1), use_threads=False):
            batch, wanted = _flattened(nested), want(header)
            columns = {}
            for index in wanted.texts | wanted.numbers:
                column = batch.column(index)
                numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
                if numeric and index in wanted.numbers:
                    columns[index] = floats_of(column.cast(pa.float64(), safe=False))
                else:
                    columns[index] = _as_text(column)
            self._opened.advance()
            yield Block(header, np.arange(row, row + len(batch)), columns, "row")
            row += len(batch)


def _flattened(batch: Any) -> Any:
    table = pa.Table.from_batches([batch])
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table.combine_chunks().to_batches()[0]


def _as_text(column: Any) -> Texts:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    elif pa.types.is_duration(column.type):
        spans = column.cast(pa.duration("ns")).cast(pa.int64()).to_pylist()
        return texts_of("" if span is None else _span(span) for span in spans)
    try:
        texts = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, maps and bytes
        return texts_of([str(column.type)] * len(column))
    return texts_of(text or "" for text in texts.to_pylist()) if texts.null_count else texts


def _span(nanoseconds: int) -> str:
    seconds, fraction = divmod(nanoseconds, 10**9)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:09}"
