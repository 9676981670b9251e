"""`--notify` on files."""

import socket

import pytest

from streamgl.state import codec
from tests.support.broker.cluster import wait_until
from tests.support.command import SMALL, send, started, streamgl
from tests.support.plant_files import write_lines
from tests.support.receiver import SECRET, Receiver, starts_and_ends


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_the_variable_and_the_file_add_up_and_each_url_gets_the_events(
    plant, plant_events, tmp_path, monkeypatch
):
    expected = starts_and_ends(plant_events)
    assert {event["status"] for event in expected} >= {"firing", "resolved"}
    with Receiver() as one, Receiver() as two, Receiver() as chat:
        monkeypatch.setenv("STREAMGL_NOTIFY", f"{one.url()}, {chat.url('json')}")
        file = write_lines(tmp_path / "urls", ["# on call", "", two.url(), one.url()])
        assert streamgl("run", plant, *SMALL, "--notify-file", file).status == 0
        assert one.bodies == two.bodies == expected
        assert len(chat.bodies) == len(expected)
        assert streamgl("run", plant, *SMALL, "--notify-file", file, "--notify", "off").status == 0
        assert one.bodies == two.bodies == expected


def test_the_link_leads_to_the_page_or_else_to_the_report(plant, tmp_path):
    report, page = tmp_path / "plant.html", "http://127.0.0.1:8000/monitor/"
    for flags, base in ((("--report", report), report.as_uri()), (("--page-url", page), page)):
        with Receiver() as hook:
            streamgl("run", plant, *SMALL, "--notify", hook.url(), *flags)
        first = hook.bodies[0]
        assert first["link"] == f"{base}#network=default&incident={first['incident']}"


def test_what_a_dead_endpoint_missed_comes_with_the_next_run_and_no_url_is_shown(
    plant, plant_events, tmp_path, closed_port, impatient
):
    state, report = tmp_path / "state", tmp_path / "report.html"
    flags = (*SMALL, "--state", state, "--report", report, "--log-level", "debug")
    with Receiver(lambda _: 503) as hook:
        urls = [hook.url(), hook.url("json"), f"http://user:{SECRET}@127.0.0.1:{closed_port}"]
        notify = [word for url in urls for word in ("--notify", url)]
        first = streamgl("run", plant, *flags, "--events", "-", *notify)
        assert first.events == plant_events
        for words in ("1-http: HTTP status 503", "2-json: HTTP status 503", "3-http: no connec"):
            assert words in first.err
        assert "The next run tries again" in first.err
        settings = write_lines(tmp_path / "settings.toml", [f"notify = {urls!r}"])
        shown = (
            first.err + report.read_text() + streamgl("inspect", plant, "--config", settings).out
        )
        assert SECRET not in shown
        assert not any(SECRET in stored_text(file) for file in state.iterdir())
        hook.answer = lambda _: 200
        for _ in range(2):
            assert streamgl("run", plant, *SMALL, "--state", state, *notify[:2]).status == 0
    assert hook.bodies == starts_and_ends(plant_events)


def stored_text(file):
    return str(codec.decode(data, "")) if (data := file.read_bytes()) else ""


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--notify", f"127.0.0.1/{SECRET}", "must hold URLs"),
        ("--notify", f"nosuch{SECRET}://127.0.0.1/", "URL 1 of --notify is neither"),
        ("--notify", f"gotify://{SECRET}@127.0.0.1", "URL 1 of --notify is neither"),
        ("--notify", f"http://127.0.0.1:99999/{SECRET}", "no valid host and port"),
        ("--notify-file", f"http://127.0.0.1/{SECRET}", "takes a file"),
        ("--notify-file", "missing.txt", "Cannot read --notify-file missing.txt"),
        ("--page-url", f"http://user:{SECRET}@127.0.0.1/", "with no user"),
    ],
)
def test_a_bad_url_is_refused_at_the_start_without_being_quoted(plant, flag, value, words):
    outcome = streamgl("run", plant, flag, value, "--log-level", "debug")
    outcome.assert_refused(words)
    assert SECRET not in outcome.out + outcome.err


@pytest.mark.parametrize(
    "words",
    [
        "run PLANT --notify URL URL",
        "run --notify URL URL",
        "demo --notify=URL URL",
        "demo URL",
        "URL",
    ],
)
def test_a_usage_error_quotes_no_url(plant, closed_port, words):
    url = f"json://user:{SECRET}@127.0.0.1:{closed_port}"
    outcome = streamgl(*words.replace("URL", url).replace("PLANT", str(plant)).split())
    outcome.assert_refused()
    assert SECRET not in outcome.out + outcome.err


def test_the_variable_takes_the_text_of_a_file_of_urls(plant, monkeypatch):
    with Receiver() as hook:
        text = f"\ufeff# on call\r\n{hook.url()}\r\n\r\n  # {hook.url('json')}\r\n"
        monkeypatch.setenv("STREAMGL_NOTIFY", text)
        assert "Incidents go to 1-http." in streamgl("run", plant, *SMALL).err


def test_a_resumed_run_reminds_until_someone_acknowledges(lines, tmp_path):
    state = tmp_path / "state"
    # Only a critical incident reminds, so the last sensor reads far beyond its range.
    gross = [f"{line.rpartition(',')[0]},{500 + k % 7}" for k, line in enumerate(lines)]
    lines = lines[:1200] + gross[1200:]
    streamgl("run", write_lines(tmp_path / "a.csv", lines[:1600]), *SMALL, "--state", state)
    with Receiver() as hook:
        flags = ("--state", state, "--notify", hook.url(), "--remind-every", "1s")
        with started("run", "-", *SMALL, *flags) as process:
            send(process, [lines[0], *lines[1600:1602]])
            incident = hook.wait_for(1)[0]["incident"]
            assert streamgl("ack", state, "--incident", incident, "--by", "ann").status == 0
            assert streamgl("mute", state, "--until", "1h", "--comment", "repair").status == 0
            wait_until(lambda: hook.bodies[-1]["type"] == "mute", "the mute")
    *reminders, answer, mute = hook.bodies
    assert {reminder["reason"] for reminder in reminders} == {"reminder"}
    assert (answer["acknowledged"], answer["by"], mute["comment"]) == (True, "ann", "repair")


def test_an_error_in_the_file_of_urls_names_its_line(plant, tmp_path):
    file = write_lines(tmp_path / "urls", ["# on call", SECRET])
    outcome = streamgl("run", plant, "--notify-file", file)
    outcome.assert_refused("Line 2 of --notify-file")
    assert SECRET not in outcome.err
    streamgl("run", plant, "--notify-file", write_lines(file, [""])).assert_refused("holds no URL")


def test_the_demo_notifies_only_where_its_own_flags_say(monkeypatch):
    demo = ("demo", "--duration", 0.01, "--listen", "off")
    with Receiver() as hook:
        monkeypatch.setenv("STREAMGL_NOTIFY", hook.url())
        assert "Incidents go to" not in streamgl(*demo).err
        assert "Incidents go to 1-json" in streamgl(*demo, "--notify", hook.url("json")).err
