"""A cell means the same in a table and in a record, so a file's baseline fits a topic."""

import csv
import json

import pytest

from tests.services.formats.files.reading import ns, read_path


@pytest.fixture
def read_both(tmp_path):
    def read(rows, **options):
        with (table := tmp_path / "table.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        (records := tmp_path / "records.jsonl").write_text("\n".join(map(json.dumps, rows)))
        first, second = read_path(table, **options), read_path(records, **options)
        assert (first.stamps, first.values) == (second.stamps, second.values)
        return first

    return read


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("13.03.99 10:15", "1999-03-13T10:15"),
        ("01-Mar-2026 10:15:00", "2026-03-01T10:15"),
        ("2026-03-01 11:15:00 CET", "2026-03-01T10:15"),
        ("Sun, 01 Mar 2026 10:15:00 GMT", "2026-03-01T10:15"),
        ("1. März 2026, 10:15 Uhr", "2026-03-01T10:15"),
        ("2026-03-01 24:00:00", "2026-03-02T00:00"),
        (20260301101500, "2026-03-01T10:15"),
        ("202603011015", "2026-03-01T10:15"),
        (639079569000000000, "2026-03-01T10:15"),  # .NET's ticks
        (134168337000000000, "2026-03-01T10:15"),  # a Windows file time
        (3855204900, "2026-03-01T10:15"),  # LabVIEW's seconds
        *(
            (f"2026/3/1 {clock}", f"2026-03-01T{hour}:15")
            for am, pm in [
                ("{} a.\u00a0m.", "{} p.\u00a0m."), ("上午{}", "下午{}"), ("오전 {}", "오후 {}"),
                ("{} πμ", "{} μμ"), ("{} π.μ.", "{} μ.μ."), ("{} SA", "{} CH"), ("ÖÖ {}", "ÖS {}"),
                ("{} ص", "{} م"), ("{} vorm.", "{} nachm."), ("de. {}", "du. {}"),
                ("{} PG", "{} PTG"), ("{} dop.", "{} odp."), ("{} fm", "{} em"),
                ("{} पूर्वाह्न", "{} अपराह्न"), ("{} ก่อนเที่ยง", "{} หลังเที่ยง"),
            ]
            for clock, hour in [(am.format("12:15:00"), "00"), (pm.format("1:15:00"), "13")]
        ),
        ("٢٠٢٦\u200f/٣\u200f/١، ١:١٥:٠٠ م", "2026-03-01T13:15"),
    ],
)  # fmt: skip
def test_time(read_both, cell, moment):
    found = read_both([{"time": cell, "a": 1.5, "b": 2.5}])
    assert found.stamps["a"] == [ns(moment)]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["active", "inactive", "Enabled"], [1, 0, 1]),
        (["21,5", "1,234", "1.234,5"], [21.5, 1.234, 1234.5]),
        (["1,234.5", "1,234", "987"], [1234.5, 1234, 987]),
        (["900 W", "1.2 kW", "950 W"], [900, 1200, 950]),
        (["21.5 °C", "−3 °C", " 4 °C"], [21.5, -3, 4]),
        (["1.5", "---", "MM", "k.A.", "inf", "Bad", "2.5", "3.5", "4.5"], [1.5, 2.5, 3.5, 4.5]),
    ],
)
def test_value(read_both, cells, expected):
    rows = [{"time": 1772360100 + k, "a": cell, "b": 0.5} for k, cell in enumerate(cells)]
    assert read_both(rows).values["a"] == expected


@pytest.mark.parametrize(("field", "sensor"), [("sensor", "é"), ("device", "é.amps")])
def test_padded_name(read_both, field, sensor):
    names = ["é", " é", "é\u00a0", "e\u0301 ", "é\0\0"]
    quantity, others = ("value", {}) if field == "sensor" else ("amps", {"volts": 1.5})
    rows = [
        {"time": 1772360100 + k, field: name, quantity: k + 0.5} | others
        for k, own in enumerate(names)
        for name in (own, "other")
    ]
    assert read_both(rows).values[sensor] == [0.5, 1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize("form", ["{}/03/2026 10:15", "3/{}/26 10:15"])
def test_other_rows_settle_day_and_month(read_both, form):
    found = read_both([{"time": form.format(day), "a": 1.5, "b": 2.5} for day in (11, 12, 13)])
    assert found.stamps["a"] == [ns(f"2026-03-{day}T10:15") for day in (11, 12, 13)]
