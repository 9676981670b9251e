"""The first records of a file, judged as a table.

A record by itself shows its time and its series only under their usual names. Rows together
show them under any name. What they show becomes an option, which also fits a topic.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.files.blocks import sample_block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.first_pass import FirstPass
from streamgl_services.formats.files.schema.headings import header_of
from streamgl_services.formats.files.schema.row_kinds import HEAD_CELLS, HEAD_ROWS
from streamgl_services.formats.wire.documents import flatten, format_of, parse_documents
from streamgl_services.formats.wire.lists.unnest import Row, Unnester
from streamgl_services.formats.wire.record_shapes import RecordShape
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.settings.input import InputOptions

_AROUND = "\0"  # the column for the name that a row has from the objects around it
_LEAST_ROWS = 8
_MOST_SHAPES = 20  # records with more sets of keys than this are no table


def settled_fields(records: Sequence[str], options: InputOptions) -> dict[str, Any]:
    """The options that make records read as a table of them would."""
    named = (options.sensor_field, options.value_field, options.network_field, options.sensor_name)
    if any(named) or options.format not in (None, "json", "native"):
        return {}
    with suppress(UnreadableError, InputError):
        rows = list(islice(_rows(records), HEAD_ROWS[1]))
        shapes = list({tuple(row): row for row in rows}.values())
        if len(rows) >= _LEAST_ROWS and len(shapes) <= _MOST_SHAPES:
            return _differences(rows, shapes, options)
    return {}


def _rows(records: Sequence[str]) -> Iterator[dict[str, Any]]:
    unnester, cells = Unnester(InputOptions(), frozenset()), 0
    for record in records:
        with suppress(UnreadableError):
            for document in parse_documents(record.encode(errors="replace")):
                if format_of(document) not in ("json", "native") or cells > 5 * HEAD_CELLS:
                    return
                for row in (row for row in unnester.rows(document, False) if isinstance(row, Row)):
                    cells += len(fields := flatten(row.fields))
                    yield fields | {_AROUND: f"{row.path}{row.tags}"}


def _differences(
    rows: Sequence[dict[str, Any]], shapes: Sequence[dict[str, Any]], options: InputOptions
) -> dict[str, Any]:
    alone = [RecordShape(shape, None, options, ()).read(shape) for shape in shapes]
    keys = list(dict.fromkeys(key for shape in shapes for key in shape))
    if len({row[_AROUND] for row in rows}) == 1:
        keys.remove(_AROUND)
    sample = [[str(row.get(key, "")) for row in rows] for key in keys]
    header = header_of(keys, sample, Findings())
    block = sample_block(header, range(len(keys)))
    as_table = InputOptions(date_order="dmy", network_field=_AROUND if _AROUND in keys else None)
    plan = FirstPass(lambda _: iter([block]), as_table, "", False, Findings()).plans(header)[0]
    clock, found = plan.layout.clock, {}
    usual = {frozenset((*roles.owners, *roles.series)) for _, roles in alone}
    if len(usual) == 1 and usual != {frozenset(keys[k] for k in plan.keys)}:
        found["sensor_field"] = list(plan.keys)
    # A record's time is a date, a date and a time of day, or a count since 1970.
    if clock and all(time is None for time, _ in alone) and "sample" not in keys:
        counts = clock.number is None or clock.number.meaning.endswith("1970")
        if counts and not (clock.parts or clock.year or clock.wraps or clock.text[2:]):
            found["time_field"] = list(clock.columns)
    rating = next((own.field for own in plan.roles.ratings if own.word and not own.rated), None)
    if rating and not options.quality_field and not any(roles.ratings for _, roles in alone):
        found["quality_field"] = [header.places[rating]]
    return {
        option: ",".join(keys[k] for k in columns)
        for option, columns in found.items()
        if columns and all(keys[k] in shape for k in columns for shape in shapes)
    }
