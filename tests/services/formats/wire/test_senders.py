"""What Debezium, OPC UA servers and LoRaWAN network servers put around their readings."""

import pytest

from streamgl.readings import STALE
from tests.services.formats.wire.decoding import NOW, SECONDS, readings, refusal, stamps, values

DAYS, SINCE_MIDNIGHT = divmod(SECONDS, 86400)


def envelope(**fields):
    """Each field is its Connect type's name and its value."""
    schema = [{"type": "int64", "name": kind, "field": key} for key, (kind, _) in fields.items()]
    payload = {key: value for key, (_, value) in fields.items()}
    return {"schema": {"type": "struct", "fields": schema}, "payload": payload | {"flow": 1}}


def test_decimal_of_variable_scale_needs_no_schema():
    row = {"ts": SECONDS, "flow": {"scale": 2, "value": "+y4="}}
    assert values({"op": "c", "source": {}, "after": row}) == {"flow": -12.34}


@pytest.mark.parametrize(("kind", "unit"), [("", 10**6), ("Micro", 10**3), ("Nano", 1)])
def test_debezium_time_stamp_is_in_the_given_zone(kind, unit):
    document = envelope(ts=(f"io.debezium.time.{kind}Timestamp", NOW // unit))
    assert stamps(document) == [NOW]
    assert stamps(document, timezone="Europe/Oslo") == [NOW - 3600 * 10**9]


@pytest.mark.parametrize(
    ("date", "time", "unit"),
    [
        ("org.apache.kafka.connect.data.Date", "org.apache.kafka.connect.data.Time", 10**3),
        ("io.debezium.time.Date", "io.debezium.time.MicroTime", 10**6),
    ],
)
def test_date_and_time_of_day_are_joined(date, time, unit):
    day, clock = (date, DAYS), (time, SINCE_MIDNIGHT * unit)
    expected = [("default", "flow", NOW, 1)]
    assert readings(envelope(date=day, time=clock)) == expected
    assert readings(envelope(day=day, at=clock), time_field="day,at") == expected
    assert stamps(envelope(date=day)) == [DAYS * 86400 * 10**9]


def test_fields_that_debezium_adds_are_no_sensors():
    added = {"__deleted": "false", "__lsn": 77, "__source_ts_ms": SECONDS * 1000, "__op": "c"}
    assert values({"ts": SECONDS, "flow": 1} | added) == {"flow": 1}
    assert refusal({"ts": SECONDS, "flow": 0, "__deleted": "true"}).reason == "empty"


@pytest.mark.parametrize(
    ("code", "good"),
    [(0, True), (0x960000, True), ("0x00300000", True), (0x480, True), (0x40000000, False),
     (0x80310000, False), (-2144272384, False)],
)  # fmt: skip
def test_status_code_is_good_when_its_top_two_bits_are_zero(code, good):
    assert values({"NodeId": "a", "Value": 3, "StatusCode": code}) == {"a": 3 if good else STALE}


def test_uplink_of_the_things_stack_gives_its_decoded_payload():
    rate = {"lora": {"bandwidth": 125000, "spreading_factor": 7}}
    uplink = {
        "end_device_ids": {"device_id": "d", "dev_eui": "0004A30B001C0530", "dev_addr": "26011234"},
        "received_at": "2026-03-01T10:15:00Z",
        "uplink_message": {
            "f_port": 1,
            "f_cnt": 8,
            "decoded_payload": {"heat": 1.5, "port": 3},
            "rx_metadata": [{"rssi": -35, "timestamp": 2463457000}],
            "settings": {"data_rate": rate, "frequency": "868300000", "timestamp": 2463457000},
            "consumed_airtime": "0.056576s",
        },
    }
    found = [row[1:] for row in readings(uplink)]
    prefix = "d.uplink_message.decoded_payload"
    assert found == [(f"{prefix}.heat", NOW, 1.5), (f"{prefix}.port", NOW, 3)]


def test_uplink_of_chirpstack_gives_its_object():
    uplink = {
        "time": "2026-03-01T10:15:00+00:00",
        "deviceInfo": {"deviceName": "d", "devEui": "0101010101010101", "tags": {"floor": "2"}},
        **{"devAddr": "00189440", "adr": True, "dr": 1, "fCnt": 7, "fPort": 1, "confirmed": False},
        "object": {"heat": 1.5},
        "rxInfo": [{"gatewayId": "0016c001", "rssi": -36, "snr": 10.5}],
        "txInfo": {"frequency": 867100000, "modulation": {"lora": {"bandwidth": 125000}}},
    }
    assert readings(uplink) == [("default", "d.object.heat", NOW, 1.5)]
    assert values({"dr": 1, "port": 2}) == {"dr": 1, "port": 2}
