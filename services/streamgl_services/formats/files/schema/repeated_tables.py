"""Tables in one file that have the same names and times, as one for each station has."""

from collections.abc import Sequence
from dataclasses import replace

from streamgl_services.cells.column_names import Kind, kind_of
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.header import TableStart
from streamgl_services.formats.files.schema.layout import is_identifier
from streamgl_services.formats.vocabulary import NAMES, plain_key


def start_of(header: Header, row: Sequence[str]) -> tuple[str, ...]:
    """A wide table's time in a row. Empty if a column may say which series the row is of."""
    keyed = any(is_identifier(name) or plain_key(name) in NAMES for name in header.written)
    if keyed or Kind.TEXT in map(kind_of, row):
        return ()
    return tuple(cell for cell in row if kind_of(cell) is Kind.TIME)


def with_number(table: TableStart, number: int, findings: Findings) -> TableStart:
    """A table that starts at the same time as an earlier one with its names has other sensors."""
    if number == 1:
        return table
    findings.note("Tables repeat both names and times: the later ones' sensors are numbered.")
    header = table.header
    names = tuple(
        name if Kind.TIME in map(kind_of, cells[:1]) else f"{name} ({number})"
        for name, cells in zip(header.names, header.sample, strict=True)
    )
    return replace(table, header=replace(header, names=names))
