"""Flags, identifiers, counts and second times stand among the readings, and are none."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.services.formats.files.reading import ns

START = datetime(2026, 3, 17, 20, tzinfo=UTC)
STEP = timedelta(minutes=15)
ROWS = range(40)  # past midnight
TIMES = [ns((START + k * STEP).isoformat()) for k in ROWS]
A, B = [k % 7 + 0.25 for k in ROWS], [k % 5 + 90.5 for k in ROWS]


def export(head, *forms, odd=("", "")):
    """``x`` is the first of ``odd``, but in rows 11, 12 and 30."""
    lines = [head] if head else []
    for k in ROWS:
        time = START + k * STEP
        fields = {"t": time, "end": time + STEP, "unix": int(time.timestamp()), "n": 58 + k % 3}
        fields |= {"last": time + STEP - timedelta(seconds=1), "next": fields["unix"] + 900}
        lines += [
            form.format(a=A[k], b=B[k], k=k, x=odd[k in (11, 12, 30)], **fields) for form in forms
        ]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("Van datum;Van tijd;Tot datum;Tot tijd", "{t:%d-%m-%Y;%T};{end:%d-%m-%Y;%T}"),
        ("Fine;Inizio", "{end:%d/%m/%Y %R};{t:%d/%m/%Y %R}"),
        ("End Time;Alku", "{last:%F %T};{t:%F %T}"),
        ("Datum;von;bis", "{t:%d.%m.%Y;%R};{end:%R}"),
        ("Fra;Til;Dato", "{t:%R};{end:%R};{t:%F}"),
        ("Datum;Zeitraum", "{t:%F;%R}-{end:%R}"),
        ("Date;Plage", "{t:%d/%m/%Y;%R} - {end:%R}"),
        ("Période", "{t:%d/%m/%Y %R}-{end:%R}"),
        ("end_time;start_time", "{next};{unix}"),
        ("od;do", "{unix}000;{next}000"),
    ],
)
def test_the_two_ends_of_an_interval_are_one_time_its_start(read, head, form):
    found = read(export(f"{head};a;b", form + ";{a};{b}"))
    assert (found.values, found.stamps["a"], found.warnings) == ({"a": A, "b": B}, TIMES, "")


@pytest.mark.parametrize(
    ("head", "form", "odd"),
    [
        ("Timestamp,Trend Flags,Status,Value", '{t},{{ }},"{x}",{a}', ("{ok}", "{down,stale}")),
        ("Timestamp,Status,Supply", "{t},{x},{a}", ("{ok}", "{fault}")),
        ("time,value,status", "{t},{a},{x}", ("Normal", "Comm Failure")),
        ("time,value,status", "{t},{a},{x}", ("", "Error")),
        ("time,value,status", "{t},{a},{x}", ("192", "24")),
        ("time,value,Reliability", "{t},{a},{x}", ("Reliable", "Unreliable")),
        ("time,flow,flow_status", "{t},{a},{x}", ("OK", "Fault")),
        ("", "{t},{x},{a}", ("GOOD", "BAD")),
    ],
)
def test_a_status_that_tells_of_a_failure_makes_its_reading_missing(read, head, form, odd):
    [values] = read(export(head, form, odd=odd)).values.values()
    assert values == [value for k, value in enumerate(A) if k not in (11, 12, 30)]


@pytest.mark.parametrize(
    ("head", "odd"),
    [
        ("Value,Status", ("{ok}", "{alarm}")),
        ("Value,Status", ("Good", "Overridden")),
        ("Value,Status", ("0", "4")),
        ("Wert,Kennung", ("W", "E")),
        ("Volume,Validatiestatus", ("Gevalideerd", "Geschat")),
        ("flow,Status", ("Producing", "Fault")),
        ("flow,flow_flag", ("0", "2")),
        ("flow,flow_qc_agg", ("1", "2")),
        ("Value,In Alarm", ("false", "true")),
        ("flow,QC", ("3", "9")),
        ("TT_10,QN", ("3", "2")),
    ],
)
def test_any_other_flag_is_neither_a_name_nor_a_sensor(read, head, odd):
    assert read(export(f"time,{head}", "{t},{a},{x}", odd=odd)).values == {head.split(",")[0]: A}


@pytest.mark.parametrize(
    ("head", "first", "second"),
    [
        ("EAN;Register;Value", '="540000000000000017";a;{a}', '="540000000000000017";b;{b}'),
        ("TagID;TagName;Value;Count", "17;a;{a};{n}", "18;b;{b};{n}"),
        ("Ref;Tag;Type;Value", "R-{k}-1;a;{x};{a}", "R-{k}-2;b;{x};{b}"),
        ("Kennziffer;Größe;Wert;Anzahl", "4711;a;{a};{n}", "4712;b;{b};{n}"),
        ("tag;intvalue;floatvalue", "a;;{a}", "b;{b};"),
        ("Kunde;Depot;a;b", "99887766;007;{a};{b}", None),
        ("PRM;a;b", "14500000000017;{a};{b}", None),
        ("Serial Number;a;b;Number of samples", "210044;{a};{b};{n}", None),
        ("a;a_count;b;b_count;batch_id", "{a};{n};{b};{n};7{k}", None),
    ],
)
def test_identifiers_and_counts_are_neither_sensors_nor_parts_of_names(read, head, first, second):
    forms = ["{t};" + form for form in (first, second) if form]
    found = read(export(f"time;{head}", *forms, odd=("Actual", "Estimated")))
    assert found.values == {"a": A, "b": B}


@pytest.mark.parametrize("count", ["Number of Values:", "Anzahl Werte:", "Nb. de valeurs"])
@pytest.mark.parametrize("names", ["a,,b,", ",a,,b"])
def test_a_row_of_counts_below_the_tags_is_no_row_of_names(read, names, count):
    found = read(export(f"{names}\n{count},40,{count},40", "{t},{a},{t},{b}"))
    assert (found.values, found.warnings) == ({"a": A, "b": B}, "")


@pytest.mark.parametrize(
    "form",
    [
        "plant,{name},DOUBLE,{{unix}},0,GOOD,{{{name}}}",
        "{name} {{{name}}} {{unix}}",
        "x;y;z;{name};{{{name}}};{{unix}}000",
        "{name},m3/h,ok,{{unix}}000000000,{{{name}}}",
    ],
)
def test_a_count_since_1970_is_found_in_any_column_without_a_header(read, form):
    found = read(export("", form.format(name="a"), form.format(name="b")))
    assert (list(found.values.values()), list(found.stamps.values())) == ([A, B], [TIMES] * 2)


def test_a_meter_at_rest_is_a_sensor_once_it_moves(read):
    rows = (f"{1773734400 + k},{12345678 + max(k - 1199, 0)},1.5\n" for k in range(1202))
    assert read("time,gas,a\n" + "".join(rows)).values["gas"] == [12345679, 12345680]


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("count,status,a", "{n},{x},{a}"),
        ("Qc,Qf,Steam,Steam Quality", "{a},{b},{a},{b}"),
        ("a,Machine,Room", "{a},{k},1{k}"),
        ("state,door", "{x},{x}"),
        ("sample count", "{n}"),
    ],
)
def test_readings_under_names_like_these_stay_sensors(read, names, form):
    found = read(export(f"time,{names}", "{t}," + form, odd=("Running", "Stopped")))
    assert list(found.values) == names.split(",")


def test_tags_with_a_time_each_are_no_interval(read):
    found = read(export("m.Time,m,a.Time,a", "{t},Manual,{end},{a}"))
    assert (found.values, found.stamps["a"][0]) == ({"a": A}, TIMES[1])
