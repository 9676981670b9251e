"""Any dialect reads back what was written, and any damage ends in readings or a named refusal."""

import csv
import io
import os
import random
from datetime import datetime, timedelta
from itertools import count
from time import monotonic

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamgl.errors import InputError
from streamgl_services.cells.dates import parse_stamp
from streamgl_services.cells.numbers import NumberReader
from streamgl_services.formats.files import Recording
from streamgl_services.settings.input import InputOptions
from tests.services.formats.files import test_misreads as misreads
from tests.services.formats.files.reading import ns
from tests.services.formats.files.test_containers import FORMS
from tests.services.formats.files.tools import EXPORTS

# For a longer hunt, run this file with FUZZ_SECONDS=600 FUZZ_SEED=1 and -k damage.
FUZZ_SECONDS = float(os.environ.get("FUZZ_SECONDS", "4"))
FUZZ_SEED = int(os.environ.get("FUZZ_SEED", "0"))
LEAST_CASES = 100

TIME_FORMS = ["%FT%TZ", "%d.%m.%Y %T", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %T", "%Y%m%d%H%M%S"]
NAMES = ["flow", "Temp, °C", 'pipe 2"', "a;b", "FT-101.PV", "Größe (m³/h)", "p|q"]
SPLINTERS = [
    *(bytes([byte]) for byte in b",;\t|\n\r\"' #.-:/0\0\xff"),
    *(b"\n\n", b"1e999", b"9" * 30, b"-1", b"NaN", b"\xef\xbb\xbf", b"31/02/24", b"time", b"value"),
    *(b"0001-01-01", b"9999-12-31 23:59:59", b"24:00", b"+99:99", "²٣".encode(), b"{", b"["),
]
OPTIONS = [{}] * 6 + [
    {"timezone": "America/New_York"},
    {"date_order": "mdy", "missing": ("0", "x")},
    {"time_field": "time"},
    {"sensor_field": "flow"},
    {"value_field": "temp"},
    {"network_field": "Time"},
    {"quality_field": "Value"},
    {"sensor_name": "{device}/{field}"},
    {"format": "csv"},
    {"format": "jsonl"},
]

numbers = st.none() | st.floats(-1e9, 1e9).map(lambda value: round(value, 4))


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(st.tuples(numbers, numbers), max_size=30),
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=2, unique=True),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NaN", "#N/A", "-"]),
    form=st.sampled_from(TIME_FORMS),
    title=st.sampled_from([[], [["Plant log"], []], [["Site", "North"], ["Interval", "7"]]]),
    shuffler=st.none() | st.randoms(use_true_random=False),
)
def test_what_the_csv_module_writes_is_read_back(
    read, small_chunks, rows, names, separator, decimal, quoting, end, encoding, missing, form,
    title, shuffler,
):  # fmt: skip
    rows = [(0.5, 12.25), *rows, (1.5, -3.75)]
    times = [datetime(2024, 3, 15, 22) + timedelta(seconds=431 * k) for k in range(len(rows))]
    body = [
        [
            time.strftime(form),
            *(missing if v is None else str(v).replace(".", decimal) for v in row),
        ]
        for time, row in zip(times, rows, strict=True)
    ]
    if shuffler:
        shuffler.shuffle(body)
    writer = csv.writer(
        text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=end
    )
    writer.writerows([*title, ["time", *names], *body])
    found = read(text.getvalue().encode(encoding))
    assert found.values.keys() == set(names)
    for name, values in zip(names, zip(*rows, strict=True), strict=True):
        kept = [(ns(t.isoformat()), v) for t, v in zip(times, values, strict=True) if v is not None]
        assert list(zip(found.stamps[name], found.values[name], strict=True)) == kept


@given(st.datetimes(datetime(1971, 1, 1), datetime(2068, 1, 1)), st.sampled_from(TIME_FORMS))
def test_what_strftime_writes_is_read_back(moment, form):
    stamp = parse_stamp(moment.strftime(form))
    day = stamp.days.mdy if form.startswith("%m") else stamp.days.dmy
    assert day * 86400 * 10**9 + stamp.clock == ns(moment.isoformat(timespec="seconds"))


@given(st.floats(-1e12, 1e12), st.integers(0, 6), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_grouped_number_is_read_back(value, digits, marks):
    cell = f"{value:,.{digits}f}".translate(str.maketrans(",.", marks))
    assert NumberReader(marks[1]).value(cell) == float(f"{value:.{digits}f}")


def damaged(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5, 20])):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 0, 1, 1, 3, 20, len(data)])
        copied = chance.randrange(len(data) + 1)
        choices = [
            b"",
            chance.randbytes(1),
            data[copied : copied + 60],
            *chance.sample(SPLINTERS, 4),
        ]
        data[start:end] = chance.choice(choices)
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_any_damage_ends_in_ordered_readings_or_a_named_refusal(tmp_path, small_chunks):
    samples = [export.content(rows) for export in EXPORTS.values() for rows in (3, 12)]
    samples += [c.encode() if isinstance(c := make(), str) else c for make in FORMS.values()] * 3
    stacked = misreads.table("time,a", 0) + "\n" + misreads.table("Date,b,c", 1, 2)
    yearless = "time,a\n02/28 23:00,1\n02/29 23:00,2\n03/01 23:00,3\n"
    texts = (stacked, yearless, misreads.motes("by time")[:1500])
    samples += [*(text.encode() for text in texts), misreads.tar("w", one=yearless)[:1100]] * 3
    path, deadline, outcomes = tmp_path / "damaged", monotonic() + FUZZ_SECONDS, set()
    for case in count():
        if case >= LEAST_CASES and monotonic() > deadline:
            break
        chance = random.Random(f"{FUZZ_SEED} {case}")
        path.write_bytes(damaged(chance.choice(samples), chance))
        outcomes.add(outcome(path, InputOptions(**chance.choice(OPTIONS))))
    assert outcomes == {"read", "refused"}


def outcome(path, options):
    try:
        batches = list(Recording(path, options))
    except InputError as error:
        message = str(error)
    else:
        for _, readings in batches:
            assert readings.stamps.dtype == np.int64
            assert len(readings.stamps) == len(readings.values) > 0
            assert len(set(readings.sensors)) == len(readings.sensors)
            assert np.all(readings.stamps[1:] >= readings.stamps[:-1])
        return "read"
    assert message.isprintable()
    assert path.name in message or "--" in message or "line" in message
    return "refused"
