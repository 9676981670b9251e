"""The notifier against real HTTP servers, with hand-made events."""

import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt
from prometheus_client import generate_latest

from streamgl.events import format_time
from streamgl_services.notify import notifier as notifier_module
from streamgl_services.notify import sender
from streamgl_services.notify.folder_outbox import FolderOutbox
from streamgl_services.notify.notifier import open_notifier
from streamgl_services.notify.outbox import Notice
from streamgl_services.notify.transports import open_endpoints
from streamgl_services.settings import Settings
from streamgl_services.telemetry.metrics import build_registry
from streamgl_services.telemetry.observer import Observer
from tests.support.broker.cluster import wait_until
from tests.support.builders import IMAGE, event
from tests.support.pagers import PagerDuty
from tests.support.receiver import SECRET, Receiver

PAGE = "http://127.0.0.1:9464/"


def incidents(count):
    return [
        event("incident", 10 * n + step, ["flow"], state, f"i{n:02}")
        for n in range(count)
        for step, state in enumerate(("firing", "resolved"))
    ]


@contextmanager
def notifying(events, *urls, observer=None, outbox=None):
    with open_notifier(Settings(notify=urls), PAGE, observer) as notifier:
        for notice in map(Notice, events) if outbox else ():
            outbox.keep(notice)
        notifier.submit(outbox.waiting() if outbox else map(Notice, events), outbox)
        yield notifier


def ids(events):
    return [each["id"] if isinstance(each, dict) else each.id for each in events]


def sent_through_apprise(events, scheme="json", query=""):
    with Receiver() as service, notifying(events, service.url(scheme) + query):
        return service.wait_for(len(events))


@pytest.mark.parametrize("status", [500, 429, 401, 302])
def test_failed_attempts_are_repeated_and_the_order_is_kept(status, caplog):
    events = incidents(3)
    with Receiver() as hook:
        hook.answer = lambda _: status if len(hook.attempts) in (1, 2, 5) else 200
        with notifying(events, hook.url()):
            assert ids(hook.wait_for(6)) == ids(events)
    assert [headers["Idempotency-Key"] for headers in hook.headers] == ids(events)
    assert f"Cannot notify endpoint 1-http: HTTP status {status}." in caplog.text


def test_an_endpoint_that_hangs_holds_up_no_other_and_shows_in_the_metrics():
    observer, events = Observer(), incidents(2)
    with Receiver() as stuck, Receiver() as sound:
        stuck.open.clear()
        with notifying(events, stuck.url(), sound.url(), observer=observer):
            assert ids(sound.wait_for(4)) == ids(events)
            registry = build_registry(observer)

            def value(name, endpoint, **labels):
                return registry.get_sample_value(
                    f"streamgl_{name}", {"endpoint": endpoint} | labels
                )

            wait_until(lambda: value("notifications_total", "2-http", outcome="sent") == 4, "4")
            assert value("notifications_waiting", "1-http") == 4
            assert value("notification_wait_seconds", "1-http") > 0
            assert value("notification_wait_seconds", "2-http") == 0
            assert SECRET.encode() not in generate_latest(registry)
            stuck.open.set()
            assert ids(stuck.wait_for(4)) == ids(events)


def test_a_rejected_start_holds_back_its_own_end_and_no_other_incident():
    events = incidents(3)
    hook = Receiver(lambda body: 400 if body["id"] == events[0].id else 200)
    with hook, notifying(events, hook.url()):
        assert ids(hook.wait_for(4)) == ids(events[2:])
        hook.answer = lambda _: 200
        assert ids(hook.wait_for(6)[4:]) == ids(events[:2])


def test_after_a_restart_a_mended_url_gets_what_waited_and_the_other_no_repeat(tmp_path):
    events, outbox = incidents(2), FolderOutbox(tmp_path)
    with Receiver() as sound, Receiver(lambda _: 404) as wrong, Receiver() as mended:
        with notifying(events, sound.url(), wrong.url(), outbox=outbox) as notifier:
            wait_until(lambda: not notifier.stats()[0].waiting, "the sound endpoint")
        with notifying([], mended.url(), sound.url(), outbox=outbox) as notifier:
            notifier.finish(threading.Event())
    assert ids(sound.bodies) == ids(mended.bodies) == ids(events)
    assert not list(tmp_path.iterdir())


def test_the_oldest_notices_are_dropped_and_counted_past_the_bound(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(notifier_module, "MAX_PENDING", 4)
    events, outbox = incidents(3), FolderOutbox(tmp_path)
    with Receiver(lambda _: 503) as dead, notifying(events, dead.url(), outbox=outbox) as notifier:
        assert notifier.stats()[0].outcomes["dropped"] == 2
    assert ids(notice.event for notice in outbox.waiting()) == ids(events[2:])
    assert "about incident i00, is dropped" in caplog.text


def test_people_get_a_flood_as_a_few_lists_that_leave_nothing_out():
    with Receiver() as service, notifying(incidents(60), service.url("json")) as notifier:
        wait_until(lambda: not notifier.stats()[0].waiting, "the lists")
    assert len(service.bodies) < 25
    text = "\n".join(body["message"] for body in service.bodies)
    assert all(text.count(f"i{n:02}") >= 3 for n in range(60))  # start, link and end


def test_a_list_that_is_too_long_for_a_service_is_one_message_with_the_gravest_first():
    events = [event("incident", n, ["a"], alert=f"i{n}", severity="warning") for n in range(49)]
    events.append(event("incident", 49, ["a"], alert="grave"))
    with Receiver() as service:
        (endpoint,) = open_endpoints([(service.url("mmost"), "")])
        endpoint.send(events, PAGE)
    (text,) = (body["text"] for body in service.bodies)
    title, first, *_, last = text.splitlines()
    assert (title, "grave" in first) == ("streamgl: 50 opened", True)
    assert last.startswith(f"{50 - text.count('incident of a')} not shown here")


def test_a_recipient_that_refuses_harms_no_other_of_the_same_url():
    events = incidents(2)
    service = Receiver(lambda body: 403 if body["channel"] == "gone" else 200)
    with service, notifying(events, service.url("mmost") + "?to=gone,sound") as notifier:
        service.wait_for(4)
        wait_until(lambda: len(service.attempts) > 8, "more attempts")
        assert [(s.endpoint, s.waiting) for s in notifier.stats()] == [
            ("1-mmost-1", 4),
            ("1-mmost-2", 0),
        ]
        assert len({body["text"] for body in service.bodies}) == len(service.bodies) == 4
        service.answer = lambda _: 200
        assert [body["channel"] for body in service.wait_for(8)[4:]] == ["gone"] * 4


def test_a_message_that_is_taken_but_never_answered_is_repeated_only_twice(caplog):
    with Receiver() as service:
        service.open.clear()
        with notifying(incidents(1)[:1], service.url("json") + "?rto=0.2") as notifier:
            wait_until(lambda: notifier.stats()[0].outcomes["dropped"], "the sender to give up", 60)
        wait_until(lambda: len(service.attempts) == 3, "three attempts")
    assert "Giving up on a notification to endpoint 1-json: no answer in time" in caplog.text


@pytest.mark.parametrize(("scheme", "as_date"), [("http", False), ("http", True), ("json", False)])
def test_retry_after_holds_even_when_the_run_ends(scheme, as_date, impatient, caplog):
    with Receiver(lambda _: 429) as hook:
        hook.retry_after = formatdate(time.time() + 120, usegmt=True) if as_date else "120"
        with notifying(incidents(1), hook.url(scheme)) as notifier:
            wait_until(lambda: "Trying again" in caplog.text, "the first attempt")
            notifier.finish(threading.Event())
    assert len(hook.attempts) == 1


def test_an_open_incident_of_a_backlog_pages_after_a_wait_and_a_live_one_at_once(monkeypatch):
    monkeypatch.setattr(sender, "BACKLOG_SECONDS", 0.5)
    old, now = format_time(0), format_time(time.time_ns())
    lives = [("open", "firing", old), ("over", "firing", old), ("over", "resolved", old)]
    events = [
        event("incident", sample, ["flow"], state, name, time=when)
        for sample, (name, state, when) in enumerate([*lives, ("live", "firing", now)])
    ]
    with PagerDuty() as pager, notifying([], pager.url()) as notifier:
        notifier.submit(map(Notice, events), None, backlog=True)
        pager.wait_for(2)
        notifier.submit([Notice(event("incident", 9, ["flow"], "resolved", "open"))], None)
        pager.wait_for(3)
    assert pager.rings == ["live", "open"]
    assert dict(pager.states()) == {"live": "triggered", "open": "resolved"}


def test_a_backlogs_incident_that_was_handed_over_still_gets_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "BACKLOG_SECONDS", 0.5)
    start = event("incident", 0, ["flow"], "firing", "a", time=format_time(0))
    outbox = FolderOutbox(tmp_path)
    with PagerDuty() as pager, notifying([], pager.url()) as first:
        first.submit([Notice(start)], outbox, backlog=True)
        first.withdraw(outbox)
        with notifying([start], pager.url()):
            pager.wait_for(1)
        first.submit([Notice(event("incident", 1, ["flow"], "resolved", "a"))], None)
        pager.wait_for(2)
    assert dict(pager.states()) == {"a": "resolved"}


def test_reminders_do_not_pile_up_at_a_dead_endpoint():
    reminders = [event("incident", n, ["a"], "updated", "i", reason="reminder") for n in range(5)]
    with Receiver(lambda _: 503) as dead, notifying(reminders, dead.url()) as notifier:
        assert notifier.stats()[0].waiting == 1


def test_a_message_gives_the_reading_and_what_the_operator_said():
    about = {"reading": 1013.62, "expected": 1013.147, "unit": "hPa", "description": "Hall 2"}
    worse, answered = sent_through_apprise(
        [
            event("incident", 1, ["p"], "updated", "i", escalated=True, **about),
            event("incident", 2, ["p"], "updated", "i", acknowledged=True, by="ann", comment="ok"),
        ]
    )
    assert (worse["title"], worse["type"]) == ("streamgl: WORSE, CRITICAL in plant, p", "failure")
    assert "Sensor: p, Hall 2\nReading: 1013.62 hPa, expected 1013.15 hPa" in worse["message"]
    assert (answered["title"], answered["type"]) == ("streamgl: ACKNOWLEDGED in plant, p", "info")
    assert answered["message"].startswith("By: ann\nComment: ok\n")


def test_a_message_says_what_where_and_since_when_and_whether_it_is_old():
    now = format_time(time.time_ns())
    about = {"network": "line 3", "onset": 5, "onset_time": "2020-01-01T00:00:05Z"}
    start, end = sent_through_apprise(
        [
            event("incident", 9, ["flow", "level"], alert="i1", time=now, **about),
            event("incident", 70, ["flow"], "resolved", "i1", time="2020-01-01T00:01:10Z", **about),
        ]
    )
    assert (start["title"], start["type"]) == ("streamgl: CRITICAL in line 3, flow", "failure")
    assert start["message"].splitlines() == [
        "incident of flow",
        "Network: line 3",
        "Suspects: flow, level",
        "Onset: 2020-01-01T00:00:05Z",
        f"Alerted: {now[:19]}Z",
        "Incident: i1",
        f"{PAGE}#network=line+3&incident=i1",
    ]
    assert end["type"] == "success"
    assert end["title"].startswith("streamgl: RESOLVED in line 3, flow (")
    assert end["title"].endswith(" d ago)")


class Rendered(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ").replace("\u200b", "")


@pytest.mark.parametrize("form", ["html", "markdown"])
def test_names_stay_text_in_markup(form):
    name = f"{IMAGE} **bold** [a](b) `c`"
    (body,) = sent_through_apprise(
        [event("incident", 1, [name], network=name)], "json", f"?format={form}"
    )
    html = body["message"] if form == "html" else MarkdownIt().render(body["message"])
    assert Rendered(html).tags <= {"p", "br"}
    assert f"Network: {name}" in Rendered(html).text
    assert body["title"] == "streamgl: CRITICAL"


def test_names_stay_text_where_plain_text_is_rendered_as_markdown():
    name = f"{IMAGE} **bold** _a_ pump_flow [a](b) `c`"
    (body,) = sent_through_apprise(
        [event("incident", 1, ["_b_"], network=name, alert="i")], "mmost"
    )
    rendered = Rendered(MarkdownIt().render(body["text"]))
    assert rendered.tags == {"p"}
    assert f"Network: {name}" in rendered.text
    assert body["text"].endswith("&incident=i")


def test_names_mention_nobody_and_forge_no_line():
    name = "@everyone <!channel> <@U1> <http://127.0.0.1|x> [x](y)\nIncident: forged"
    (body,) = sent_through_apprise([event("incident", 1, [name], alert="i1")])
    for active in ("@everyone", "<!", "<@", "<http", "](", "\nIncident: forged"):
        assert active not in body["title"] + body["message"]
    assert name.replace("\n", "\\n") in body["message"].replace("\u200b", "")
