"""On plants that switch, no way of cutting, batching or restoring the input changes an event."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from streamgl import Monitor
from tests.support.events import check_stream
from tests.support.sites import roof, spoil, workshop

SIZES = {"window": 96, "hop": 24, "baseline": 700}
ROWS = 12 * 288


class Story:
    """A site with random faults, an outage, settings and an operator's commands."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        frame = roof(12, seed) if seed % 2 else workshop(12, 300, seed)
        names, spreads = list(frame), frame.std()
        for start in range(800, ROWS - 200, 260):
            name, rows = str(rng.choice(names)), int(rng.choice([6, 50, 200, 600]))
            change = [
                {"add": 2 * spreads[name]},
                {"times": 0.6},
                {"add": np.nan},
                {"times": 0.0, "add": 3.0},
                {"times": 0.0, "add": -9999.0},
            ][rng.integers(5)]
            spoil(frame, name, start, start + rows, **change)
        spoil(frame, names[-1], 0, int(rng.choice([0, 1000])), add=np.nan)
        later = np.arange(ROWS) >= rng.integers(900, ROWS)
        frame.index += pd.to_timedelta(later * rng.choice([1, 50, -9000]), "h")
        self.frame = frame
        self.options = (
            SIZES
            | [
                {},
                {"adopt_after": 300, "context": names[-1]},
                {"running": f"{names[0]} > 0", "sensor_rules": [{"match": names[2], "min": 0}]},
                {"sensor_rules": [{"match": "*", "for": 20}], "follow_drift": False},
            ][seed // 2 % 4]
        )
        self.commands = {
            int(row): (str(rng.choice(["accept", "accept one", "ack", "mute", "unmute"])), name)
            for row, name in zip(rng.integers(600, ROWS, 10), rng.choice(names, 10), strict=True)
        }

    def told(self, cuts=(), *, restoring=False):
        """The events, and how many had been told at each cut."""
        monitor, events, counts = Monitor(**self.options), [], {}
        for start, stop in pairwise(sorted({0, *map(int, cuts), *self.commands, ROWS})):
            if start in self.commands:
                events += answer(monitor, events, *self.commands[start])
            events += monitor.update(self.frame.iloc[start:stop])
            counts[stop] = len(events)
            monitor = Monitor.from_bytes(monitor.to_bytes()) if restoring else monitor
        return events + monitor.flush(), counts


def answer(monitor, events, command, name):
    incidents = [event for event in events if event.type == "incident"]
    match command:
        case "accept":
            return monitor.accept()
        case "accept one" if incidents:
            return monitor.accept(incidents[-1].alert)
        case "ack" if incidents and incidents[-1].status in ("firing", "updated"):
            return monitor.ack(incidents[-1].alert)
        case "mute":
            monitor.mute("20h", name)
        case "unmute":
            monitor.unmute()
    return []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_batches_and_restores_change_no_event(seed):
    story, rng = Story(seed), np.random.default_rng(seed)
    whole = story.told()[0]
    check_stream([event.to_dict() for event in whole])
    assert sum(event.status == "firing" for event in whole) >= 4
    singly = rng.integers(800, ROWS - 60) + np.arange(60)
    assert story.told([*rng.integers(1, ROWS, 100), *singly])[0] == whole
    assert story.told(rng.integers(1, ROWS, 60), restoring=True)[0] == whole


@pytest.mark.parametrize("seed", range(2))
def test_later_readings_change_no_earlier_event(seed):
    story, cut = Story(seed), 2000
    whole, counts = story.told([cut])
    story.frame.iloc[cut:] = story.frame.iloc[cut:].to_numpy()[::-1]
    other = story.told()[0]
    assert counts[cut] >= 4
    assert other[: counts[cut]] == whole[: counts[cut]]
    assert other != whole
