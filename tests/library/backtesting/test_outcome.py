import numpy as np

from streamgl import Event
from streamgl.backtesting.outcome import Outcome
from streamgl.backtesting.replay import GridExtent
from streamgl.backtesting.suggestions import false_alarm_suggestion, is_better

TESTED = np.r_[100:600, 1000:1500]  # after a baseline, and around an outage


def outcome(lives, labels=()):
    common = {"id": "", "network": "n", "time": None, "type": "incident", "summary": ""}
    events = [
        Event(sample=sample, status=status, alert=f"{start}", sensors=(sensor,), **common)
        for sensor, start, end in lives
        for sample, status in ((start, "firing"), (end, "resolved"))
        if sample is not None
    ]
    return Outcome.of(events, TESTED, labels, grace=10)


def test_time_open_counts_overlaps_once_and_no_outage():
    found = outcome([("a", 200, 300), ("b", 250, 350), ("b", 550, 1050), ("c", 1450, None)])
    assert found.open_share == (150 + 100 + 50) / 1000
    assert [(c.name, c.incidents, c.open_share) for c in found.culprits[:2]] == [
        ("b", 2, 0.2),
        ("a", 1, 0.1),
    ]


def test_a_label_is_found_only_by_an_incident_that_opens_for_it():
    labels = [(10, 50), (190, 195), (280, 290), (400, 420), (700, 800)]
    found = outcome([("a", 200, 300), ("b", 431, 450)], labels)
    verdicts = ["not tested", "found", "already open", "missed", "not tested"]
    assert [label.verdict for label in found.labels] == verdicts
    assert (found.found, found.missed, found.median_delay) == (1, 2, 10)
    assert [incident.suspect for incident in found.unlabelled] == ["b"]


def test_quieter_settings_are_no_better_if_they_lose_a_labelled_fault():
    real, false = ("a", 200, 300), ("b", 400, 450)
    before = outcome([real, false], [(190, 250)])
    assert is_better(outcome([real], [(190, 250)]), before)
    assert not is_better(outcome([], [(190, 250)]), before)
    assert not is_better(before, before)


def test_a_longer_false_alarm_every_is_suggested_only_if_it_is_clearly_quieter():
    lives = [("a", start, start + 20) for start in range(100, 580, 80)]
    extent, present = GridExtent(1500, 0, 1, None, timed=False), {1000: outcome(lives)}
    assert not false_alarm_suggestion(present | {10_000: outcome(lives[:5])}, 1000, extent)
    suggestion, _ = false_alarm_suggestion(present | {10_000: outcome(lives[:2])}, 1000, extent)
    assert suggestion.setting == ("false_alarm_every", 10_000)
    assert "from 6 to 2" in suggestion.reason
