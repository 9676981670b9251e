"""Sparkplug B payloads, written by pysparkplug and by the specification's own Protobuf classes."""

import gzip
import json
import random
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from pysparkplug._protobuf import Payload

from streamgl.config import MonitorConfig
from streamgl.readings import STALE
from streamgl.resample.grid import TimeGrid
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.formats.wire.record_times import RecordTimes
from streamgl_services.settings.input import InputOptions
from tests.services.formats.wire.decoding import NOW, decode, listed, readings, record, refusal
from tests.services.formats.wire.test_fuzz import SETTINGS, check, mutated
from tests.support.sparkplug import birth, data, topic_of

MS = NOW // 10**6
METRICS = {
    "bdSeq": (None, "UINT64", 3),
    "Node Control/Rebirth": (9, "BOOLEAN", False),
    "Inputs/flow": (0, "DOUBLE", 3.1),
    "tilt": (1, "INT16", -5),
    "count": (2, "INT64", -(2**40)),
    "on": (3, "BOOLEAN", True),
    "mode": (4, "STRING", "auto mode"),
    "level": (5, "FLOAT", None),
}


def born(metrics=METRICS, device="pump", at=0):
    return record(birth(MS + at, metrics), topic_of("BIRTH", device), MS + at)


def sent(values, kind="DOUBLE", device="pump", at=1000):
    return record(data(MS + at, values, kind), topic_of("DATA", device), MS + at)


def test_data_is_named_and_typed_by_the_birth():
    found = readings(born(), sent({0: 3.5}), sent({1: -300}, "INT16", at=2000))
    assert {network for network, *_ in found} == {"plant/gw"}
    assert [(name, (stamp - NOW) // 10**6, value) for _, name, stamp, value in found] == [
        *(("pump.Inputs/flow", 0, 3.1), ("pump.tilt", 0, -5), ("pump.count", 0, -(2**40))),
        *(("pump.on", 0, 1), ("pump.level", 0, STALE)),
        *(("pump.Inputs/flow", 1000, 3.5), ("pump.tilt", 2000, -300)),
    ]


@pytest.mark.parametrize(
    ("options", "network", "sensor"),
    [
        ({"network_field": "group"}, "plant", "gw/pump.a"),
        ({"network_field": "device"}, "pump", "a"),
        ({"ignore_keys": True}, "default", "plant/gw/pump.a"),
        ({"sensor_name": "{node}:{field}", "format": "sparkplug"}, "plant/gw", "gw:a"),
    ],
)
def test_the_parts_of_the_topic_choose_networks_and_names(options, network, sensor):
    assert readings(born({"a": (1, "DOUBLE", 2)}), **options) == [(network, sensor, NOW, 2)]


def test_a_replay_uses_the_aliases_that_held_then():
    first, second = {"a": (1, "DOUBLE", None)}, {"b": (1, "DOUBLE", None)}
    reset_clock = born(second, at=-(10**12))._replace(timestamp=MS + 2000)
    old, new = sent({1: 1.0}), sent({1: 2.0}, at=3000)
    decoder = RecordDecoder(InputOptions())
    decoder.decode([born(first), old, reset_clock, new])
    restarted = RecordDecoder(InputOptions())
    restarted.memory.update(json.loads(json.dumps(decoder.memory)))
    found = listed(restarted.decode([old, reset_clock, new]))
    assert [(name, value) for _, name, _, value in found if value != STALE] == [
        ("pump.a", 1),
        ("pump.b", 2),
    ]
    assert restarted.memory == decoder.memory


def test_an_alias_without_a_birth_is_rejected_but_keeps_its_place_in_a_merge():
    rejection = refusal(sent({7: 1.0}))
    assert (rejection.reason, "Rebirth" in rejection.detail) == ("bad_name", True)
    assert RecordTimes(InputOptions()).of([sent({7: 1.0})]).tolist() == [MS / 1000 + 1]
    assert decode(born(device="fan"), sent({0: 1.0})).rejections


def test_deaths_commands_and_states_are_neither_read_nor_rejected():
    decoded = decode(
        *(record(birth(MS, METRICS), topic_of(verb)) for verb in ("DEATH", "CMD")),
        born({"bdSeq": METRICS["bdSeq"]}, device=None),
        record({"online": True, "timestamp": MS}, b"spBv1.0/STATE/scada"),
    )
    assert (decoded.readings, decoded.rejections) == ([], [])


@pytest.mark.parametrize("place", ["header", "JSON key", "nowhere"])
def test_bridges_put_the_topic_in_several_places(place):
    def bridged(message):
        key = json.dumps({"topic": message.key.decode(), "id": "7"}).encode()
        return SimpleNamespace(
            value=message.value,
            timestamp=message.timestamp,
            key=key if place == "JSON key" else b"line-3",
            headers=[("mqtt.topic", message.key)] * (place == "header"),
        )

    decoded = RecordDecoder(InputOptions()).decode(map(bridged, [born(), sent({0: 3.5})]))
    names = ("line-3", "Inputs/flow") if place == "nowhere" else ("plant/gw", "pump.Inputs/flow")
    assert listed(decoded)[-1] == (*names, NOW + 10**9, 3.5)


def with_templates():
    payload = Payload(timestamp=MS)
    definition = payload.metrics.add(name="Motor", datatype=19).template_value
    definition.is_definition = True
    definition.metrics.add(name="amps", datatype=3, int_value=0)
    motor = payload.metrics.add(name="m1", alias=1, datatype=19).template_value
    motor.metrics.add(name="amps", datatype=3, int_value=2**32 - 4)
    for name, quality in (("good", 192), ("stale", 500)):
        member = motor.metrics.add(name=name, datatype=10, double_value=1.5)
        member.properties.keys.append("Quality")
        member.properties.values.add(type=3, int_value=quality)
    return record(payload.SerializeToString(), topic_of("BIRTH"))


def test_members_of_templates_are_sensors_and_bad_quality_is_missing():
    found = {name: value for _, name, _, value in readings(with_templates())}
    assert found == {"m1/amps": -4, "m1/good": 1.5, "m1/stale": STALE}


def test_members_of_templates_may_be_sent_by_alias():
    born_as, data_as = Payload(timestamp=MS), Payload(timestamp=MS + 1000)
    for instance in (1, 2):
        declared = born_as.metrics.add(name=f"m{instance}", alias=instance, datatype=19)
        changed = data_as.metrics.add(alias=instance)
        for alias, name in ((1, "amps"), (12, "rpm")):
            declared.template_value.metrics.add(name=name, alias=alias, datatype=2, int_value=0)
            changed.template_value.metrics.add(alias=alias, int_value=2**16 - alias * instance)
    first = record(born_as.SerializeToString(), topic_of("BIRTH"), MS)
    found = readings(first, record(data_as.SerializeToString(), topic_of("DATA")))
    assert {name: value for _, name, _, value in found[4:]} == {
        **{"m1/amps": -1, "m1/rpm": -12, "m2/amps": -2, "m2/rpm": -24}
    }
    data_as.metrics[0].template_value.metrics[0].alias = 99
    decoded = decode(first, record(data_as.SerializeToString(), topic_of("DATA")))
    assert "Alias 99" in decoded.rejections[0].detail
    assert listed(decoded)[-1][1::2] == ("m2/rpm", -24)


def compressed(message, pack=zlib.compress, algorithm=None):
    """As Eclipse Tahu wraps a payload. Without an algorithm it is DEFLATE."""
    envelope = Payload(uuid="SPBV1.0_COMPRESSED", body=pack(message.value))
    if algorithm:
        envelope.metrics.add(name="algorithm", datatype=12, string_value=algorithm)
    return message._replace(value=envelope.SerializeToString())


@pytest.mark.parametrize(
    ("pack", "algorithm"),
    [(zlib.compress, None), (zlib.compress, "DEFLATE"), (gzip.compress, "GZIP")],
)
def test_compressed_payloads_give_the_readings_of_plain_ones(pack, algorithm):
    plain = [born(), sent({0: 3.5}), sent({0: 4.5}, at=2000)]
    assert readings(*(compressed(each, pack, algorithm) for each in plain)) == readings(*plain)


def test_a_body_that_cannot_be_read_is_rejected():
    assert refusal(compressed(born(), lambda data: zlib.compress(data)[:-9])).reason == "malformed"
    assert refusal(compressed(born()._replace(value=bytes(9 << 20)))).reason == "too_large"
    foreign = Payload(timestamp=MS, uuid="other", body=b"x").SerializeToString()
    assert refusal(record(foreign, topic_of("DATA"))).reason == "no_readings"


@pytest.mark.parametrize(
    ("key", "headers"),
    [
        (b"line-3", [("mqtt.topic", b"spBv1.0/STATE/scada")]),
        (b'{"topic":"spBv1.0/STATE/scada","id":"7"}', []),
        (b'"spBv1.0\\/STATE\\/scada"', []),
    ],
)
def test_a_state_is_skipped_wherever_its_topic_is(key, headers):
    value = json.dumps({"online": True, "timestamp": MS}).encode()
    state = SimpleNamespace(value=value, timestamp=MS, key=key, headers=headers)
    decoded = RecordDecoder(InputOptions()).decode([state])
    assert (decoded.readings, decoded.rejections) == ([], [])


def node_message(verb, session, at, node="gw"):
    """The payload of a death is written at the connection, long before it is published."""
    value = birth(MS + at * (verb == "BIRTH"), {"bdSeq": (None, "INT64", session)})
    return record(value, topic_of(verb, node=node), MS + at)


def bad_quality(at):
    payload = Payload(timestamp=MS + at)
    metric = payload.metrics.add(alias=1, double_value=7)
    metric.properties.keys.append("Quality")
    metric.properties.values.add(type=3, int_value=0)
    return record(payload.SerializeToString(), topic_of("DATA", "pump"), MS + at)


@pytest.mark.parametrize(
    ("ending", "ends"),
    [
        (sent({1: None}, at=100_000), True),
        (bad_quality(100_000), True),
        (record(data(MS + 100_000 - 40, {}), topic_of("DEATH", "pump"), MS + 100_000), True),
        (node_message("DEATH", 4, 100_000), True),
        (node_message("DEATH", 3, 100_000), False),
    ],
    ids=["is_null", "bad quality", "device's death", "node's death", "death of an earlier session"],
)
def test_a_held_value_ends_when_the_source_says_that_it_is_stale(ending, ends):
    steady = [record(birth(MS, {"t": (1, "DOUBLE", 0)}), topic_of("BIRTH", node="other"), MS)]
    for at in range(1000, 300_000, 1000):
        steady.append(record(data(MS + at, {1: at}), topic_of("DATA", node="other"), MS + at))
    records = [node_message("BIRTH", 4, 0), born({"level": (1, "DOUBLE", 5)}), *steady[:100]]
    records += [ending, *steady[100:200], sent({1: 6.0}, at=200_000), *steady[200:]]
    [(_, found)] = decode(*records, network_field="group").readings
    grid = TimeGrid(MonitorConfig(hold=("*level",)))
    blocks = grid.push(found) + grid.flush()
    level = np.concatenate([b.values[:, b.sensors.index("gw/pump.level")] for b in blocks])
    np.testing.assert_array_equal(level, np.repeat([5, np.nan if ends else 5, 6], 100))


def test_limits_hold():
    payload = Payload(timestamp=MS)
    metric = payload.metrics.add(name="a")
    for _ in range(20):
        metric = metric.template_value.metrics.add(name="a")
    many = {f"m{n}": (n, "BOOLEAN", True) for n in range(20_001)}
    for value, reason in (
        (payload.SerializeToString(), "too_deep"),
        (birth(MS, many), "too_large"),
        (birth(MS, {"x" * 600: (1, "DOUBLE", 1)}), "bad_name"),
        (birth(2**63, METRICS), "bad_time"),
        (birth(MS, METRICS)[:-3], "malformed"),
    ):
        assert refusal(record(value, topic_of("BIRTH"))).reason == reason


def test_mutated_records_end_in_readings_or_a_named_rejection_on_either_path():
    rng, read, refused = random.Random(0), 0, 0
    seeds = [born(), sent({0: 1.0, 5: 2.0}), sent({1: -3}, "INT16"), with_templates()]
    for options in SETTINGS * 2:
        records = [
            record(
                mutated(seed.value, rng),
                rng.choice([None, mutated(seed.key, rng), seed.key, seed.key]),
                rng.choice([None, -1, 2**63 - 1, *[seed.timestamp] * 6]),
            )
            for seed in rng.choices(seeds, k=400)
        ]
        options = {"format": rng.choice([None, "sparkplug"]), **options}
        decoded = decode(*records, **options)
        check(decoded)
        read, refused = read + len(decoded.readings), refused + len(decoded.rejections)
    assert min(read, refused) > 0
