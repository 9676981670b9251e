import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgl.errors import InputError
from streamgl.events import format_time
from streamgl_services.text.times import parse_time
from tests.services.formats.wire.decoding import NOW, SECONDS, record, stamps


@pytest.mark.parametrize(
    "text",
    ["2026-03-01T10:15:00Z", "2026-03-01 10:15", "2026-03-01t10:15:00z", "2026/3/1 10:15:00 UTC",
     "2026-03-01 05:15:00 -0500", "20260301101500", "1.3.2026 10:15", "1772360100", "1.7723601e12"],
)  # fmt: skip
def test_spellings_of_one_moment(text):
    assert parse_time(text) == NOW


def test_zone_and_date_order_apply_where_the_text_is_silent():
    assert parse_time("2026-03-01 11:15", "Europe/Oslo") == NOW
    assert parse_time("2026-03-01 15:45", "+05:30") == NOW
    assert parse_time("2026-03-01T10:15Z", "Europe/Oslo") == NOW
    assert stamps({"time": "3/1/2026 10:15 AM", "a": 1}, date_order="mdy") == [NOW]
    assert stamps({"time": "01/03/26 10:15", "a": 1}, date_order="dmy") == [NOW]


def test_record_stamp_settles_the_repeated_hour():
    both = [parse_time(f"2026-10-25T0{hour}:30Z") for hour in (0, 1)]
    sent = [record({"time": "2026-10-25 02:30", "a": 1}, None, at // 10**6 + 50) for at in both]
    assert stamps(*sent, timezone="Europe/Oslo") == both


def test_epoch_in_any_unit_keeps_its_digits():
    assert [parse_time(str(SECONDS * 1000**power)) for power in range(4)] == [NOW] * 4
    assert parse_time(str(NOW + 1)) == NOW + 1
    assert parse_time(f"{SECONDS}.1") == NOW + 100_000_000


@given(st.integers(-(2**63) + 1, 2**63 - 1))
def test_written_time_is_read_back_exactly_also_by_numpy(nanoseconds):
    text = format_time(nanoseconds, 9)
    assert parse_time(text) == nanoseconds
    assert np.datetime64(text[:-1], "ns").astype(int) == nanoseconds


@pytest.mark.parametrize("text", ["", "tomorrow", "2026-13-01", "1e400", "0001-01-01", "9" * 5000])
def test_what_is_no_time_is_an_input_error(text):
    with pytest.raises(InputError):
        parse_time(text, "Asia/Tokyo")
