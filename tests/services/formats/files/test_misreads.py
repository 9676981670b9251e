"""Tables that could be read wrongly without anyone noticing, by kind."""

import io
import random
import tarfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from streamgl.errors import InputError
from tests.services.formats.files.reading import ns

START = datetime(2026, 3, 17, 8)
ROWS = range(30)


def at(row, form="%F %T", step=60):
    return (START + timedelta(seconds=row * step)).strftime(form)


def rising(base):
    return [base + row + 0.5 for row in ROWS]


def table(names, *bases, timed=True):
    rows = ([at(k)] * timed + [str(base + k + 0.5) for base in bases] for k in ROWS)
    return "".join(",".join(row) + "\n" for row in [names.split(","), *rows])


@pytest.mark.parametrize(
    ("between", "names"),
    [
        ("", "time,c,d"),
        ("", "Timestamp,c,d"),
        ("\n", "when,c,d"),
        (",,\nStation 2,,\n", "Date,c,d"),
        ("\n# second logger\n", "Zeit,c,d"),
    ],
)
def test_each_of_several_tables_keeps_its_names(read, between, names):
    found = read(table("time,a,b", 0, 100) + between + table(names, 200, 300))
    assert found.values == dict(zip("abcd", map(rising, (0, 100, 200, 300)), strict=True))
    assert found.stamps["d"] == found.stamps["a"]


def test_first_table_is_read_also_below_a_row_of_formats(read, small_chunks):
    def site(name, base, rows):
        head = f"#\n# Site {name}\nagency\tdatetime\t{name}\tcd\n5s\t20d\t14n\t10s\n"
        return head + "".join(f"USGS\t{at(k)}\t{base + k + 0.5}\tP\n" for k in rows)

    found = read(site("a", 0, ROWS) + site("b", 100, range(60)))
    assert (found.values["a"], len(found.values["b"])) == (rising(0), 60)


def test_tables_below_each_other_in_a_sheet(read):
    book, text = openpyxl.Workbook(), table("time,a,b", 0, 100) + "\n" + table("Date,c", 200)
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(content := io.BytesIO())
    assert read(content.getvalue()).values == {"a": rising(0), "b": rising(100), "c": rising(200)}


def test_statistics_below_a_table_are_no_table(read):
    found = read(table("time,a,b", 0, 100) + "\nStatistic,a,b\nMin,0.5,100.5\nMax,29.5,129.5\n")
    assert found.values == {"a": rising(0), "b": rising(100)}


def motes(order, names=(1, 2, 3), level=100, lost=0.0):
    rng = random.Random(0)
    rows = [
        (k * 30 + place * 7 + rng.random(), k + 2, name, round(level * place + rng.random(), 3))
        for place, name in enumerate(names)
        for k in range(60)
        if rng.random() >= lost
    ]
    rows = sorted(rows) if order == "by time" else rows
    return "".join(f"{at(t, '%F %T.%f', 1)} {count} {name} {v}\n" for t, count, name, v in rows)


@pytest.mark.parametrize("order", ["by time", "by mote"])
@pytest.mark.parametrize("names", [(1, 2, 3), (7, 9), ("north", "south", "east")])
@pytest.mark.parametrize("lost", [0.0, 0.1])
def test_long_table_without_a_header_keeps_its_series_apart(read, order, names, lost):
    found = read(motes(order, names, lost=lost))
    levels = {name: {value // 100 for value in values} for name, values in found.values.items()}
    assert levels == {f"{name}.column 5": {place} for place, name in enumerate(names)}


def test_series_that_cannot_be_told_apart_get_a_warning(read):
    text = motes("by time", level=0)
    assert '--sensor-field "column 4"' in read(text).warnings
    assert len(read(text, sensor_field="column 4").values) == 3


def test_sensor_of_small_whole_numbers_is_no_key(read):
    rng = random.Random(0)
    gears = [rng.randrange(4) for _ in range(400)]
    found = read("".join(f"{at(k)},{gear},{gear * 9 + 0.5}\n" for k, gear in enumerate(gears)))
    assert (list(found.values), found.warnings) == (["column 2", "column 3"], "")


@pytest.mark.parametrize(
    ("name", "good", "bad", "odd"),
    [
        ("Validity", "1", "0", "2"),
        ("Valid", "true", "false", "shutdown"),
        ("Quality", "1", "0", "3"),
        ("StatusCode", "0", "2150694912", "-"),
    ],
)
def test_row_about_the_logger_leaves_the_quality_column_in_force(read, name, good, bad, odd):
    rows = [f"{tag},{at(k)},{k + 0.5},{good}\n" for k in ROWS for tag in "ab"]
    rows[9:9] = [f"a,{at(4.5)},999,{bad}\n", f"$RT_OFF$,{at(4.6)},0,{odd}\n"]
    found = read(f"VarName,TimeString,VarValue,{name}\n" + "".join(rows) + "$RT_COUNT$,62,,\n")
    assert found.values == {"a": rising(0), "b": rising(0)}


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("date_insert", lambda k: at(k + 3, "%Y%m%d%H%M%S")),
        ("stored", lambda k: at(k + 3, "%Y%m%d%H%M%S")),
        ("created_at", lambda k: at(k + 3)),
        ("received", lambda k: ns(at(k + 3)) // 10**6),
        ("ingest_time", lambda k: ns(at(k + 3)) // 10**9),
        ("oa", lambda k: f"{46098 + (483 + k) / 1440:.6f}"),
    ],
)
def test_second_time_is_neither_a_sensor_nor_the_time(read, name, spell, first):
    rows = [(name, "date", "a"), *((spell(k), at(k), k + 0.5) for k in ROWS)]
    found = read("".join(f"{x},{y},{a}\n" if first else f"{y},{x},{a}\n" for x, y, a in rows))
    assert found.stamps == {"a": [ns(at(k)) for k in ROWS]}


def test_large_total_is_a_sensor(read):
    found = read("time,energy\n" + "".join(f"{at(k)},{1_200_000_000 + 60 * k}\n" for k in ROWS))
    assert list(found.values) == ["energy"]


def tar(mode, **files):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode=mode) as archive:
        for name, text in files.items():
            (member := tarfile.TarInfo(name)).size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return content.getvalue()


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_tar_archive_is_read_if_it_holds_one_file(read, mode):
    text = table("time,a", 0)
    assert read(tar(mode, one=text, **{"._one": "attributes"})).values == {"a": rising(0)}
    with pytest.raises(InputError, match='tar archive of 2 files \\("one", "two"\\)'):
        read(tar(mode, one=text, two=text))


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "label",
    [lambda k: k + 12, lambda k: k * 7 % 31 + 1, lambda k: f"r{k}"],
    ids=["kept", "sorted", "text"],
)
def test_row_names_of_r_are_no_sensor(read, separator, timed, label):
    rows = [['"date"'] * timed + ['"a"', '"b"']]
    rows += [[f'"{label(k)}"', *[f'"{at(k)}"'] * timed, f"{k + 0.5}", f"{k + 100.5}"] for k in ROWS]
    found = read("".join(separator.join(row) + "\n" for row in rows))
    assert (found.values, found.timed) == ({"a": rising(0), "b": rising(100)}, timed)


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("Date/Time", " %m/%d  %T"),
        ("time", "%b %d %T"),
        ("time", "%d.%m. %H:%M"),
        ("time", "%d-%b %H:%M"),
        ("time", "%m月%d日 %H:%M"),
        ("date,time", "%m/%d,%T"),
        ("Month,Day,Hour", "%m,%d,%H"),
    ],
)
@pytest.mark.parametrize("start", ["1970-02-27", "1972-02-27", "1970-12-30"])
def test_dates_without_a_year_keep_their_steps(read, small_chunks, names, form, start):
    times = [datetime.fromisoformat(start) + timedelta(hours=4 * k) for k in ROWS]
    found = read(f"{names},a\n" + "".join(f"{time.strftime(form)},1.5\n" for time in times))
    assert found.stamps == {"a": [ns(time.isoformat()) for time in times]}
    assert "no year" in found.notes


@pytest.mark.parametrize("halves", [("a. m.", "p. m."), ("上午", "下午"), ("SA", "CH")])
@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("date,time,half", "%F,%I:%M,{}"),
        ("date,half,time", "%F,{},%I:%M"),
        ("time,half", "%I:%M,{}"),
    ],
)
def test_half_of_the_day_in_a_column_of_its_own(read, halves, names, form):
    times = [START + timedelta(hours=k) for k in ROWS]
    rows = (time.strftime(form).format(halves[time.hour >= 12]) + ",1.5\n" for time in times)
    stamps = read(f"{names},a\n" + "".join(rows)).stamps["a"]
    assert [stamp - stamps[0] for stamp in stamps] == [k * 3600 * 10**9 for k in ROWS]


def test_tables_with_the_same_names_and_times_are_other_sensors(read):
    found = read("".join(f"Station {k}\n{table('time,a,b', k, k + 50)}\n" for k in (0, 100, 200)))
    firsts = {name: values[0] for name, values in found.values.items()}
    assert firsts == {
        "a": 0.5,
        "b": 50.5,
        "a (2)": 100.5,
        "b (2)": 150.5,
        "a (3)": 200.5,
        "b (3)": 250.5,
    }
    assert list(read(table("time,a,b", 0, 50) * 2).values) == ["a", "b"]


def test_count_since_1970_after_a_number_in_a_table_without_a_header(read):
    rows = (f"{n},{1773734400 + 60 * k + n},{10 * n + k / 10}\n" for k in ROWS for n in (1, 2))
    found = read("".join(rows))
    assert (list(found.values), found.timed) == (["1.column 3", "2.column 3"], True)


def test_month_and_day_among_spaces_are_one_time(read):
    found = read("".join(f"{at(k, '%b %d %T')} {k + 0.5}\n" for k in ROWS))
    assert found.values == {"column 2": rising(0)}
    assert found.stamps["column 2"][1] == ns("1970-03-17T08:01")


@pytest.mark.parametrize("footer", [",,,\n,,,\n", "Total,,,12.5\n"])
def test_rows_without_a_time_change_no_name(read, footer):
    rows = "".join(f"{at(k)},M7,{way},{k}.5\n" for k in ROWS for way in ("import", "export"))
    table = f"time,meter,register,volume\n{rows}"
    assert list(read(table + footer).values) == ["import.volume", "export.volume"]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("validity", "1.0", "0.0"), ("valid", "1E+00", "0E+00"), ("quality", "192,0", "24,0")],
)
def test_flags_that_were_saved_as_decimals_still_rate(read, name, good, bad):
    rows = "".join(f"{at(k)};{k};{k};{bad if k == 3 else good}\n" for k in ROWS)
    sound = [k for k in ROWS if k != 3]
    assert read(f"time;a;b;{name}\n{rows}").values == {"a": sound, "b": sound}


def test_row_names_shift_no_name_where_each_row_ends_in_a_separator(read):
    rows = "".join(f"{k + 12},{at(k)},{k}.5,{k + 100}.5,\n" for k in ROWS)
    assert read(f"date,a,b,\n{rows}").values == {"a": rising(0), "b": rising(100)}


def serial(seconds):
    return f"{46098 + (8 * 3600 + seconds) / 86400:.8f}"


def test_serial_dates_under_each_tags_name_are_its_times(read):
    rows = (f"{serial(60 * k)},{k}.5,{serial(k * k)},{k + 100}.5\n" for k in ROWS)
    found = read("FT1,,PT2,\n" + "".join(rows))
    assert found.values == {"FT1": rising(0), "PT2": rising(100)}
    assert found.stamps["PT2"] == [ns(at(k * k, step=1)) for k in ROWS]


@pytest.mark.parametrize("names", ["FT1,flow\n", ""])
@pytest.mark.parametrize("seconds", [lambda k: 60 * k, lambda k: k * k], ids=["even", "uneven"])
def test_serial_dates_under_any_name_are_the_time(read, names, seconds):
    found = read(names + "".join(f"{serial(seconds(k))},{k}.5\n" for k in ROWS))
    assert list(found.stamps.values()) == [[ns(at(seconds(k), step=1)) for k in ROWS]]


def test_a_meters_total_of_that_size_stays_a_sensor(read):
    rng = random.Random(0)
    found = read(
        "total,flow\n" + "".join(f"{46098 + k + rng.random() / 9:.4f},{k}.5\n" for k in ROWS)
    )
    assert (list(found.values), found.timed) == (["total", "flow"], False)
