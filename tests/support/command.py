"""The command, run in this process to spare its start-up, or in its own."""

import io
import json
import logging
import subprocess
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass

from streamgl_services.cli import run_command
from tests.support.events import check_schema
from tests.support.needs import STREAMGL

SMALL = ("--window", 128, "--baseline", 1024)


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def events(self):
        assert self.status == 0, self.err
        return parse_events(self.out)

    def assert_refused(self, *words, status=2):
        """One message, which holds each of the words."""
        assert self.status == status, self.err
        assert "Traceback" not in self.err
        errors = [line for line in self.err.splitlines() if line.lower().startswith("error")]
        assert len(errors) == 1, self.err
        for word in words:
            assert word in errors[0]


def streamgl(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err), logs_restored():
        status = run_command([str(argument) for argument in arguments])
    return Outcome(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


@contextmanager
def logs_restored():
    root, ours = logging.getLogger(), logging.getLogger("streamgl_services")
    handlers, levels = root.handlers[:], (root.level, ours.level)
    root.handlers.clear()
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.handlers[:] = handlers
        root.setLevel(levels[0])
        ours.setLevel(levels[1])


@contextmanager
def started(*arguments, **streams):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    with subprocess.Popen([*STREAMGL, *map(str, arguments)], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def send(process, lines):
    process.stdin.write("".join(f"{line}\n" for line in lines))
    process.stdin.flush()


def read_until(stream, text):
    """Every line up to the first that holds the text."""
    lines = []
    for line in stream:
        lines.append(line)
        if text in line:
            return lines
    raise AssertionError(f"{text!r} never came. These did: {lines}")


def parse_events(text):
    events = [json.loads(line) for line in text.splitlines()]
    check_schema(events)
    return events


def outline(events):
    """The discrete fields, by which two runs have the same events."""
    keys = ("id", "network", "sample", "time", "type", "status", "sensors", "incident")
    return [tuple(event.get(key) for key in keys) for event in events]


def incidents(events, status="firing"):
    return [e for e in events if e["type"] == "incident" and e["status"] == status]
