"""Tables with one reading or one device a row."""

import random

import pytest

from streamgl.errors import InputError

START = 1710496800
STEPS = range(120)
TIMES = [(START + step) * 10**9 for step in STEPS]


def value(device, step):
    return device * 1000 + step + 0.5


def arranged(rows, order):
    if order == "shuffled":
        random.Random(1).shuffle(rows)
    elif order != "by device":
        rows.sort(key=lambda row: row[1], reverse=order == "newest first")
    return rows


ORDERS = pytest.mark.parametrize("order", ["by device", "by time", "newest first", "shuffled"])


def rows_of(form, order="by time"):
    pairs = arranged([(device, step) for device in (1, 2, 3) for step in STEPS], order)
    return "".join(
        form.format(d=device, k=step, t=START + step, v=value(device, step)) + "\n"
        for device, step in pairs
    )


@ORDERS
@pytest.mark.parametrize(
    ("head", "form", "name"),
    [
        ("time,tag,value", "{t},FT{d},{v}", "FT{}"),
        ("value,what,time", "{v},FT{d},{t}", "FT{}"),
        ("time,device,flow", "{t},pump{d},{v}", "pump{}.flow"),
        ("time,rig,flow", "{t},{d},{v}", "{}.flow"),
        ("time,site,parameter,value", "{t},s{d},flow,{v}", "s{}.flow"),
    ],
)
def test_rows_in_any_order_give_the_same_series(read, small_chunks, head, form, name, order):
    found = read(f"{head}\n{rows_of(form, order)}")
    assert found.values == {name.format(d): [value(d, k) for k in STEPS] for d in (1, 2, 3)}
    assert list(found.stamps.values()) == [TIMES] * 3


@ORDERS
def test_without_times_a_counter_lines_the_devices_up(read, small_chunks, order):
    found = read("reading,mote_id,flow\n" + rows_of("{k},{d},{v}", order))
    assert found.values["2.flow"] == [value(2, step) for step in STEPS]
    assert found.stamps["2.flow"] == list(STEPS)


def test_devices_that_never_share_a_stamp_stay_apart(read):
    found = read("time,who,flow\n" + rows_of("{t}.{d},pump{d},{v}"))
    assert sorted(found.values) == ["pump1.flow", "pump2.flow", "pump3.flow"]


def test_a_device_that_first_comes_late_in_the_file_stays_apart(read):
    first = "".join(f"{START + k},a,{k}.5\n" for k in range(25_000))
    found = read(f"time,device,flow\n{first}{START},b,7.5\n")
    assert (len(found.values["a.flow"]), found.values["b.flow"]) == (25_000, [7.5])


def test_a_numbered_slot_that_takes_turns_names_the_device(read):
    found = read("time,index,flow\n" + rows_of("{t}.{d},{d},{v}"))
    assert sorted(found.values) == ["1.flow", "2.flow", "3.flow"]


def test_series_that_follow_each_other_without_a_name_are_reported(read):
    assert (
        "same times come again" in read("time,value\n" + rows_of("{t},{v}", "by device")).warnings
    )


def test_an_operating_mode_does_not_split_a_wide_table(read):
    rows = "".join(f"{START + k},{'heat' if k % 40 < 20 else 'cool'},{k}.5\n" for k in STEPS)
    assert list(read(f"time,mode,flow\n{rows}").values) == ["flow"]


def test_a_column_can_name_the_network_and_a_template_the_sensor(read):
    text = "time,site,tag,value\n" + rows_of("{t},s{d},flow,{v}")
    assert sorted(read(text, network_field="site").values) == ["s1/flow", "s2/flow", "s3/flow"]
    assert sorted(read(text, sensor_name="{tag}@{site}").values)[0] == "flow@s1"


@ORDERS
def test_interleaved_networks_each_get_their_own_rows_in_order(read, small_chunks, order):
    found = read("time,site,flow\n" + rows_of("{t},s{d},{v}", order), network_field="site")
    assert found.values == {f"s{d}/flow": [value(d, k) for k in STEPS] for d in (1, 2, 3)}
    assert list(found.stamps.values()) == [TIMES] * 3


def test_a_template_that_would_merge_two_series_is_refused(read):
    with pytest.raises(InputError, match="would be named"):
        read("time,device,flow\n" + rows_of("{t},pump{d},{v}"), sensor_name="{field}")


def test_a_misspelled_column_suggests_the_nearest(read):
    with pytest.raises(InputError, match=r'--sensor-field.*It has "device"'):
        read("time,device,flow\n" + rows_of("{t},pump{d},{v}"), sensor_field="devise")


def test_invisible_differences_are_one_name_and_visible_ones_are_reported(read):
    names = ["é 1", "e\u0301 1", "é\xa01 ", "É 1"]
    found = read(
        "time,tag,value\n" + "".join(f"{START + k},{n},1.5\n" for k, n in enumerate(names))
    )
    assert {name: len(values) for name, values in found.values.items()} == {"é 1": 3, "É 1": 1}
    assert "read as two sensors" in found.warnings


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad_CommFailure"),
        ("OPCQuality", "192", "0"),
        ("StatusCode", "Good", "Uncertain"),
        ("Validity", "1", "0"),
        ("Good", "True", "False"),
    ],
)
def test_a_bad_quality_makes_the_reading_missing(read, name, good, bad):
    rows = (f"{START + k},FT1,{k}.5,{bad if k == 1 else good}\n" for k in range(3))
    found = read(f"time,tag,value,{name}\n" + "".join(rows))
    assert found.values == {"FT1": [0.5, 2.5]}
    assert "Line 3" in found.warnings


def test_a_quality_column_rates_the_sensor_that_it_is_named_after(read):
    found = read(f"time,a,a quality,b\n{START},1.5,Good,2.5\n{START + 1},0,Bad,3.5\n")
    assert found.values == {"a": [1.5], "b": [2.5, 3.5]}
