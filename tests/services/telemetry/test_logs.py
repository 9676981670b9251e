import json
import logging

import pytest

from streamgl_services.telemetry.logs import BURST, SPELL_SECONDS, configure_logs
from tests.support.command import logs_restored

log = logging.getLogger("streamgl_services.test")


@pytest.fixture
def logged(capsys):
    with logs_restored():
        yield lambda: capsys.readouterr().err.splitlines()


def error_at(second, message, *arguments):
    record = log.makeRecord(log.name, logging.ERROR, "", 0, message, arguments, None)
    record.created = second
    log.handle(record)


def test_a_repeated_error_is_held_back_and_then_counted(logged):
    configure_logs("json")
    for index in range(500):
        error_at(1, "Record %d is bad.", index)
    error_at(2, "Something else.")
    error_at(2 + SPELL_SECONDS, "Record %d is bad.", 500)
    entries = [json.loads(line) for line in logged()]
    assert len(entries) == BURST + 2
    assert entries[-2]["message"] == "Something else."
    assert entries[-1]["held_back"] == 500 - BURST


def test_a_note_that_each_network_repeats_is_held_back(logged):
    configure_logs("text")
    for index in range(100):
        log.info("%s", "The period is 1 s.", extra={"network": f"pump-{index}"})
    assert len(logged()) == BURST


def test_a_name_cannot_forge_a_line_or_move_the_cursor(logged):
    configure_logs("text")
    log.warning("Sensor %s is odd.", "a\nerror: b\x1b[2J\u202e", extra={"network": "Süd\r"})
    (line,) = logged()
    assert line.endswith(r"warning: [Süd\r] Sensor a\nerror: b\x1b[2J\u202e is odd.")


def test_json_keeps_a_name_exactly(logged):
    configure_logs("json")
    log.info("Ready.", extra={"network": 'a"\n\x9b'})
    (line,) = logged()
    assert line.isascii()
    assert json.loads(line)["network"] == 'a"\n\x9b'


def test_debug_does_not_open_other_libraries_logs(logged):
    configure_logs("text", "debug")
    log.debug("Ours.")
    logging.getLogger("some.client").debug("password=hunter2")
    assert [line.split()[-1] for line in logged()] == ["Ours."]
