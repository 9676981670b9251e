import numpy as np

from streamgl import Event
from streamgl.backtesting.labels import Labels
from streamgl.backtesting.outcome import Outcome
from streamgl.backtesting.suggestions import objection

TESTED = np.r_[100:600, 1000:1500]  # after a baseline, and around an outage


def outcome(lives, faults=()):
    """A life is a sensor, the sample of each of its pages, and its end."""
    common = {"id": "", "network": "n", "time": None, "type": "incident", "summary": ""}
    events = [
        Event(
            sample=sample, onset=start - 6, alert=f"{start}", sensors=(sensor,), **state, **common
        )
        for sensor, start, *escalations, end in lives
        for sample, state in (
            (start, {"status": "firing"}),
            (start + 1, {"status": "updated"}),
            *((at, {"status": "updated", "escalated": True}) for at in escalations),
            (end, {"status": "resolved"}),
        )
        if sample is not None
    ]
    events.sort(key=lambda event: event.sample)
    return Outcome.of(events, TESTED, Labels(faults, early=20, late=10))


def test_time_open_counts_overlaps_once_and_no_outage():
    found = outcome([("a", 200, 300), ("b", 250, 350), ("b", 550, 1050), ("c", 1450, None)])
    assert found.open_share == (150 + 100 + 50) / 1000


def test_a_label_is_found_only_by_a_page_for_it():
    faults = [(10, 50), (190, 195), (280, 290), (400, 420), (700, 800), (1100, 1200)]
    found = outcome([("a", 200, 300), ("b", 431, 450), ("c", 1080, 1200)], faults)
    verdicts = ["not tested", "found", "already open", "missed", "not tested", "found"]
    assert [fault.verdict for fault in found.faults] == verdicts
    assert [fault.delay for fault in found.faults if fault.pages] == [10, -20]
    assert (found.found, found.missed) == (2, 2)
    assert [incident.suspect for incident in found.unlabelled] == ["b"]


def test_a_page_just_after_a_label_finds_it_only_if_its_trouble_began_within_the_label():
    found = outcome([("a", 205, 250), ("b", 408, 450)], [(150, 200), (350, 400)])
    assert [fault.verdict for fault in found.faults] == ["found", "missed"]


def test_each_page_counts_for_one_fault_and_an_escalation_is_a_page():
    faults = [(200, 210), (215, 230), (1200, 1210)]
    found = outcome([("a", 205, 400, 500), ("b", 1100, 1205, 1300)], faults)
    assert [[page.sample for page in own.pages] for own in found.faults] == [[205, 400], [], [1205]]
    assert (len(found.pages), found.unlabelled_pages) == (4, 1)


def test_quieter_settings_are_no_better_if_they_lose_a_labelled_fault():
    real, false = ("a", 200, 300), ("b", 400, 450)
    before = outcome([real, false], [(190, 250)])
    assert objection(outcome([real], [(190, 250)]), before) is None
    assert "lost 1 labelled fault" in objection(outcome([], [(190, 250)]), before)
    assert "did not help" in objection(before, before)


def test_settings_must_be_clearly_quieter():
    lives = [("a", start, start + 20) for start in range(100, 580, 80)]
    assert "from 6 to 5" in objection(outcome(lives[:5]), outcome(lives))
    assert objection(outcome(lives[:2]), outcome(lives)) is None


def test_shorter_incidents_speak_only_for_a_setting_that_is_meant_to_end_them():
    endless, brief = outcome([("a", 200, None)]), outcome([("a", 200, 300)])
    assert objection(brief, endless, ends_incidents=True) is None
    assert "did not help" in objection(brief, endless)
