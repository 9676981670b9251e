import shutil

import pytest

from tests.support.command import (
    SMALL,
    incidents,
    outline,
    parse_events,
    read_until,
    send,
    started,
    streamgl,
)
from tests.support.plant_files import plant_lines, write_lines


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def resume(tmp_path, state):
    def resume(lines, events="-"):
        path = write_lines(tmp_path / "part.csv", lines)
        outcome = streamgl("run", path, *SMALL, "--state", state, "--events", events)
        assert outcome.status == 0, outcome.err
        return outcome.events if events == "-" else parse_events(events.read_text())

    return resume


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("grows", [True, False])
def test_a_file_in_parts_gives_the_events_of_the_whole(resume, tmp_path, timed, grows):
    header, *rows = plant_lines(2200, first_fault=1400, timed=timed)
    whole = write_lines(tmp_path / "whole.csv", [header, *rows])
    events = []
    for start, end in ((0, 700), (700, 1500), (1500, 2200)):
        part = [header, *rows[0 if grows else start : end]]
        events += resume(part)
        assert resume(part) == []
    assert incidents(events)
    assert outline(events) == outline(streamgl("run", whole, *SMALL, "--events", "-").events)


def test_exports_that_overlap_repeat_no_event(resume, lines, plant_events):
    events = resume(lines[:1500]) + resume(lines[:1] + lines[1300:])
    assert outline(events) == outline(plant_events)


def test_a_crash_between_writing_and_saving_repeats_nothing_in_the_events_file(
    resume, lines, plant_events, state, tmp_path
):
    file = tmp_path / "events.jsonl"
    resume(lines[:1200], file)
    shutil.copytree(state, tmp_path / "older")
    resume(lines[:1500], file)
    shutil.rmtree(state)
    (tmp_path / "older").rename(state)
    file.write_text(file.read_text()[:-20])
    assert outline(resume(lines, file)) == outline(plant_events)


def test_a_killed_run_on_standard_input_loses_no_event(
    resume, lines, plant_events, state, tmp_path
):
    file = tmp_path / "events.jsonl"
    with started("run", "-", *SMALL, "--state", state, "--events", file) as process:
        send(process, lines[:1500])
        read_until(process.stdout, "It began around")
    assert outline(resume(lines, file)) == outline(plant_events)
