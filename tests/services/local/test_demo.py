import json

from streamgl.datasets.plant import FAULTS, RECOVERY, SENSORS
from streamgl_services.local.demo import CALM, HISTORY, SEED
from tests.support.command import incidents, streamgl
from tests.support.plant_files import plant_lines, write_lines


def test_each_fault_of_the_schedule_is_one_incident_that_ends_before_the_next(tmp_path):
    start = HISTORY + CALM
    rows = start + sum(fault.length + RECOVERY for fault in FAULTS)
    path = write_lines(tmp_path / "demo.csv", plant_lines(rows, start, seed=SEED, timed=False))
    events = streamgl("run", path, "--period", "50ms", "--events", "-").events
    endings = incidents(events, "resolved")
    for fault, opened, ended in zip(FAULTS, incidents(events), endings, strict=True):
        assert start <= opened["sample"] < start + fault.length
        assert fault.sensor in opened["sensors"][: 2 if fault.kind == "uncoupled" else 1]
        start += fault.length + RECOVERY
        assert ended["sample"] < start


def test_the_demo_takes_sensor_rules_from_its_own_flag_and_nothing_else(tmp_path, monkeypatch):
    lines = ['window = "1d"', "[[sensor]]", 'match = "flow"', "max = 0", 'unit = "furlongs"']
    config = write_lines(tmp_path / "plant.toml", lines)
    demo = ("demo", "--duration", 0.01, "--listen", "off", "--events", "-")
    events = streamgl(*demo, "--config", config).events
    assert {event["type"] for event in events} >= {"graph", "sensor.out_of_range"}
    assert incidents(events)[0]["unit"] == "furlongs"
    monkeypatch.setenv("STREAMGL_CONFIG", str(config))
    assert not incidents(streamgl(*demo).events)


def test_the_demo_feeds_a_topic_that_inspect_understands(broker, topic):
    assert streamgl("demo", "--publish", broker.url(topic), "--duration", 0.5).status == 0
    assert {record.key for record in broker.read(topic)} == {b"plant"}
    seen = json.loads(streamgl("inspect", broker.url(topic), "--json").out)
    assert {sensor["name"] for sensor in seen["sensors"]} == set(SENSORS)
    assert {sensor["readings"] for sensor in seen["sensors"]} == {HISTORY + 10}
