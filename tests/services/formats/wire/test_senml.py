"""The rules of RFC 8428, section 4."""

import pytest

from tests.services.formats.wire.decoding import (
    NOW,
    SECONDS,
    SENT,
    decode,
    readings,
    record,
    refusal,
    stamps,
    values,
)


def test_base_fields_add_to_each_record_until_replaced():
    pack = [
        {"bn": "a:", "bt": SECONDS, "bv": 10, "n": "x", "v": 1},
        {"n": "y", "t": -0.5, "v": 2},
        {"bn": "b:", "bv": 0},
        {"n": "x", "t": 1, "v": 3},
    ]
    expected = [("a:x", NOW, 11), ("a:y", NOW - 500_000_000, 12), ("b:x", NOW + 10**9, 3)]
    assert [row[1:] for row in readings(pack)] == expected


def test_base_fields_end_with_their_pack():
    assert list(values([{"bn": "a:", "n": "x", "v": 1}], [{"n": "x", "v": 1}])) == ["a:x", "x"]


def test_small_time_is_relative_to_the_record():
    pack = [{"n": "x", "v": 1, "t": time} for time in (0, -5, 2**28 - 1, 2**28)]
    assert stamps(pack) == [SENT, SENT - 5 * 10**9, SENT + (2**28 - 1) * 10**9, 2**28 * 10**9]
    assert refusal(record(pack, timestamp=None)).reason == "bad_time"


def test_booleans_and_sums_are_readings_and_texts_are_not():
    pack = [
        {"n": "door", "vb": True, "other": 1},
        {"n": "label", "vs": "east"},
        {"n": "blob", "vd": "AQI"},
        {"n": "energy", "bs": 100, "s": 5},
    ]
    assert values(pack) == {"door": 1, "energy.sum": 105}


def test_quantities_that_differ_only_in_unit_stay_apart():
    pack = [{"bn": "probe", "bu": "%RH", "v": 20}, {"u": "Cel", "v": 8}, {"n": ":x", "v": 1}]
    assert values(pack) == {"probe,unit=%RH": 20, "probe,unit=Cel": 8, "probe:x": 1}


def test_base_name_can_be_the_network():
    pack = [{"bn": "line-3:", "n": "flow", "v": 1}]
    assert readings(pack, network_field="bn") == [("line-3", "flow", SENT, 1)]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"n": "y", "v": 1, "crypt_": 1}, "unknown_format"),
        ({"n": "y", "v": 1, "bver": 11}, "unknown_format"),
        ({"n": "y", "v": 1, "vb": True}, "malformed"),
        ({"n": 5, "v": 1}, "malformed"),
        ({"v": 1}, "bad_name"),
        ({"n": "y", "v": 1, "t": SECONDS * 1000}, "bad_time"),
    ],
)
def test_fault_in_one_record_refuses_the_pack(fault, reason):
    assert refusal([{"n": "x", "v": 1}, fault]).reason == reason


def test_resolved_records_have_the_names_that_they_had_in_their_pack():
    urn = "urn:dev:ow:10e2073a01080063"
    pack = [
        {"bn": urn, "u": "%RH", "v": 20},
        {"u": "lon", "v": 24.3},
        {"n": ":t", "u": "K", "v": 9},
    ]
    resolved = [{"n": urn + item.get("n", ""), "u": item["u"], "v": item["v"]} for item in pack]
    expected = {f"{urn},unit=%RH": 20, f"{urn},unit=lon": 24.3, f"{urn}:t": 9}
    assert values(pack) == values(resolved) == values(*([item] for item in resolved)) == expected


def test_one_name_in_two_units_is_never_merged():
    records = [[{"n": "probe", "u": unit, "v": 1}] for unit in ("Cel", "%RH")]
    [rejection] = decode(*records).rejections
    assert (rejection.reason, "--sensor-name" in rejection.detail) == ("name_collision", True)
    assert list(values(*records, sensor_name="{field} {u}")) == ["probe Cel", "probe %RH"]
