"""Influx line protocol and Telegraf's JSON."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgl.readings import STALE
from streamgl_services.formats.wire import influx
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.settings.input import InputOptions
from tests.services.formats.wire.decoding import (
    NOW,
    SECONDS,
    SENT,
    decode,
    listed,
    readings,
    refusal,
    stamps,
    values,
)


def parsed(text):
    reader = influx.LineReader(FormatContext(InputOptions(format="influx")))
    points = reader.read(text.encode())
    return [(point.measurement, point.tags, point.fields, point.stamp) for point in points]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (r"my\ pump\,2 a=1", ("my pump,2", {}, {"a": 1})),
        (r"a\=b=c x=1", (r"a\=b=c", {}, {"x": 1})),  # "=" is plain in a measurement
        (r"m,k\ \,\==v\ \,\= f\ \,\==1", ("m", {"k ,=": "v ,="}, {"f ,=": 1})),
        (r"m,path=C:\dir,two=a\\ x=1", ("m", {"path": r"C:\dir", "two": "a\\"}, {"x": 1})),
        (r'm s="a \"b\", c=d \\",x=1', ("m", {}, {"s": 'a "b", c=d \\', "x": 1})),
        ('m s="two\nlines"', ("m", {}, {"s": "two\nlines"})),
        ('"m",\'t\'="v" "f"=1', ('"m"', {"'t'": '"v"'}, {'"f"': 1})),  # quotes are part of names
        ("m a=-1i,b=2u,c=-1.2e+3,d=1.", ("m", {}, {"a": -1, "b": 2, "c": -1200, "d": 1})),
        ("m a=t,b=TRUE,c=F,d=false", ("m", {}, {"a": True, "b": True, "c": False, "d": False})),
        ("größe,ort=Köln 温度=1", ("größe", {"ort": "Köln"}, {"温度": 1})),
    ],
)
def test_line_protocol_follows_its_rules_for_each_element(line, expected):
    assert parsed(line) == [(*expected, None)]


@pytest.mark.parametrize(
    "line",
    ["m", "m,t=1", "m a=", "m,t= a=1", "m a=text", "m a=1.5i", "m a=-1u", "m a=1 1.5", 'm a="open',
     "m a=1,", "m a=1, b=2", "m,t=1,t=2 a=1", "m a=1_0", 'm a=1 "5"'],
)  # fmt: skip
def test_line_that_breaks_the_rules_is_refused(line):
    assert refusal(line, format="influx").reason == "malformed"


def test_time_is_exact_optional_and_in_any_precision():
    assert stamps(f"m a=1 {NOW + 1}", "m a=1", "m a=1 -5", "m a=1 7") == [NOW + 1, SENT, -5, 7]
    assert stamps(*(f"m a=1 {SECONDS * 1000**power}" for power in range(4))) == [NOW] * 4
    assert refusal("m a=1 9999999999999999999").reason == "bad_time"


def test_bad_line_is_reported_and_its_neighbours_are_read():
    decoded = decode("# note\nm a=1\r\n\nm b\nm c=3\n")
    assert [row[1] for row in listed(decoded)] == ["m.a", "m.c"]
    assert decoded.rejections[0].detail.startswith('Part 2: "m b"')


def test_both_formats_give_one_name_whatever_the_order_of_tags():
    tags = {"site": "n", "id": "7"}
    metric = {"name": "pump", "tags": tags, "fields": {"amps": 2}, "timestamp": SECONDS}
    records = metric, {"metrics": [metric]}, [metric], f"pump,site=n,id=7 amps=2i {NOW}"
    assert readings(*records) == [("default", "pump.amps,id=7,site=n", NOW, 2)] * 4


def test_tags_name_the_network_the_sensor_and_the_quality():
    line = f'opc,site=n,id=flow,quality=Good value=2,DataType="Float" {NOW}'
    assert readings(line, network_field="site") == [("n", "opc.value,id=flow", NOW, 2)]
    assert readings(line, network_field="measurement", sensor_field="id")[0][:2] == ("opc", "flow")
    assert values(line, sensor_name="{site}/{id}") == {"n/flow": 2}
    assert values('m a=1,Quality="OK (0x0)"\nm b=1,Quality="Bad"') == {"m.a": 1, "m.b": STALE}


def test_template_that_would_merge_two_series_refuses_one_of_them():
    lines = [
        f"m,host={host} a={value} {NOW + step}"
        for step in range(4)
        for value, host in enumerate("xy")
    ]
    decoded = decode(*lines, sensor_name="{field}")
    assert [row[3] for row in listed(decoded)] == [0] * 4
    assert {rejection.reason for rejection in decoded.rejections} == {"name_collision"}
    assert "host=y" in decoded.rejections[0].detail


def test_template_can_drop_a_tag_that_changes():
    lines = [f"m,firmware={step // 2} a=1 {NOW + step}" for step in range(6)]
    assert [row[1] for row in readings(*lines, sensor_name="{field}")] == ["a"] * 6


AWKWARD = st.text("a.,=\\", min_size=1, max_size=3)
SERIES = st.tuples(AWKWARD, AWKWARD, st.dictionaries(AWKWARD, AWKWARD, max_size=2))


@given(st.lists(SERIES, min_size=2, max_size=30))
def test_different_series_never_share_a_default_name(series):
    metrics = [{"name": name, "fields": {field: 1}, "tags": tags} for name, field, tags in series]
    distinct = {(name, field, frozenset(tags.items())) for name, field, tags in series}
    assert len(values(*metrics)) == len(distinct)


def test_series_that_plain_joining_would_merge_stay_apart():
    lines = ["a.b c=1", "a b.c=1", r"m,t=1\,u\=2 x=1", "m,t=1,u=2 x=1", r"m x\,t\=1\,u\=2=1"]
    assert len(values(*lines)) == len(lines)


def test_node_that_sends_only_its_bad_quality_is_missing_not_rejected():
    decoded = decode('opcua,id=x Quality="StatusBadNodeIDUnknown (0x80340000)"')
    assert (decoded.readings, decoded.rejections) == ([], [])
    assert 'readings are missing where "Quality"' in decoded.notes[0]
