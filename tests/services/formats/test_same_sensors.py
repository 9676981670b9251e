"""The same rows give the same sensors as CSV, xlsx, Parquet, JSON Lines and Kafka records."""

import csv
import io
import json
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from streamgl.readings import STALE
from streamgl_services.formats.files import Recording
from streamgl_services.settings.input import InputOptions
from tests.services.formats.files.reading import read_path
from tests.services.formats.wire.decoding import SECONDS, readings

STEPS = 10
LEVELS = [
    ["site", "Plant", "site_id"],
    ["station", "Station Name"],
    ["line", "room"],
    ["device", "deviceId", "Machine", "asset_id"],
]
EXTRAS = {
    "unit": lambda row: "l/s",
    "message_id": lambda row: 9000 + 7 * row,
    "EAN": lambda row: "540000000000000017",
    "sample_count": lambda row: 58 + row % 3,
    "Flags": lambda row: ("{ }", "{start}")[row % 5 == 0],
}
RATINGS = {"quality": ("Good", "Bad"), "Status": ("ok", "stale"), "valid": (True, False)}


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def as_xlsx(rows):
    book = openpyxl.Workbook()
    for row in [list(rows[0]), *(list(row.values()) for row in rows)]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_parquet(rows):
    parquet.write_table(pa.Table.from_pylist(rows), content := io.BytesIO())
    return content.getvalue()


def as_json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def from_file(path, **options):
    found = read_path(path, **options)
    return {
        (name, stamp, value)
        for name, values in found.values.items()
        for stamp, value in zip(found.stamps[name], values, strict=True)
    }


def from_kafka(rows, **options):
    return {row[1:] for row in readings(*rows, **options) if row[3] not in (None, STALE)}


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


@st.composite
def recordings(draw):
    """Rows, and the readings that went into them."""
    levels = sorted(draw(st.sets(st.sampled_from(range(len(LEVELS))), max_size=2)))
    owners = [draw(st.sampled_from(LEVELS[level])) for level in levels]
    series = draw(st.sampled_from([None, "tag", "Sensor", "parameter", "TagName"]))
    fields = draw(st.sampled_from([["flow"], ["flow", "Temp"]])) if not series else ["value"]
    time = draw(st.sampled_from([["time"], ["Timestamp"], ["interval_start", "interval_end"]]))
    spell = draw(st.sampled_from([iso, lambda seconds: seconds * 1000]))
    extras = draw(st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=2))
    rating = draw(st.sampled_from([None, *RATINGS]))
    order = draw(
        st.permutations([*time, *owners, *filter(None, [series, rating]), *fields, *extras])
    )
    paths = [[]]
    for names in (("north", "south"), ("p1", "p2"))[: len(owners)] + (("FT1", "TT2"),) * bool(
        series
    ):
        paths = [[*path, name] for path in paths for name in names]
    rows, meant = [], set()
    for step in range(STEPS):
        for path in paths:
            seconds, bad = SECONDS + 60 * step, bool(rating) and len(rows) % 7 == 3
            row = dict(zip(time, (spell(seconds), spell(seconds + 60)), strict=False))
            row |= dict(zip([*owners, series], path, strict=False))
            row |= {field: len(rows) + place / 4 + 0.5 for place, field in enumerate(fields)}
            row |= {extra: EXTRAS[extra](len(rows)) for extra in extras}
            row |= {rating: RATINGS[rating][bad]} if rating else {}
            rows.append({key: row[key] for key in order})
            for field in () if bad else fields:
                meant.add(
                    (".".join(path if series else [*path, field]), seconds * 10**9, row[field])
                )
    return rows, meant


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(recordings())
def test_every_way_in_gives_the_readings_that_were_written(tmp_path, recording):
    rows, meant = recording
    assert from_kafka(rows) == meant
    for write in (as_csv, as_xlsx, as_parquet, as_json_lines):
        (path := tmp_path / "export").write_bytes(write(rows))
        assert from_file(path) == meant, write.__name__


@pytest.mark.parametrize("jitter", [0, 7])
@pytest.mark.parametrize("listed", [False, True])
def test_what_the_rows_of_a_file_settle_also_fits_a_topic(tmp_path, jitter, listed):
    rows = [
        {"tijdstip": iso(SECONDS + 60 * step + jitter * k), "put": well, "flow": 50.5 * k + step}
        for step in range(STEPS)
        for k, well in enumerate(["north", "south"])
    ]
    (table := tmp_path / "table").write_bytes(as_csv(rows))
    records = [{"data": rows[k : k + 2]} for k in range(0, len(rows), 2)] if listed else rows
    (path := tmp_path / "records").write_bytes(as_json_lines(records))
    meant = from_file(table)
    assert {name for name, _, _ in meant} == {"north.flow", "south.flow"}
    assert from_file(path) == meant
    list(recording := Recording(path, InputOptions()))
    assert from_kafka(records, **recording.description.settled) == meant
