"""The first records of a file, judged as a table.

A record by itself shows its time and its series only under their usual names. Rows together
show them under any name. What they show becomes an option, which also fits a topic.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.files.blocks import sample_block
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.schema.first_pass import FirstPass
from streamgl_services.formats.files.schema.header import head_rows, header_of
from streamgl_services.formats.wire.documents import format_of, parse_documents
from streamgl_services.formats.wire.lists.unnest import Row, Unnester
from streamgl_services.formats.wire.record_shapes import RecordShape
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.settings.input import InputOptions

_AROUND = "\0"  # the column for the name that a row has from the objects around it
_LEAST_ROWS = 8


def settled_fields(
    records: Sequence[str], options: InputOptions, findings: Findings
) -> dict[str, Any]:
    """The options that make records read as a table of them would."""
    named = (options.sensor_field, options.value_field, options.network_field, options.sensor_name)
    rows: list[Row] = []
    with suppress(UnreadableError, InputError):
        for row in () if any(named) or options.format not in (None, "json") else _rows(records):
            if rows and len(rows) >= head_rows(len(rows[0].fields)):
                break
            rows.append(row)
        alike = [row for row in rows if row.fields.keys() == rows[0].fields.keys()]
        if len(rows) >= _LEAST_ROWS and alike == rows and "values" not in rows[0].fields:
            found = _differences(rows, options)
            for option, fields in found.items():
                findings.note(
                    f"The rows show that --{option.replace('_', '-')} is {shown(fields)}."
                )
            return found
    return {}


def _rows(records: Sequence[str]) -> Iterator[Row]:
    unnester = Unnester(InputOptions(), frozenset())
    for record in records:
        with suppress(UnreadableError):
            for document in parse_documents(record.encode(errors="replace")):
                if format_of(document) not in ("json", "native"):
                    return
                yield from (row for row in unnester.rows(document, False) if isinstance(row, Row))


def _differences(rows: Sequence[Row], options: InputOptions) -> dict[str, Any]:
    first, around = rows[0].fields, [f"{row.path}{row.tags}" for row in rows]
    time, own = RecordShape(first, None, options, ()).read(first)
    sample = [[str(row.fields[key]) for row in rows] for key in first]
    nested = len(set(around)) > 1
    header = header_of([*first, *[_AROUND] * nested], sample + [around] * nested, Findings())
    block = sample_block(header, range(len(header.names)))
    as_table = InputOptions(date_order="dmy", network_field=_AROUND if nested else None)
    [plan, *_] = FirstPass(lambda want: iter([block]), as_table, "", True, Findings()).plans(header)
    keys, clock, found = dict(zip(header.names, first, strict=False)), plan.layout.clock, {}
    # A table leaves out a name that never changes, and a record cannot.
    varying = {key for key, cells in zip(first, sample, strict=True) if len(set(cells)) > 1}
    names, usual = [keys[header.names[k]] for k in plan.keys], [*own.owners, *own.series]
    if names and varying.intersection(names) != varying.intersection(usual):
        constant = [key for key in own.owners if key not in varying and not plan.roles.series]
        found["sensor_field"] = ",".join([*constant, *names])
    whole_time = clock and not (clock.parts or clock.year or clock.wraps) and len(clock.columns) < 3
    counted = clock and clock.number and not clock.number.meaning.endswith("1970")
    if clock and time is None and "sample" not in first and whole_time and not counted:
        found["time_field"] = ",".join(keys[header.names[k]] for k in clock.columns)
    rated = [rating.field for rating in plan.roles.ratings if rating.word and not rating.rated]
    if rated and not options.quality_field and keys[rated[0]] in (*own.readings, *own.aside):
        found["quality_field"] = keys[rated[0]]
    return found
