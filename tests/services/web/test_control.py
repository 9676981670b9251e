"""Acknowledging, accepting and muting from the page, and who is refused."""

import json
import re
import shlex
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from streamgl.datasets.plant import FAULTS
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.settings.loading import load_settings
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.control import Control
from streamgl_services.web.server import serve
from tests.services.web.stage import PHONE, answer
from tests.support.builders import IMAGE
from tests.support.command import SMALL, incidents, read_until, send, started, streamgl
from tests.support.plant_files import plant_lines, write_lines
from tests.support.receiver import Receiver

TOKEN = "a-token-for-the-tests"
ACK = {"command": "ack", "network": "plant", "incident": "i", "by": "Ann"}


class Recorder:
    """A channel to a monitor whose state cannot be read."""

    def __init__(self):
        self.sent = []

    def networks(self):
        return None

    def send(self, command):
        self.sent.append(command)


@contextmanager
def server(tmp_path, token=f"{TOKEN}\r\n"):
    flags = {"listen": "127.0.0.1:0", "page-url": "https://monitor.plant.test/streamgl/"}
    if token is not None:
        (tmp_path / "token").write_text(token)
        flags["control-token-file"] = str(tmp_path / "token")
    channel = Recorder()
    control = Control.of(load_settings(flags, None, {}), lambda: channel)
    with serve(Observer(), control=control) as url:
        yield url, channel.sent


def post(url, body=ACK, **changed):
    headers = {"Authorization": f"Bearer {TOKEN}", "Origin": url} | changed
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        given = {name: value for name, value in headers.items() if value}
        connection.request("POST", "/api/command", json.dumps(body), given)
        response = connection.getresponse()
        return response.status, json.load(response)["message"]


def test_only_the_pages_own_request_with_the_token_is_sent(tmp_path, caplog):
    refused = [
        (401, {"Authorization": None}),
        (401, {"Authorization": f"Bearer {TOKEN[:-1]}"}),
        (401, {"Authorization": "Bearer é"}),
        (403, {"Origin": "https://elsewhere.test"}),
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Origin": "null"}),
        (403, {"Sec-Fetch-Site": "cross-site"}),
        (403, {"Host": "elsewhere.test", "Origin": "http://elsewhere.test"}),
        (403, {"Host": "localhost.elsewhere.test", "Origin": None}),
    ]
    proxied = {"Origin": "https://monitor.plant.test"}
    admitted = [{}, {"Origin": None}, proxied, proxied | {"Host": "monitor.plant.test"}]
    with server(tmp_path) as (url, sent):
        assert [post(url, **headers)[0] for _, headers in refused] == [code for code, _ in refused]
        assert sent == []
        assert [post(url, **headers)[0] for headers in admitted] == [200] * len(admitted)
        assert sent == [Command("plant", "i", ack=True, by="Ann")] * len(admitted)
    assert TOKEN not in caplog.text


def test_without_a_token_the_server_is_read_only(tmp_path):
    with server(tmp_path, None) as (url, sent):
        assert post(url, Authorization="Bearer None")[0] == 405
        assert sent == []


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ([], "not a command"),
        ({"command": "accept", "network": "plant"}, "Name the incident"),
        ({"command": "unmute", "network": "plant", "sensors": []}, "sensors"),
        ({"command": "mute", "network": "plant"}, "length"),
        ({"command": "mute", "network": "plant", "duration": "400d"}, "a year at most"),
        (ACK | {"comment": "x" * 5000}, "Shorten"),
    ],
)
def test_a_request_that_is_no_clear_command_is_refused_with_the_cause(tmp_path, body, said):
    with server(tmp_path) as (url, sent):
        status, message = post(url, body)
        assert (status, sent) == (400, [])
        assert said in message


@pytest.mark.parametrize("content", ["\n", "two\nlines", "pässword", None])
def test_an_unusable_token_file_stops_the_start(tmp_path, content):
    if content is not None:
        (tmp_path / "token").write_text(content)
    plant = write_lines(tmp_path / "plant.csv", plant_lines(10, first_fault=100))
    flags = "--listen", "127.0.0.1:0", "--control-token-file", tmp_path / "token"
    streamgl("run", plant, *flags).assert_refused("control token")


@contextmanager
def troubled_run(*flags):
    """A run on standard input, without time stamps, that waits during an incident."""
    with started("run", "-", *SMALL, "--listen", "127.0.0.1:0", *flags) as run:
        send(run, plant_lines(1300, first_fault=1200, timed=False))
        yield run, re.search(r"http://\S+", read_until(run.stderr, "Live page")[-1])[0]


@pytest.mark.parametrize("page", [PHONE], indirect=True, ids=["phone"])
def test_on_a_phone_the_token_is_asked_for_once_and_ends_up_in_no_output(
    page, tmp_path, monkeypatch, complaints
):
    monkeypatch.setenv("STREAMGL_CONTROL_TOKEN", TOKEN)
    files = "--state", tmp_path / "state", "--report", tmp_path / "r.html", "--events", "-"
    summary, result = page.locator("#summary"), page.locator("#command-result")
    with (
        Receiver() as receiver,
        troubled_run(*files, "--notify", receiver.url(), "--log-level", "debug") as (run, url),
    ):
        page.goto(url)
        summary.get_by_role("button", name="Acknowledge").tap()
        page.get_by_label("Your name").fill("Ann")
        page.get_by_label("Comment").fill(IMAGE)
        confirm = page.locator("#command").get_by_role("button", name="Acknowledge")
        expect(page.locator("#command")).to_be_in_viewport(ratio=1)
        for token, said in (("wrong", "not this monitor's"), (TOKEN, "Acknowledged incident")):
            page.get_by_label("Control token").fill(token)
            confirm.tap()
            expect(result).to_contain_text(said)
        assert "401" in complaints.pop()
        page.reload()
        expect(summary).to_contain_text(re.compile(f"Acknowledged by Ann.*{re.escape(IMAGE)}"))
        assert answer(page, "Mute").endswith("until sample 2300.")
        expect(page.locator("#notices")).to_contain_text("Muted by Ann until sample 2,300")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.close()
        out, err = run.communicate()
    written = [
        path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*") if path.is_file()
    ]
    assert receiver.bodies
    assert not any(TOKEN in text for text in (out, err, json.dumps(receiver.bodies), *written))
    (told,) = (e for e in incidents(map(json.loads, out.splitlines()), "updated") if "by" in e)
    assert (told["acknowledged"], told["by"], told["comment"]) == (True, "Ann", IMAGE)


def test_without_a_token_the_page_gives_a_command_that_works_as_it_stands(page, tmp_path):
    comment = 'it\'s $HOME; "really"'
    with troubled_run("--state", tmp_path / "my state", "--network", "Ann's line") as (_, url):
        page.goto(url)
        page.get_by_role("button", name="Acknowledge").click()
        page.get_by_label("Comment").fill(comment)
        expect(page.get_by_label("Control token")).to_be_hidden()
        program, *arguments = shlex.split(page.locator("#command pre").inner_text())
        assert (program, streamgl(*arguments).status) == ("streamgl", 0)
        expect(page.locator("#summary q").last).to_have_text(comment)
        page.close()


def test_the_demos_link_lets_its_reader_mute_unmute_and_accept(page):
    summary = page.locator("#summary")
    with started("demo", "--listen", "127.0.0.1:0") as demo:
        page.goto(re.search(r"http://\S+", read_until(demo.stderr, "#token=")[-1])[0])
        page.locator("#timeline .incident", has_text=FAULTS[0].sensor).last.click()
        assert "token" not in page.url
        assert answer(page, "Accept as normal", by="Bo").startswith("Accepted incident")
        expect(summary).to_contain_text("Accepted by Bo")
        page.get_by_role("button", name="Back to now").click()
        assert answer(page, "Mute", sensors="all sensors").startswith("Muted all sensors")
        expect(page.locator("#coverage")).to_contain_text("in force")
        assert answer(page, "Unmute").startswith("Unmuted")
        expect(page.locator("#coverage")).not_to_contain_text("in force")
        page.close()
