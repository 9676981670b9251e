"""The live page of replicas on a real broker."""

import re
import threading
from unittest import mock

from playwright.sync_api import expect

from streamgl.pipeline import Pipeline
from streamgl_services.web.server import serve
from tests.support.broker.cluster import wait_until
from tests.support.command import incidents
from tests.support.fleet import Fleet
from tests.support.running import events_in, running, samples_seen, wait_for_samples


def test_the_page_says_when_it_is_not_monitoring_and_when_it_lags(page, broker, topic):
    fleet, summary = Fleet(networks=1, length=620, faults=False), page.locator("#summary")
    update, released = Pipeline.update, threading.Event()

    def held_up(pipeline, readings):
        released.wait()
        return update(pipeline, readings)

    with running(broker.url(topic)) as observer, serve(observer) as url:
        page.goto(url)
        expect(page.locator("#notices")).to_contain_text(re.compile("Not monitoring.*not exist"))
        expect(page.locator("#connection")).to_have_text("not monitoring")
        broker.create_topic(topic)
        broker.send(topic, fleet.records(0, 560))
        wait_for_samples(observer, 550)
        expect(page.locator("#notices")).to_be_empty()

        with mock.patch.object(Pipeline, "update", held_up):
            try:
                broker.send(topic, fleet.records(560))
                expect(page.locator("#context")).to_contain_text(re.compile(r"\d+ records behind"))
                expect(summary).to_contain_text(re.compile("Catching up|No data"))
            finally:
                released.set()
        expect(page.locator("#context")).not_to_contain_text("behind")
        expect(summary).not_to_contain_text("Catching up")
        page.close()


def test_a_link_works_on_the_replica_that_a_network_moved_to(page, broker, topic, complaints):
    fleet = Fleet(networks=2, length=900)
    broker.create_topic(topic, partitions=2)
    broker.send(topic, fleet.records(partitions=2))
    with running(broker.url(topic)) as first, serve(first) as old_url:
        wait_for_samples(first, 890, *fleet.values)
        page.goto(old_url)
        expect(page.locator("#networks button")).to_have_count(2)
        with running(broker.url(topic)) as second, serve(second) as new_url:
            wait_until(lambda: len(samples_seen(first)) == len(samples_seen(second)) == 1, "a move")
            (moved,) = samples_seen(second)
            incident = incidents(events_in(broker, topic)[moved], "resolved")[0]["incident"]
            link = f"/#network={moved}&incident={incident}"
            page.goto(old_url + link)
            expect(page.locator("h1")).to_have_text(f"The network {moved} is not monitored here.")
            expect(page.locator("#networks button")).to_have_count(1)
            page.goto(new_url + link)
            expect(page.locator("#summary .id")).to_have_text(incident)
            expect(page.locator("#alerts tbody tr").first).to_be_visible()
            page.close()
    # A network can leave between two requests of one poll.
    complaints[:] = [each for each in complaints if "404" not in each]
