"""Parquet, one batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from streamgl.errors import InputError
from streamgl_services.formats.files.blocks import (
    Block,
    Texts,
    Want,
    clock_text,
    floats_of,
    texts_of,
)
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.header import head_rows
from streamgl_services.formats.files.schema.headings import header_of
from streamgl_services.text.display import plain

_BATCH_CELLS = 500_000


def parquet_blocks(stream: Any, want: Want, name: str, findings: Findings) -> Iterator[Block]:
    findings.format = "parquet"
    try:
        file = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 16)
        width, row = len(file.schema_arrow), 1
        head = next(file.iter_batches(head_rows(width), use_threads=False), None)
        if head is None or not width:
            raise InputError(f"{name} has no row of data.")
        head = _flattened(head)
        sample = [_as_text(column).to_pylist() for column in head.columns]
        header = header_of(head.schema.names, sample, findings)
        for nested in file.iter_batches(max(_BATCH_CELLS // width, 1), use_threads=False):
            batch, wanted = _flattened(nested), want(header)
            columns = {k: _as_text(batch.column(k)) for k in wanted.texts}
            columns |= {k: _as_numbers(batch.column(k)) for k in wanted.numbers}
            yield Block(header, np.arange(row, row := row + len(batch)), columns, "row")
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{name} is not a whole Parquet file: "
            f"{plain(str(error).strip())[:200]} Export or copy it again."
        ) from error


def _as_numbers(column: Any) -> Any:
    numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    return floats_of(column.cast(pa.float64(), safe=False)) if numeric else _as_text(column)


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
        return texts_of("" if span is None else clock_text(span) for span in spans)
    try:
        texts = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, maps and bytes
        return texts_of([str(column.type)] * len(column))
    return texts_of(text or "" for text in texts.to_pylist()) if texts.null_count else texts
