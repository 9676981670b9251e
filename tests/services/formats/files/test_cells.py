"""Numbers, missing values, counters and damaged rows."""

import pytest

from streamgl.errors import InputError


def column(cells, separator=";"):
    rows = (f"2024-03-15 10:{k:02}{separator}{cell}\n" for k, cell in enumerate(cells))
    return f"time{separator}a\n" + "".join(rows)


def long_table(rows=300):
    return ["time,a,b", *(f"{1710496800 + k},{k}.5,{k}.25" for k in range(rows))]


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["1.234,5", "987,25", "1.234"], [1234.5, 987.25, 1234]),
        (["1,234.5", "987.25", "1,234"], [1234.5, 987.25, 1234]),
        (["1 234,5", "1\u202f234,5", "1'234.5"], [1234.5] * 3),
        (["1,5E+02", "-,5"], [150, -0.5]),
        (["1.5D+02", "+3.", "−2.5", "2.5-", "(2.5)"], [150, 3, -2.5, -2.5, -2.5]),
        (["900 W", "1.2 kW"], [900, 1200]),
        (["512 KiB", "1.5 MiB"], [512, 1536]),
        (["45.5 %", "46%"], [45.5, 46]),
        (['="12.5"', "'13.5"], [12.5, 13.5]),
        (["On", "OFF", "true", "False"], [1, 0, 1, 0]),
    ],
)
def test_a_spelling_of_numbers(read, cells, meant):
    assert read(column(cells)).values == {"a": meant}


@pytest.mark.parametrize("cells", [["20.5 °C", "70.5 °F"], ["950", "1.2 K"]])
def test_units_that_change_within_a_column_are_reported(read, cells):
    assert "mixes the units" in read(column(cells)).warnings


def test_a_column_that_is_infinite_throughout_is_missing(read):
    assert read("a,b\n1e999,1.5\n1e999,2.5\n").values == {"b": [1.5, 2.5]}


def test_a_number_that_reads_two_ways_is_reported(read):
    assert "two ways" in read(column(["1,234", "2,345"])).warnings


def test_a_decimal_comma_that_shows_only_late_holds_for_the_whole_column(read, small_chunks):
    cells = ["0"] * 1500 + ["0,5", "1,234", "2,75"]
    text = "time;a\n" + "".join(f"{1710496800 + k};{cell}\n" for k, cell in enumerate(cells))
    assert read(text).values["a"][-3:] == [0.5, 1.234, 2.75]


def test_a_sensor_that_is_down_at_first_is_read_once_it_starts(read, small_chunks):
    cells = ["I/O Timeout"] * 1500 + ["1.5", "2.5"]
    text = "time,a,b\n" + "".join(f"{1710496800 + k},{c},0.5\n" for k, c in enumerate(cells))
    assert read(text).values["a"] == [1.5, 2.5]


@pytest.mark.parametrize("word", ["", "NaN", "NAN", "n/a", "#N/A", "null", "---", "?", "MM"])
def test_a_spelling_of_missing_is_no_fault(read, word):
    found = read(column([word, "1.5", word, "2.5"]))
    assert (found.values, found.warnings) == ({"a": [1.5, 2.5]}, "")


@pytest.mark.parametrize("word", ["#DIV/0!", "Bad Input", "<0.5", "1.5.2", "0x1F", "inf"])
def test_any_other_cell_is_missing_and_reported_with_its_line(read, word):
    found = read(column(["1.5", word, "2.5", "3.5"]))
    assert found.values == {"a": [1.5, 2.5, 3.5]}
    assert "Line 3" in found.warnings


def test_a_likely_marker_stays_a_reading_until_it_is_named(read):
    text = column(["1.5", "-9999.0", "2.5"])
    assert "--missing -9999" in read(text).warnings
    assert read(text).values == {"a": [1.5, -9999, 2.5]}
    assert read(text, missing=("-9999",)).values == {"a": [1.5, 2.5]}


@pytest.mark.parametrize("name", ["", "RECORD", "No.", "Unnamed: 0", "Messung"])
def test_row_numbers_are_not_a_sensor(read, name):
    found = read(f"{name},a,b\n" + "".join(f"{k + 1},{k % 7}.5,{k % 3}\n" for k in range(40)))
    assert list(found.values) == ["a", "b"]
    assert list(found.description.set_aside.values()) == ["it numbers the rows"]


def test_a_sensor_with_the_name_of_a_counter_stays(read):
    assert list(read("NO,index,a\n12,3,1.5\n15,3,2.5\n11,7,3.5\n").values) == ["NO", "index", "a"]


def test_equal_names_never_merge(read):
    assert read("a,a\n1.5,2.5\n3.5,4.5\n").values == {"a": [1.5, 3.5], "a (2)": [2.5, 4.5]}


def test_without_times_a_row_of_empty_cells_is_a_sample_and_an_empty_line_is_not(read):
    assert read("a,b\n1.5,2\n,\n2.5,3\n\n3.5,4\n").stamps["a"] == [0, 2, 3]


def test_a_row_of_totals_is_not_a_sample(read):
    found = read("no,a,b\n1,1.5,2\n2,2.5,3\n3,1.5,4\nTotal,5.5,9\n")
    assert found.values["a"] == [1.5, 2.5, 1.5]
    assert "Line 5" in found.warnings


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1710496999,199.5,199.25,7", "4 fields instead of 3"),
        ("soon,199.5,199.25", '"soon" is not a time'),
        ("Logger restarted", "is not data"),
        ('1710496999,"199.5,199.25', "2 of 3 fields"),
    ],
)
def test_a_damaged_row_is_named_and_costs_no_other(read, small_chunks, line, words):
    lines = long_table()
    lines[200] = line
    found = read("\n".join(lines) + "\n")
    assert found.values["b"] == [k + 0.25 for k in range(300) if k != 199]
    assert "Line 201" in found.warnings
    assert words in found.warnings


def test_the_last_value_of_a_file_that_was_cut_is_left_out(read):
    found = read("\n".join(long_table(5)) + "\n1710496805,5")
    assert found.values["a"] == [0.5, 1.5, 2.5, 3.5, 4.5]
    assert "no line end" in found.warnings


def test_a_column_added_midway_is_read_from_there(read, small_chunks):
    later = ["time,a,c,b", *(f"{1710497800 + k},1.5,7.5,2.5" for k in range(3))]
    found = read("\n".join(long_table() + later) + "\n")
    assert found.values["c"] == [7.5] * 3
    assert found.values["b"][-4:] == [299.25, 2.5, 2.5, 2.5]


def test_a_table_lying_on_its_side_is_reported(read):
    assert "transpose" in read((" 1.5 2.5" * 50 + "\n") * 4).warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("time,a,b\n", "no row of data"),
        ("time,a\n2024-03-15 10:00,1,5\n2024-03-15 10:01,2,5\n", "2 column names but 3 fields"),
        ("time,a\n2024-03-15 10:00,red\n2024-03-15 10:01,blue\n", "holds text"),
        (bytes(range(256)) * 4, "binary file"),
        ("<!DOCTYPE html>\n<html>\n<title>Sign in</title>\n404\n</html>\n", "HTML or XML"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "Git LFS"),
    ],
)
def test_a_file_without_readings_is_refused_with_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
