"""What every stream of events must satisfy. Events are in their JSON form."""

import json
from importlib.resources import files

import jsonschema
import msgspec

SCHEMA = json.loads(files("streamgl").joinpath("events.schema.json").read_text())
_VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def check_schema(events):
    for event in events:
        json.dumps(event, allow_nan=False)
        msgspec.json.encode(event)  # Unlike json, it refuses numpy's numbers.
        _VALIDATOR.validate(event)
        assert event.keys() <= SCHEMA["properties"].keys()


def check_stream(events):
    """The schema, and the life cycle of each alert and incident, for one network from its start."""
    check_schema(events)
    assert len({event["id"] for event in events}) == len(events)
    assert [event["sample"] for event in events] == sorted(event["sample"] for event in events)
    standing, seen = {}, set()
    for event in events:
        if event["type"] == "graph":
            continue
        assert event["onset"] <= event["sample"]
        if event["status"] == "firing":
            assert event["alert"] not in seen
            rivals = [other for other in standing.values() if other["type"] != "incident"]
            taken = [set(other["sensors"]) for other in rivals]
            assert event["type"] == "incident" or set(event["sensors"]) not in taken
            seen.add(event["alert"])
        else:
            assert standing.pop(event["alert"])["type"] == event["type"]
        if event["status"] in ("firing", "updated"):
            standing[event["alert"]] = event
    incidents = {name for name, event in standing.items() if event["type"] == "incident"}
    owners = {event.get("incident") for event in standing.values() if event["type"] != "incident"}
    assert incidents >= owners - {None}  # An incident may outlast its alerts.
