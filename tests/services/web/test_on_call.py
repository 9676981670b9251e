"""From a fault to its page, the operator's answer and the page's end, on two replicas."""

import json
from contextlib import ExitStack
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.services.web.stage import answer
from tests.support.broker.cluster import HOST, wait_until
from tests.support.command import SMALL
from tests.support.pagers import PagerDuty
from tests.support.plant_records import plant_rows
from tests.support.running import Process, events_in
from tests.support.scenarios import IMPATIENT

SUSPECT, TOKEN = "discharge_pressure", "a-token-for-the-tests"
OFFSET = 1.0  # bar; fifty times the sensor's noise, so that it is critical from its first page
MARKS = ("firing", "escalated", "by", "resolved")  # each is on one event of the incident


def test_a_worsening_fault_pages_twice_is_acknowledged_outlives_its_owner_and_closes(
    page, broker, topic, tmp_path
):
    rows, summary = iter(plant_rows(2900, first_fault=None)), page.locator("#summary")

    def send(count, offset=0.0):
        records = []
        for _, (time, values) in zip(range(count), rows, strict=False):
            values[SUSPECT] += offset
            records.append((b"plant", json.dumps({"time": time, "values": values}).encode(), 0))
        broker.send(topic, records)

    broker.create_topic(topic, partitions=2)
    with ExitStack() as stack:
        pager = stack.enter_context(PagerDuty())
        flags = *SMALL, *IMPATIENT, "--notify", pager.url()
        secret = {"STREAMGL_CONTROL_TOKEN": TOKEN}
        replicas = [
            stack.enter_context(Process(broker.url(topic), tmp_path, *flags, env=secret))
            for _ in range(2)
        ]
        wait_until(lambda: [each.partitions() for each in replicas] == [1, 1], "both to join")
        send(1500)
        wait_until(lambda: sum(each.samples() for each in replicas) > 1450, "the baseline")
        survivor, owner = sorted(replicas, key=Process.samples)
        assert pager.rings == []

        send(400, OFFSET)
        wait_until(lambda: pager.rings, "the first page")
        (key,) = pager.rings
        send(100, 20 * OFFSET)
        wait_until(lambda: len(pager.rings) == 2, "the second page")
        first, second = (each for each in pager.bodies if each["event_action"] == "trigger")
        assert first["payload"]["component"] == SUSPECT
        assert second["payload"]["severity"] == "critical"

        link = second["links"][0]["href"]
        page.goto(link)
        expect(summary).to_contain_text("Escalated")
        said = answer(page, "Acknowledge", by="Ann", comment="On my way", token=TOKEN)
        assert said == f"Acknowledged incident {key} in network 'plant'."
        pager.wait_for_state(key, "acknowledged")

        page.goto("about:blank")
        owner.kill()
        send(50, 20 * OFFSET)
        wait_until(lambda: survivor.samples() > 2000, "the other replica to take over")
        page.goto(f"http://{HOST}:{survivor.port}/#{urlsplit(link).fragment}")
        expect(summary).to_contain_text("Open, acknowledged")
        expect(summary.locator(".quote").last).to_contain_text("Acknowledged by Ann")
        expect(summary.locator("q").last).to_have_text("On my way")
        assert pager.states()[-1] == (key, "acknowledged")

        send(850)
        wait_until(lambda: survivor.samples() > 2850, "the last readings")
        pager.wait_for_state(key, "resolved")
        expect(summary).to_contain_text("Recovered")
        page.close()
        survivor.stop()

    assert pager.rings == [key, key]
    assert set(pager.states()) == {(key, "resolved")}
    told = [event for event in events_in(broker, topic)["plant"] if event["type"] == "incident"]
    marks = [mark for e in told for mark in (e["status"], *e) if mark in MARKS]
    assert marks == list(MARKS)
    assert TOKEN not in json.dumps([told, pager.bodies, owner.log, survivor.log])
