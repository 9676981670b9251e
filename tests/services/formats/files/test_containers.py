"""Compression, Parquet, spreadsheets and JSON, written by other libraries than read them."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from streamgl.errors import InputError
from tests.services.formats.files.reading import ns, read_path

TIMES = [datetime(2024, 3, 15, 23) + timedelta(minutes=30 * k) for k in range(4)]
STAMPS = {name: [ns(time.isoformat()) for time in TIMES] for name in "ab"}
VALUES = {"a": [1.234, 2.5, 3.0, 4.5], "b": [20, 21, 22, 19]}
ROWS = [list(row) for row in zip(TIMES, *VALUES.values(), strict=True)]
CSV = ("time,a,b\n" + "".join(f"{t},{a},{b}\n" for t, a, b in ROWS)).encode()
RECORDS = [{"time": f"{t.isoformat()}Z", "a": a, "b": b} for t, a, b in ROWS]


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


def book(**sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


def columnar(times):
    parquet.write_table(pa.table({**VALUES, "time": times}), buffer := io.BytesIO())
    return buffer.getvalue()


HEAD = ["time", "a", "b"]
FORMS = {
    "gzip": lambda: gzip.compress(CSV),
    "two gzip members": lambda: gzip.compress(CSV[:50]) + gzip.compress(CSV[50:]),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped(CSV),
    "parquet": lambda: columnar(TIMES),
    "parquet with a zone": lambda: columnar(pa.array(TIMES, pa.timestamp("ms", "Asia/Tokyo"))),
    "parquet in gzip": lambda: gzip.compress(columnar(TIMES)),
    "xlsx": lambda: book(log=[HEAD, *ROWS]),
    "xlsx in zip": lambda: zipped(book(log=[HEAD, *ROWS])),
    "xlsx with a cover and a title": lambda: book(
        cover=[["Made by"], ["the plant"]], log=[["Pump log"], [], HEAD, ["", "bar", "°C"], *ROWS]
    ),
    "xlsx over two sheets": lambda: book(one=[HEAD, *ROWS[:2]], two=[HEAD, *ROWS[2:]]),
    "xlsx with date and time apart": lambda: book(
        log=[["date", *HEAD], *([t.date(), t.time(), a, b] for t, a, b in ROWS)]
    ),
    "JSON Lines": lambda: "".join(json.dumps(record) + "\n" for record in RECORDS),
    "JSON Lines, newest first": lambda: "\n".join(map(json.dumps, RECORDS[::-1])),
    "a JSON array": lambda: json.dumps(RECORDS),
    "an indented JSON array": lambda: json.dumps(RECORDS, indent=2),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_content_and_not_the_name_tells_the_format(read, form):
    found = read(FORMS[form]())
    assert (found.values, found.stamps, found.warnings) == (VALUES, STAMPS, "")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end(read, encoding, end):
    text = CSV.decode().replace("b", "Température °C").replace("\n", end)
    assert read(text.encode(encoding)).values == {"a": VALUES["a"], "Température °C": VALUES["b"]}


@pytest.mark.parametrize("name", ["a€", "Δp – kPa", "ÅÄÖ", "m³", "温度"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_unicode_is_never_taken_for_a_code_page(read, small_chunks, name, encoding):
    text = "time,tag,value\n" + "".join(f"{1710496800 + k},{name},1.5\n" for k in range(99))
    found = read(text.encode(encoding))
    assert (list(found.values), found.description.encoding) == ([name], encoding.upper())


def test_a_code_page_that_shows_only_late_is_read(read, small_chunks):
    rows = (f"{1710496800 + k},{'Süd' if k > 90 else 'Nord'},1.5\n" for k in range(99))
    found = read(("time,tag,value\n" + "".join(rows)).encode("cp1252"))
    assert (list(found.values), found.description.encoding) == (["Nord", "Süd"], "Windows-1252")


def test_a_sheet_that_is_not_read_is_reported_and_can_be_named(tmp_path):
    path = tmp_path / "plant.xlsx"
    path.write_bytes(book(log=[HEAD, *ROWS], other=[["x", "y"], [1.5, 2.5], [3.5, 4.5]]))
    assert 'Sheet "other"' in read_path(path).warnings
    assert read_path(f"{path}#other").values == {"x": [1.5, 3.5], "y": [2.5, 4.5]}


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_is_allocated(read, monkeypatch):
    monkeypatch.setattr("streamgl_services.formats.files.readers.workbook.MAX_CELLS", 1000)
    with pytest.raises(InputError, match="reaches to AZ25"):
        read(book(log=[HEAD, *ROWS, *[[]] * 19, {"AZ": "x"}]))


def test_a_broken_record_is_named_and_costs_no_other(read):
    lines = [json.dumps(record) for record in RECORDS]
    lines[1] = lines[1][:30]
    found = read("\n".join(lines))
    assert found.values["b"] == [20, 22, 19]
    assert "Line 2" in found.warnings


def test_gzip_that_was_cut_gives_what_it_has_and_says_so(read):
    text = "a,b\n" + "".join(f"{k * k}.5,{k}.25\n" for k in range(20_000))
    found = read(gzip.compress(text.encode())[:-9000])
    assert found.values["b"] == [k + 0.25 for k in range(len(found.values["b"]))]
    assert len(found.values["b"]) > 15_000
    assert "cut short" in found.warnings


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (lambda: columnar(TIMES)[:-20], {}, "not a whole Parquet file"),
        (lambda: book(log=ROWS)[:-200], {}, "cannot be read"),
        (lambda: zipped(CSV, CSV), {}, "zip archive of 2 files"),
        (lambda: CSV, {"encoding": "utf-16"}, "Check --encoding"),
        (lambda: CSV, {"format": "parquet"}, "--format is parquet"),
    ],
)
def test_a_wrong_container_is_refused_with_the_cause(read, content, options, words):
    with pytest.raises(InputError, match=words):
        read(content(), **options)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_path(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_path(tmp_path)
