from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from streamgl.errors import InputError
from tests.services.formats.files.reading import ns, table

HOUR = 3600 * 10**9


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("2024-03-15T10:20:30.123456Z", "2024-03-15T10:20:30.123456"),
        ("2024-03-15 10:20:30,25", "2024-03-15T10:20:30.25"),
        ("2024-03-15T10:20:30+05:30", "2024-03-15T04:50:30"),
        ("2024-03-15T10:20:30+01:00[Europe/Paris]", "2024-03-15T09:20:30"),
        ("2024.03.15. 10:20", "2024-03-15T10:20"),
        ("2024-03-15_10-20-30", "2024-03-15T10:20:30"),
        ("20240315T102030Z", "2024-03-15T10:20:30"),
        ("20240315102030", "2024-03-15T10:20:30"),
        ("2024-03-15 24:00", "2024-03-16T00:00"),
        ("15/03/24 10", "2024-03-15T10:00"),
        ("3/15/2024 12:05 AM", "2024-03-15T00:05"),
        ("3/15/2024 12:05:00 p. m.", "2024-03-15T12:05"),
        ("10:20:30 15/03/2024", "2024-03-15T10:20:30"),
        ("15MAR2024:10:20:30", "2024-03-15T10:20:30"),
        ("15/Mar/2024:10:20:30 +0100", "2024-03-15T09:20:30"),
        ("Fri, 15 Mar 2024 10:20:30 GMT", "2024-03-15T10:20:30"),
        ("Friday, March 15th, 2024 10:20 PM", "2024-03-15T22:20"),
        ("15. März 2024, 10:20 Uhr", "2024-03-15T10:20"),
        ("15 févr. 2024 10:20", "2024-02-15T10:20"),
        ("15 mars 2024 à 10h20", "2024-03-15T10:20"),
        ("2024/3/15 下午 01:20:30", "2024-03-15T13:20:30"),
        ("2024. 3. 15. 오후 1:20:30", "2024-03-15T13:20:30"),
        ("2024-075T10:20:30", "2024-03-15T10:20:30"),
        ("1710498030", "2024-03-15T10:20:30"),
        ("1710498030.25", "2024-03-15T10:20:30.25"),
        ("1710498030250", "2024-03-15T10:20:30.25"),
        ("1710498030250000000", "2024-03-15T10:20:30.25"),
        ("3793342830", "2024-03-15T10:20:30"),
        ("638460948300000000", "2024-03-15T10:20:30"),
        ("45366.4309027778", "2024-03-15T10:20:30"),
    ],
)
def test_a_spelling_of_a_time(read, cell, meant):
    assert read(f'timestamp;a\n"{cell}";1.5\n').stamps == {"a": [ns(meant)]}


def hourly(form, start, count):
    times = [datetime.fromisoformat(start) + timedelta(hours=k) for k in range(count)]
    return [time.strftime(form) for time in times], [ns(time.isoformat()) for time in times]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d-%m-%y %H:%M"])
@pytest.mark.parametrize("days", [3, 20], ids=["by regularity", "by a day over 12"])
def test_the_rows_settle_day_and_month(read, small_chunks, form, days):
    cells, meant = hourly(form, "2024-04-02", 24 * days)
    assert read(table(cells)).stamps["a"] == meant


def test_one_ambiguous_day_is_refused_until_the_order_is_given(read):
    cells, meant = hourly("%d/%m/%Y %H:%M", "2026-04-03", 20)
    with pytest.raises(InputError, match=r"line 2.*3 April or 4 March.*--date-order"):
        read(table(cells))
    assert read(table(cells), date_order="dmy").stamps["a"] == meant


def test_a_header_that_spells_out_the_order_settles_one_ambiguous_day(read):
    cells, meant = hourly("%d/%m/%Y %H:%M", "2026-04-03", 20)
    assert read(table(cells, "Time (DD/MM/YYYY H:mm),a")).stamps["a"] == meant


def test_a_time_that_is_not_understood_does_not_change_the_separator(read):
    found = read(table(f"2024-03-15 10:0{k}:00.000 America/New_York" for k in range(3)))
    assert found.values == {"a": [0.5, 1.5, 2.5]}
    assert "not read as a time" in found.warnings


def test_dates_in_two_orders_are_refused(read):
    with pytest.raises(InputError, match="two orders"):
        read(table(["13/03/2024 10:00", "03/14/2024 10:00"]))


def test_a_wrong_date_order_flag_is_refused(read):
    with pytest.raises(InputError, match="--date-order dmy"):
        read(table(["12/03/2024 10:00", "13/03/2024 10:00"]), date_order="mdy")


def test_dates_that_a_spreadsheet_swapped_up_to_the_twelfth_are_not_taken_on_trust(read):
    days = [f"2024-{day:02}-03" for day in (10, 11, 12)] + ["13/03/2024", "14/03/2024"]
    found = read(table(f"{day} {hour}:00" for day in days for hour in range(24)))
    assert "day and month" in found.warnings


def test_midnight_may_lack_its_time_of_day(read):
    found = read(table(["3/14/2024 11:00:00 PM", "3/15/2024", "3/15/2024 1:00:00 AM"]))
    assert found.stamps["a"] == [ns("2024-03-15") + k * HOUR for k in (-1, 0, 1)]


def test_a_date_written_once_a_day_holds_for_the_rows_below(read, small_chunks):
    cells, meant = hourly("%Y-%m-%d,%H:%M", "2024-03-15", 72)
    cells = [cell if cell.endswith("00:00") else cell[10:] for cell in cells]
    assert read(table(cells, "date,time,a")).stamps["a"] == meant


def test_hours_that_end_at_24(read):
    cells = [f"202403{day},{hour}" for day in (14, 15) for hour in range(1, 25)]
    found = read(table(cells, "# YYYYMMDD,   HH,a"))
    assert found.stamps == {"a": [ns("2024-03-14") + k * HOUR for k in range(1, 49)]}


def test_times_without_a_date_go_on_past_midnight(read):
    found = read(table(["22:00:00", "23:00:00", "00:00:00", "01:00:00"]))
    assert found.stamps["a"] == [k * HOUR for k in (22, 23, 24, 25)]


def test_the_end_of_a_day_without_a_year_is_the_next_midnight(read):
    found = read(table([" 02/28  23:00:00", " 02/28  24:00:00", " 03/01  01:00:00"], "Date/Time,a"))
    hours = ["1970-02-28T23:00", "1970-03-01T00:00", "1970-03-01T01:00"]
    assert found.stamps["a"] == list(map(ns, hours))


def test_times_that_cannot_be_read_are_reported_and_the_rows_keep_their_order(read):
    found = read(table(["day one early", "day one late", "day two early"], "Date/Time,a"))
    assert "not read as a time" in found.warnings
    assert found.stamps["a"] == [0, 1, 2]


def test_an_offset_in_a_column_of_its_own(read):
    found = read(table(["15.03.2024 00:00,+01:00", "15.03.2024 00:30,+01:00"], "time,UTC offset,a"))
    assert found.stamps == {"a": [ns("2024-03-14T23:00"), ns("2024-03-14T23:30")]}


def test_elapsed_time_as_pandas_writes_it(read):
    found = read(table(["0 days 23:30:00", "1 days 00:00:00", "1 days 00:30:00"]))
    assert found.stamps == {"a": [k * HOUR // 2 for k in (47, 48, 49)]}


def test_milliseconds_in_a_column_of_their_own(read):
    found = read(table(["2024-03-15,10:00:00,0", "2024-03-15,10:00:00,250"], "Date,Time,ms,a"))
    assert found.stamps == {"a": [ns("2024-03-15T10:00"), ns("2024-03-15T10:00:00.25")]}


def test_a_latency_in_ms_is_a_sensor(read):
    found = read(table(["2024-03-15 10:00:01,12.4", "2024-03-15 10:00:02,13.1"], "time,ms,a"))
    assert found.values["ms"] == [12.4, 13.1]


@pytest.mark.parametrize(("name", "step"), [("t [ms]", 10**6), ("Time (min)", HOUR // 60)])
def test_elapsed_time_has_the_unit_of_its_name(read, name, step):
    assert read(table([0, 5, 10], f"{name},a")).stamps == {"a": [0, 5 * step, 10 * step]}


def test_an_unreadable_time_of_day_is_reported(read):
    found = read(table(["2024-03-15,early", "2024-03-15,late", "2024-03-16,noon"], "date,time,a"))
    assert '"time" holds "early"' in found.warnings
    assert list(found.values) == ["a"]


def autumn_night():
    start = datetime(2024, 10, 26, 22, tzinfo=UTC)
    times = [start + timedelta(minutes=15 * k) for k in range(24)]
    cells = [f"{time.astimezone(ZoneInfo('Europe/Berlin')):%F %T}" for time in times]
    return cells, [ns(time.isoformat()) for time in times]


@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
def test_the_repeated_hour_is_two_hours(read, way):
    cells, meant = autumn_night()
    found = read(table(cells[::way]), timezone="Europe/Berlin")
    assert found.stamps["a"] == meant
    assert found.values["a"] == [row + 0.5 for row in range(24)][::way]


def test_the_repeated_hour_is_told_apart_for_each_series(read):
    cells, meant = autumn_night()
    text = table([f"{cell},{name}" for name in "xy" for cell in cells], "time,sensor,value")
    assert read(text, timezone="Europe/Berlin").stamps == {"x": meant, "y": meant}


def test_an_hour_that_never_was_is_reported(read):
    found = read(table(["2024-03-31 01:30", "2024-03-31 02:30"]), timezone="Europe/Berlin")
    assert "Line 3" in found.warnings


def test_a_twelve_hour_clock_without_am_and_pm_is_reported(read):
    cells, _ = hourly("%Y-%m-%d %I:%M:%S", "2024-03-15", 72)
    assert "AM" in read(table(cells)).warnings


def test_stamps_that_lost_their_seconds_are_spread_over_the_minute(read, small_chunks):
    seconds = range(40, 270, 2)
    found = read(table(f"2024-03-15 10:{second // 60:02}" for second in seconds))
    assert found.stamps["a"] == [ns("2024-03-15T10:00") + second * 10**9 for second in seconds]
    assert "spread evenly over their minute" in found.warnings


def test_rows_that_were_written_twice_are_not_spread(read):
    found = read("time,a\n" + "".join(f"2024-03-15 10:0{k},{k}.5\n" * 2 for k in range(9)))
    assert len(set(found.stamps["a"])) == 9


def test_from_and_until_cut_the_readings(read):
    cells, meant = hourly("%F %T", "2024-03-15", 10)
    assert read(table(cells), start_ns=meant[2], until_ns=meant[4]).stamps["a"] == meant[2:5]
    with pytest.raises(InputError, match="runs from 2024-03-15T00:00:00Z"):
        read(table(cells), start_ns=meant[-1] + 1)


@pytest.mark.parametrize("first", ["sensor", "date"])
def test_times_across_a_row_are_refused(read, first):
    labels = ["a", "b", "c"] if first == "sensor" else [f"2024-03-1{k}" for k in range(3)]
    head = ",".join([first, *(f"0{hour}:00" for hour in range(8))])
    with pytest.raises(InputError, match="Transpose"):
        read("\n".join([head, *(label + ",1.5" * 8 for label in labels)]))
