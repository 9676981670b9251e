"""What any release has saved opens in this one. Mend the reader, never the files in releases/."""

import base64
import json
import logging
import re
import shutil

import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.state import codec
from streamgl_services.kafka.topics import STATE_CONFIGS
from tests.compatibility.freeze import (
    LENGTH,
    NAME,
    NETWORK,
    RELEASES,
    SAVED_AT,
    SIZES,
    must,
    topic_of,
)
from tests.support.running import events_in, run_to_end, streamgl

CONFIG = MonitorConfig(window=64, hop=32, baseline=512)
# The detector works these out from the rest when a migration leaves them empty.
REFITTED = re.compile(
    "/detector/(learner/(running|waiting_peaks|troubles|baseline/(stretches|peaks))"
    "|sensors/conditions|edges/rungs|gate)"
)


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def release(request):
    return request.param


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def told(release):
    """The events before the snapshot, and those after it."""
    events = lines((release / "events.jsonl").read_text())
    cut = sum(event["sample"] < SAVED_AT for event in events)
    return events[:cut], events[cut:]


def left_open(events):
    last = {event["alert"]: event for event in events if "alert" in event}
    return {name: e["type"] for name, e in last.items() if e["status"] in ("firing", "updated")}


def assert_goes_on(release, found):
    """A later release may decide a little sooner or later, but not otherwise."""
    before, expected = told(release)
    carried = left_open(before)

    def discrete(event):
        sensors = [] if event["type"] == "incident" else event["sensors"]
        alert = event.get("alert") if event.get("alert") in carried else ""
        return event["type"], sensors, alert, *map(event.get, ("status", "reason", "muted"))

    def turns(events):
        kept = (event for event in events if event.get("status") != "updated")
        return sorted(kept, key=lambda event: str(discrete(event)))

    found, expected = turns(found), turns(expected)
    assert list(map(discrete, found)) == list(map(discrete, expected))
    for one, other in zip(found, expected, strict=True):
        # An end waits for evidence, and an incident's also for a return of its condition.
        latest = 4 * CONFIG.window if one["status"] == "resolved" else CONFIG.hop
        assert -CONFIG.hop <= one["sample"] - other["sample"] <= latest


def lost(saved, kept, place=""):
    """The places in ``saved`` whose values ``kept`` does not have."""
    if isinstance(saved, dict) and isinstance(kept, dict):
        pairs = [(value, kept.get(key), f"{place}/{key}") for key, value in saved.items()]
    elif isinstance(saved, list) and isinstance(kept, list) and len(saved) == len(kept):
        pairs = [(value, kept[index], f"{place}/{index}") for index, value in enumerate(saved)]
    elif isinstance(saved, np.ndarray | float) and isinstance(kept, np.ndarray | float):
        return [] if np.array_equal(saved, kept, equal_nan=True) else [place]
    else:
        return [] if type(saved) is type(kept) and saved == kept else [place]
    return [found for pair in pairs for found in lost(*pair)]


def test_it_was_saved_amid_alerts_that_end_later(release):
    before, after = told(release)
    kinds = {"edge.lost", "sensor.stuck", "sensor.silent", "incident"}
    assert set(left_open(before).values()) >= kinds
    assert left_open(before + after) == {}
    assert {event["sensors"][0] for event in after if event.get("muted")} >= {"heat", "level"}


def test_the_snapshot_opens_whole(release):
    (file,) = release.glob("folder/*.state")
    saved = codec.decode(file.read_bytes(), file.name)["pipeline"]
    pipeline, relearned = Pipeline.from_state(saved, CONFIG)
    status = pipeline.status()
    assert (status.ready, status.samples) == (True, SAVED_AT)
    assert relearned == []
    assert {event.alert: event.type for event in status.alerts} == left_open(told(release)[0])
    changed = lost(saved, codec.decode(codec.encode(pipeline.to_state()), "the copy"))
    assert [place for place in changed if not REFITTED.match(place)] == []


def test_the_folder_goes_on_as_if_it_had_never_stopped(release, tmp_path):
    folder = shutil.copytree(release / "folder", tmp_path / "state")
    done = streamgl("run", release / "after.csv", *NAME, *SIZES, "--state", folder, "--events", "-")
    assert done.returncode == 0, done.stderr
    assert_goes_on(release, lines(done.stdout))


def test_the_topic_goes_on_as_if_it_had_never_stopped(release, broker, caplog):
    """The input topic is a new one, so the daemon reads it from its beginning."""
    name = topic_of(release)
    records = lines((release / "topics.jsonl").read_text())
    broker.create_topic(f"{name}.state", 2, STATE_CONFIGS)
    broker.create_topic(f"{name}.control")
    for record in records:
        stored = record["key"].encode(), base64.b64decode(record["value"]), record["partition"]
        broker.send(record["topic"], [stored])
    must("publish", release / "after.csv", broker.url(name), *NAME)
    observer = run_to_end(broker.url(name), settings={"monitor": CONFIG})
    ((status, _),) = observer.snapshot().networks
    assert status.samples == LENGTH
    (complaint,) = (r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)
    assert "made anew" in complaint
    events = events_in(broker, name)[NETWORK]
    if release.name == "0.1.0":  # It kept no record of the graph that it had published.
        assert events.pop(0)["type"] == "graph"
    assert_goes_on(release, events)
