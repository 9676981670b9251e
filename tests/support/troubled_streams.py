"""One network's records with a trouble in the stream, and after it a gross fault of s3."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from streamgl.events import format_time
from tests.support.fleet import START, Fleet

TROUBLE, FAULT, END = 700, 1200, 1260  # rows
WAITING = 10  # So many rows of the fault are enough for an alert.


def _rows(faulty=True):
    fleet = Fleet(networks=1, length=END, faults=False)
    fleet.values["line-0"][FAULT:, 3] += 1000 * faulty
    return [json.loads(value) for _, value in fleet.records()]


def clock_error(seconds, length):
    rows = _rows()
    for row in rows[TROUBLE : TROUBLE + length]:
        row["time"] += seconds
    return [json.dumps(row) for row in rows]


def name_flood():
    """One record with 2,001 new names, and two new names in each later row."""
    rows = _rows()
    rows[TROUBLE]["values"] |= {f"junk{index}": 1.5 for index in range(2001)}
    for index, row in enumerate(rows[TROUBLE + 1 :]):
        row["values"] |= {f"request{index}": 0.5, f"session{index}": 2.5}
    return [json.dumps(row) for row in rows]


def lost_sensor():
    """s0 stops with the fault, so that the fault's rows wait for it."""
    rows = _rows()
    for row in rows[FAULT:]:
        del row["values"]["s0"]
    return [json.dumps(row) for row in rows]


def alerts_of_the_fault(events):
    kinds = ("sensor.diverged", "sensor.out_of_range")
    fired = (e for e in events if e["type"] in kinds and e["status"] == "firing")
    return [event for event in fired if event["sensors"] == ["s3"]]


def names_the_fault(events):
    onset = format_time((START + FAULT) * 10**9)
    return any(event["time"] >= onset for event in alerts_of_the_fault(events))


def autumn_night():
    """Once a minute in Oslo's local time. The fault fills 45 minutes of the repeated hour."""
    rows = _rows()[: FAULT + 45] + _rows(faulty=False)[FAULT + 45 :]
    for index, row in enumerate(rows):
        moment = datetime(2026, 10, 25, 1, tzinfo=UTC) + timedelta(minutes=index - FAULT + 5)
        row["time"] = moment.astimezone(ZoneInfo("Europe/Oslo")).strftime("%Y-%m-%d %H:%M:%S")
    return [json.dumps(row) for row in rows]
