"""Avro and JSON Schema records in a registry's framing."""

import json
import random
from types import SimpleNamespace

import pytest

from streamgl.errors import InputError
from streamgl.readings import STALE
from streamgl_services.formats.wire import RecordDecoder, schema_registry
from streamgl_services.settings.input import InputOptions
from streamgl_services.settings.loading import load_settings
from tests.services.formats.wire.avro_samples import READING, SAMPLES, java_bytes, record_of
from tests.services.formats.wire.decoding import NOW, SENT, decode, readings, record, refusal
from tests.services.formats.wire.test_fuzz import SETTINGS, check, listed, mutated, reshaped
from tests.support.registry import Registry, avro_encoder

SECOND = 10**9


@pytest.fixture
def registry():
    with Registry() as registry:
        yield registry


def framed(registry, name):
    return registry.register(SAMPLES[name][0]) + java_bytes(name)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("reading", {}, [("flow", NOW, 3.1)]),
        ("reading", {"format": "avro"}, [("flow", NOW, 3.1)]),
        ("bad quality", {}, [("flow", NOW, STALE)]),
        ("local time", {"timezone": "Europe/Oslo"}, [("flow", NOW, 3.1)]),
        ("list", {}, [("pump.flow", NOW, 0), ("pump.flow", NOW + SECOND, 1)]),
        ("debezium", {"time_field": "created"}, [("level", NOW, 4.2)]),
        (
            "wide",
            {},
            [
                (sensor, NOW + 250_000, value)
                for sensor, value in {
                    **{"price": -12.34, "mass": 25.6, "motor.amps": 1.5, "motor.on": 1},
                    **{"motor.starts": -7, "more.a": 2**40, "more.b": None},
                }.items()
            ],
        ),
    ],
)
def test_records_that_java_wrote(registry, name, options, expected):
    found = readings(framed(registry, name), schema_registry=registry.url, **options)
    assert [reading[1:] for reading in found] == expected


def test_a_changed_schema_json_schema_and_plain_json_feed_one_sensor(registry):
    plain = json.dumps({"tag": "flow", "value": 7}).encode()
    records = [framed(registry, "reading"), framed(registry, "changed schema")] * 2
    records += [registry.register({"type": "object"}, "JSON") + b" " + plain, plain]
    found = readings(*records, schema_registry=registry.url)
    assert [reading[1:] for reading in found[2:]] == [
        *(("flow", NOW, 3.1), ("flow", NOW + SECOND, 2.5), ("flow", SENT, 7), ("flow", SENT, 7))
    ]
    assert registry.requests == 3


def test_a_schema_may_refer_to_others(registry):
    registry.register(READING, subject="plant/reading")
    batch = record_of("Batch", device="string", readings={"type": "array", "items": "Reading"})
    value = registry.register(batch, references=["plant/reading"]) + java_bytes("list")
    assert [found[3] for found in readings(value, schema_registry=registry.url)] == [0, 1]


def test_keys_carry_the_header_too(registry):
    text, as_json = framed(registry, "text key"), registry.register({}, "JSON") + b'{"id":"line-3"}'
    for keys, url in (
        ([text, as_json, framed(registry, "record key")], registry.url),
        ([text, as_json], None),
    ):
        found = readings(*(record({"flow": 1}, key) for key in keys), schema_registry=url)
        assert {reading[0] for reading in found} == {"line-3"}


def test_a_bare_number_is_named_by_its_key(registry):
    value = record(registry.register("int") + b"\x54", framed(registry, "text key"))
    options = {"ignore_keys": True, "sensor_name": "{key}", "schema_registry": registry.url}
    assert readings(value, **options) == [("default", "line-3", SENT, 42)]


LINKED = record_of("Link", value="int", next=["null", "Link"])
ENDLESS = b"\xfe" + b"\xff" * 7 + b"\x01"  # the count of a list, near 2 ** 56


@pytest.mark.parametrize(
    ("schema", "kind", "body", "reason"),
    [
        (READING, None, java_bytes("reading")[:-2], "malformed"),
        (READING, None, java_bytes("reading") + b"\0", "malformed"),
        ({"type": "array", "items": "int"}, None, ENDLESS, "malformed"),
        ("string", None, ENDLESS, "malformed"),
        ({"type": "array", "items": "null"}, None, ENDLESS, "too_large"),
        (LINKED, None, b"\0\2" * 100_000, "too_deep"),
        ({"type": "nonsense"}, None, b"", "unknown_format"),
        ("message M {}", "PROTOBUF", b"\0", "unknown_format"),
        (["null", READING], None, b"\0", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_bytes_and_schemas_are_rejected_with_their_reason(registry, schema, kind, body, reason):
    value = registry.register(schema, kind) + body
    assert refusal(value, schema_registry=registry.url).reason == reason


def test_an_unknown_id_is_rejected_and_asked_for_once(registry):
    decoded = decode(*[b"\0\0\0\0\x09\x02"] * 3, schema_registry=registry.url)
    assert [r.detail for r in decoded.rejections] == [
        "Schema 9: the registry does not have it."
    ] * 3
    assert registry.requests == 1


def test_a_stray_record_whose_id_no_registry_could_give_is_rejected_and_not_waited_for(registry):
    stray = b"\0\xff\xff\xff\xfe\x02"
    records = [record(stray), record({"flow": 1}, stray), record(framed(registry, "reading"))]
    decoder = RecordDecoder(InputOptions(schema_registry=registry.url))
    assert decoder.waiting_for(records) is None
    decoded = decoder.decode(records)
    assert (len(decoded.rejections), listed(decoded)[0][1]) == (2, "flow")


def test_defaults_and_decimals_are_read_as_leniently_as_confluent_reads_them(registry):
    hundreds = {"type": "bytes", "logicalType": "decimal", "scale": -2}
    schema = record_of("Loose", note="string", mass=hundreds)
    schema["fields"][0]["default"] = None
    value = registry.register(schema) + b"\x02x" + b"\x02\x0c"
    assert readings(value, schema_registry=registry.url) == [("default", "mass", SENT, 1200)]


def test_the_schema_bytes_is_written_without_a_length(registry):
    header, tenths = registry.register("bytes"), {"logicalType": "decimal", "scale": 1}
    records = [record(header + b'{"flow": 3.1}', header + b"line-3")]
    records += [record(registry.register({"type": "bytes", **tenths}) + b"\x01\x00")]
    found = readings(*records, schema_registry=registry.url)
    assert found == [("line-3", "flow", SENT, 3.1), ("default", "value", SENT, 25.6)]


def test_each_topic_is_read_by_the_schemas_of_its_own_context(registry):
    """Ids 1 and 2 stand for other schemas in each context. Topic c has no subject of its own."""
    for context, topic, field in (("", "a", "flow"), (":.site:", "b", "level")):
        registry.register(record_of("Inner", **{field: "int"}), subject=f"{context}inner")
        outer, subject = record_of("Outer", pump="Inner"), f"{context}{topic}-value"
        header = registry.register(outer, subject=subject, references=["inner"])
    records = [
        SimpleNamespace(value=header + b"\x02", key=topic.encode(), timestamp=1, topic=topic)
        for topic in "abcab"
    ]
    decoded = RecordDecoder(InputOptions(schema_registry=registry.url)).decode(records)
    assert {(network, found.sensors) for network, found in decoded.readings} == {
        *(("a", ("pump.flow",)), ("b", ("pump.level",)), ("c", ("pump.flow",)))
    }


def test_avro_without_a_registry_names_the_flag(registry):
    assert "--schema-registry" in refusal(framed(registry, "reading")).detail
    with pytest.raises(InputError, match="--schema-registry"):
        RecordDecoder(InputOptions(format="avro"))


@pytest.mark.parametrize(("status", "words"), [(503, "503"), (404, "404"), (401, "the login")])
def test_a_registry_that_fails_is_waited_for(registry, monkeypatch, status, words):
    monkeypatch.setattr(schema_registry, "RETRY_SECONDS", 0)
    decoder = RecordDecoder(InputOptions(schema_registry=registry.url))
    records = [record({"flow": 1}, framed(registry, "record key"))]
    registry.down = status
    assert words in decoder.waiting_for(records)
    registry.down = None
    assert decoder.waiting_for(records) is None
    registry.down = status
    assert decoder.decode(records).readings[0][0] == "line-3"


def test_the_password_comes_from_a_variable_and_never_from_the_url(monkeypatch):
    monkeypatch.setenv("STREAMGL_SCHEMA_REGISTRY_PASSWORD", "pä55")
    with Registry(login=("key@1", "pä55")) as registry:
        url = registry.url.replace("//", "//key%401@")
        options = load_settings({"schema-registry": url}, None, {}).input
        assert RecordDecoder(options).decode([record(framed(registry, "reading"))]).readings
    with pytest.raises(InputError, match="would expose a secret") as caught:
        load_settings({"schema-registry": "https://me:hunter2@registry"}, None, {})
    assert "hunter2" not in str(caught.value)


def test_mutated_records_and_schemas_end_in_readings_or_a_named_rejection(registry):
    rng, read, refused = random.Random(0), 0, 0
    seeds = [framed(registry, name) for name in SAMPLES]
    seeds += [
        registry.register(reshaped(SAMPLES[name][0], rng)) + java_bytes(name)
        for name in [*SAMPLES] * 12
    ]
    for options in SETTINGS * 2:
        chosen = [*seeds, *rng.choices(seeds[: len(SAMPLES)], k=400)]
        values = (seed[:5] + mutated(seed[5:], rng) for seed in chosen)
        records = [record(value, rng.choice([None, None, rng.choice(seeds)])) for value in values]
        decoded = decode(*records, schema_registry=registry.url, **options)
        check(decoded)
        read, refused = read + len(decoded.readings), refused + len(decoded.rejections)
    assert min(read, refused) > 0


@pytest.mark.parametrize("keys", [("ts", "tag", "value"), ("time", "sensor", "value")])
def test_the_fast_path_agrees_with_the_general_path(registry, keys, monkeypatch):
    anything = ["null", "boolean", "long", "double", "string", "bytes"]
    fields = [{"name": key, "type": anything} for key in keys]
    schema = {"type": "record", "name": "Reading", "fields": fields}
    header, encode, rng = registry.register(schema), avro_encoder(schema), random.Random(0)
    usual = (SENT, "flow", 3.1)
    odd = [None, True, 7, -1e300, float("nan"), float("inf"), "", " a ", b"x", "on", "{}"]
    odd += ["2026-03-01T10:15:00Z", "2026-03-01 10:15", "badZ", "x" * 2000]
    rows = ([rng.choice(odd) if rng.random() < 0.2 else own for own in usual] for _ in range(2000))
    records = [record(header + encode(dict(zip(keys, row, strict=True)))) for row in rows]
    quick = decode(*records, schema_registry=registry.url)
    monkeypatch.setattr("streamgl_services.formats.wire.decoder.fast_paths", lambda *_: {})
    general = decode(*records, schema_registry=registry.url)
    assert quick.readings
    assert quick.rejections
    assert (listed(quick), quick.rejections) == (listed(general), general.rejections)
