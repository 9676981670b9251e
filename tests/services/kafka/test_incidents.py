"""Notifications and past incidents, as networks move between replicas."""

import json
import time

import pytest

from streamgl_services.notify import planner, sender
from streamgl_services.notify.notifier import open_notifier
from streamgl_services.runtime import pipelines
from streamgl_services.settings import Settings
from streamgl_services.telemetry import coverage
from tests.support.broker.cluster import wait_until
from tests.support.command import streamgl
from tests.support.fleet import SIZES, Fleet
from tests.support.pagers import PagerDuty
from tests.support.receiver import Receiver, starts_and_ends
from tests.support.running import events_in, running, samples_seen, wait_for_samples


def notifier_for(receiver):
    return open_notifier(Settings(notify=(receiver.url(),)), None, None)


def test_notices_and_history_outlive_a_crash_and_follow_their_network(broker, topic, monkeypatch):
    monkeypatch.setattr(sender, "LONGEST_RETRY_SECONDS", 0.5)
    broker.create_topic(topic, partitions=2)
    url, fleet = broker.url(topic), Fleet(networks=2, length=1300)
    broker.send(topic, fleet.records(0, 1000, partitions=2))
    with Receiver(lambda _: 503) as hook:
        with (
            notifier_for(hook) as crashing,
            running(url, crash=True, notifier=crashing) as observer,
        ):
            wait_for_samples(observer, 1000, *fleet.values)
        early = {name: starts_and_ends(found) for name, found in events_in(broker, topic).items()}
        assert all(len(found) >= 2 for found in early.values())

        with (
            notifier_for(hook) as one,
            notifier_for(hook) as two,
            running(url, notifier=one) as first,
            running(url, notifier=two) as second,
        ):
            wait_until(
                lambda: len(samples_seen(first)) == len(samples_seen(second)) == 1, "a split"
            )
            for observer in (first, second):
                (network,) = samples_seen(observer)
                shown = {e.event.alert: e.ended for e in observer.past(network)[1].alerts}
                ends = [event for event in early[network] if event["status"] == "resolved"]
                assert [shown[end["incident"]] for end in ends] == [end["sample"] for end in ends]
            hook.answer = lambda _: 200
            hook.wait_for(sum(map(len, early.values())))
        broker.send(topic, fleet.records(1000, partitions=2))
        for _ in range(2):
            flags = (*SIZES, "--until-end", "--listen", "off", "--notify", hook.url())
            assert streamgl("run", url, *flags).status == 0

    listed = json.loads(streamgl("incidents", url, "--json").out)
    for network, events in events_in(broker, topic).items():
        assert [body for body in hook.bodies if body["network"] == network] == starts_and_ends(
            events
        )
        starts = [e for e in starts_and_ends(events) if e["status"] == "firing"]
        own = [each for each in listed if each["network"] == network]
        assert [(each["incident"], each["fired"]) for each in own] == [
            (start["incident"], start["sample"]) for start in starts
        ]
        assert all(each["alerts"] for each in own)
    streamgl("incidents", url, "--group", "other").assert_refused("Group other has no network")


@pytest.mark.parametrize(("hours", "spared"), [(0, False), (2, True)])
def test_a_backlog_pages_only_for_what_is_still_open(broker, topic, hours, spared):
    broker.create_topic(topic)
    records = Fleet(networks=1, length=1200).records()
    broker.send(topic, records, timestamp_ms=int(1000 * (time.time() - 3600 * hours)))
    with PagerDuty() as pager, Receiver() as hook:
        urls = ("--notify", pager.url(), "--notify", hook.url())
        flags = (*SIZES, "--until-end", "--listen", "off", *urls)
        assert streamgl("run", broker.url(topic), *flags).status == 0
    events = starts_and_ends(events_in(broker, topic)["line-0"])
    began, ended = (
        {e["incident"] for e in events if e["status"] == s} for s in ("firing", "resolved")
    )
    assert began > ended > set()
    assert set(pager.rings) == (began - ended if spared else began)
    assert hook.bodies == events


def test_the_page_for_a_silent_network_outlives_a_crash_and_closes_when_readings_come(
    broker, topic, monkeypatch
):
    monkeypatch.setattr(pipelines, "OUTAGE_CHECK_SECONDS", 0.1)
    monkeypatch.setattr(planner, "CHECK_SECONDS", 0.1)
    broker.create_topic(topic)
    url, fleet = broker.url(topic), Fleet(networks=1, length=200)
    broker.send(topic, fleet.records(0, 100))
    with PagerDuty() as pager:
        with notifier_for(pager) as first, running(url, crash=True, notifier=first) as observer:
            wait_for_samples(observer, 100)
            with monkeypatch.context() as impatient:
                impatient.setattr(coverage, "OUTAGE_SECONDS", 0.0)
                impatient.setattr(coverage, "OUTAGE_PERIODS", 0)
                (key,) = wait_until(lambda: pager.rings, "the page")
        assert pager.pages[0].summary.startswith("NOT JUDGED in line-0")
        with notifier_for(pager) as second, running(url, notifier=second) as observer:
            wait_for_samples(observer, 100)
            streamgl("mute", url, "--sensors", fleet.readings("line-0").sensors[0], "--until", "1h")
            assert pager.states() == [(key, "triggered")]
            broker.send(topic, fleet.records(100))
            pager.wait_for_state(key, "resolved")
    stored = {record.key: record.value for record in broker.read(f"{topic}.state")}
    assert {value for key, value in stored.items() if b"notice:" in key} == {None}
