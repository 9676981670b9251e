import json
import socket
import threading
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest

from streamgl.errors import InputError
from streamgl.status import Output
from streamgl_services.settings import Settings
from streamgl_services.telemetry.health import Health
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import connections, views
from streamgl_services.web.control import Control
from streamgl_services.web.server import serve
from tests.support.builders import edge, status, trace, window

PATIENCE = 30


@pytest.fixture
def observer():
    observer = Observer()
    observer.record("a/b ?", Output(windows=[window(8)], traces=[trace(0, 10)]))
    observer.set_status(status("a/b ?", edges=[edge("a", "b", float("nan"))]))
    return observer


@pytest.fixture
def url(observer):
    with serve(observer) as url:
        yield url


def ask(url, path, method="GET", client="127.0.0.1"):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE, source_address=(client, 0))
    try:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def connect(url):
    address = urlsplit(url)
    return socket.create_connection((address.hostname, address.port), timeout=PATIENCE)


def test_it_listens_on_loopback_and_frees_its_port(observer):
    with serve(observer) as url, connect(url):
        assert url.startswith("http://127.0.0.1:")
        with pytest.raises(InputError, match=r"already in use.*--listen"), ExitStack() as stack:
            stack.enter_context(serve(observer, "127.0.0.1", urlsplit(url).port))
    with serve(observer, "127.0.0.1", urlsplit(url).port) as again:
        assert ask(again, "/healthz") == (200, "ok\n")


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH"])
def test_nothing_can_be_written(url, method):
    paths = ("/", "/metrics", "/healthz", "/api/network")
    assert {ask(url, path, method)[0] for path in paths} == {405}


@pytest.mark.parametrize(("remote_page", "answer"), [(True, 200), (False, 403)])
def test_without_a_remote_page_another_address_gets_only_metrics_and_probes(
    observer, remote_page, answer
):
    page, other = ("/", "/api/networks", "/api/network?network=a%2Fb+%3F"), "127.0.0.6"
    control = Control.of(Settings(listen=("127.0.0.1", 0), remote_page=remote_page), None)
    with serve(observer, control=control) as url:
        assert {ask(url, path)[0] for path in page} == {200}
        assert {ask(url, path, client=other)[0] for path in page} == {answer}
        assert {ask(url, path, client=other)[0] for path in ("/metrics", "/healthz")} == {200}


def test_no_file_is_served(url):
    assert {ask(url, path)[0] for path in ("/static/app.js", "/../server.py")} == {404}


def test_probes_give_the_cause_of_a_failure(url, observer):
    assert ask(url, "/readyz") == (503, "starting\n")
    observer.health.set_ready()
    observer.set_status(status(ready=False, progress=0.1))
    assert ask(url, "/readyz") == (200, "ok\n")
    observer.health.set_unready("the broker does not answer")
    assert (ask(url, "/healthz")[0], ask(url, "/readyz")[0]) == (200, 503)
    observer.health.set_ready()
    observer.health.heartbeat("commit", within=-1)
    for status_code, text in (ask(url, "/healthz"), ask(url, "/readyz")):
        assert (status_code, text.startswith("the commit has made no progress")) == (503, True)
    assert "streamgl_healthy 0.0" in ask(url, "/metrics")[1]
    observer.health.heartbeat("commit", within=None)
    assert ask(url, "/healthz")[0] == 200


def test_the_watchdog_fails_while_a_beat_is_overdue():
    now = 0.0
    health = Health(lambda: now)
    health.heartbeat("commit", within=10)
    now = 9.0
    assert health.problems() == []
    now = 11.0
    assert health.problems() == ["the commit has made no progress for 11 s"]
    health.heartbeat("commit", within=10)
    assert health.problems() == []
    health.heartbeat("commit", within=None)
    now = 1000.0
    assert health.problems() == []


def test_json_takes_any_name_and_has_no_nan(url):
    query = urlencode({"network": "a/b ?"})
    network = json.loads(ask(url, f"/api/network?{query}")[1], parse_constant=pytest.fail)
    assert network["edges"][0]["strength"] is None
    series = json.loads(ask(url, f"/api/series?{query}&sensor=b&sensor=a")[1])
    assert [names for names, _ in series["strengths"]["columns"]] == [["a", "b"]]
    assert series["readings"]["columns"] == []
    assert ask(url, "/api/network?network=other")[0] == 404
    assert ask(url, f"/api/series?{query}")[0] == 400


@pytest.mark.parametrize("sent", [b"", b"GET /metrics HTTP/1.1\r\nHost: x\r\nSlow: "])
def test_idle_and_slow_clients_make_way_for_a_scrape(url, sent):
    with ExitStack() as stack:
        crowd = []
        for _ in range(connections.MAX_CONNECTIONS + 20):
            crowd.append(stack.enter_context(connect(url)))
            crowd[-1].sendall(sent)
        assert "streamgl_samples_total" in ask(url, "/metrics")[1]
        assert is_closed(crowd[0])


def is_closed(client):
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True


def test_a_client_that_never_reads_holds_up_no_scrape(url, observer):
    observer.set_status(status("x" * 200_000))  # more than the sockets' buffers take
    with connect(url) as slow:
        slow.sendall(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n")
        assert slow.recv(12) == b"HTTP/1.1 200"
        assert len(ask(url, "/metrics")[1]) > 5_000_000


def test_an_idle_connection_is_closed_in_the_end(url, monkeypatch):
    monkeypatch.setattr(connections, "LIFETIME_SECONDS", 0.05)
    with connect(url) as idle:
        assert is_closed(idle)


def test_a_stuck_page_view_holds_up_neither_scrapes_nor_probes(url, monkeypatch):
    entered, release = threading.Event(), threading.Event()
    monkeypatch.setattr(views, "fleet", lambda _: entered.set() or release.wait(2 * PATIENCE))
    with connect(url) as viewer:
        viewer.sendall(b"GET /api/networks HTTP/1.1\r\nHost: x\r\n\r\n")
        try:
            assert entered.wait(PATIENCE)
            assert (ask(url, "/metrics")[0], ask(url, "/healthz")[0]) == (200, 200)
        finally:
            release.set()


def test_a_client_that_speaks_no_http_is_refused_without_a_traceback(url, caplog):
    with connect(url) as client:
        client.sendall(b"hello there\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert not caplog.records
