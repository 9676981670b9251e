import json
import os
import signal
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest

from tests.support.command import SMALL, Outcome, read_until, send, started, streamgl
from tests.support.needs import STREAMGL
from tests.support.plant_files import fleet_lines, write_lines

COMMANDS = ("demo", "run", "fit", "inspect", "publish", "ack", "accept", "mute", "unmute")


def test_help_imports_no_numerical_library():
    script = f"""
import sys
from streamgl_services.cli import run_command
assert not any(run_command([*command, "--help"]) for command in [[], *zip({COMMANDS})])
heavy = {{"numpy", "scipy", "numba", "pyarrow", "river", "kafka", "aiohttp"}} & set(sys.modules)
assert not heavy, heavy
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"Usage: streamgl {command}" in done.stdout for command in COMMANDS)


def test_version_is_the_packages():
    assert streamgl("--version").out == f"streamgl {version('streamgl')}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rnu", "Did you mean run?"),
        ("run", "SOURCE"),
        ("run missing.csv", "missing.csv"),
        ("run PLANT --windw 5", "--window"),
        ("run PLANT --window soon", "--window"),
        ("run PLANT --window 8", "at least"),
        ("run PLANT --window 64 --hop 65", "--hop"),
        ("run PLANT --config missing.toml", "missing.toml"),
        ("run PLANT --baseline-from missing.csv", "missing.csv"),
        ("run PLANT --events missing/e.jsonl", "no folder"),
        ("run PLANT --report .", "is a folder"),
        ("run PLANT --events PLANT", "would overwrite"),
        ("run PLANT --events out --report out", "same file"),
        ("run localhost:9092/plant", "kafka://localhost:9092/plant"),
        ("run PLANT --state PLANT", "--state"),
        ("run PLANT --group g", "kafka://"),
        ("run PLANT --networks other", "--networks"),
        ("run PLANT --sensors nothing", "--sensors"),
        ("run PLANT --max-sensors 3", "--max-sensors"),
        ("run kafka://127.0.0.1:1", "names no topic"),
        ("run kafka://127.0.0.1:1/t --state kept", "--state"),
        ("run kafka://127.0.0.1:1/t --window 8", "at least"),
        ("run kafka://127.0.0.1:1/t --period 1s --window 5s", "at least"),
        ("run kafka://127.0.0.1:1/t --baseline-from missing.csv", "missing.csv"),
        ("fit PLANT --ignore *", "pump_speed"),
        ("fit PLANT --json --dot", "Choose one"),
        ("fit PLANT --eta 1", "--paper"),
        ("fit PLANT --paper", "--lambda"),
        ("fit PLANT --paper --lambda nan", "--lambda"),
        ("fit PLANT --paper --lambda 1 --bins 0", "bins"),
        ("publish PLANT elsewhere", "kafka://"),
        ("accept missing --network a", "missing"),
        ("mute . --until whenever", "whenever"),
        ("mute .", "--until"),
        ("mute . --list --until 1h", "--list"),
        ("ack .", "--incident"),
        ("demo --duration 0", "--duration"),
    ],
)
def test_bad_usage_is_one_message_and_status_2(arguments, words, plant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    filled = [plant if word == "PLANT" else word for word in arguments.split()]
    streamgl(*filled).assert_refused(words)


def test_a_value_may_start_with_a_minus_sign(tmp_path):
    path = write_lines(
        tmp_path / "f.csv", ["time,a", "2026-03-01 00:00,1", "2026-03-01 00:01,-9999"]
    )
    outcome = streamgl("inspect", path, "--missing", "-9999", "--timezone", "-05:00", "--json")
    seen = json.loads(outcome.out)
    assert (seen["start"], seen["sensors"][0]["readings"]) == ("2026-03-01T05:00:00Z", 1)


def test_a_mistake_is_logged_as_json_if_that_was_asked_for(plant):
    outcome = streamgl("run", plant, "--log-format", "json", "--window", "soon")
    assert json.loads(outcome.err)["level"] == "error"


def test_a_busy_port_is_named(plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        streamgl("run", plant, "--listen", f"127.0.0.1:{port}").assert_refused(str(port))


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/full is Linux's")
def test_a_full_disk_fails_the_run(plant):
    outcome = streamgl("run", plant, *SMALL, "--events", "/dev/full")
    outcome.assert_refused("No space left", status=1)


def test_a_reader_that_goes_away_ends_the_run_quietly(plant):
    with started("run", plant, *SMALL, "--events", "-") as process:
        process.stdout.close()
        log = process.stderr.read()
        assert process.wait() == 1
    assert "Traceback" not in log
    assert "Broken" not in log


def test_closed_standard_streams_count_as_empty():
    command = ["sh", "-c", '"$@" <&- >&-', "sh", *STREAMGL, "run", "-"]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    Outcome(done.returncode, "", done.stderr).assert_refused("standard input is empty")


def test_ctrl_c_while_workers_start_is_one_message(tmp_path):
    path = write_lines(tmp_path / "fleet.csv", fleet_lines(("north", "south"), 300, None))
    flags = "--network-field", "site", "--workers", 2, "--log-level", "debug"
    with started("run", path, *SMALL, *flags, start_new_session=True) as process:
        read_until(process.stderr, "Started 2 workers")
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        log = process.stderr.read()
        Outcome(process.wait(), "", log).assert_refused("Stopped before the end", status=1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_live_stream_with_its_summary_and_report(number, lines, tmp_path):
    with started("run", "-", *SMALL, "--report", tmp_path / "r.html") as process:
        send(process, lines[:1500])
        read_until(process.stdout, "discharge_pressure")
        process.send_signal(number)
        assert process.wait(60) == 0, process.stderr.read()
        assert "1 still open" in process.stdout.read()
    assert "discharge_pressure" in (tmp_path / "r.html").read_text()
