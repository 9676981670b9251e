"""A fault goes through Kafka, the daemon, Prometheus, the rules and Alertmanager, all real."""

import json
import math
import re
import time
import uuid
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import pytest

from streamgl.datasets.plant import SENSORS, Plant
from tests.deploy import stack
from tests.support.broker.cluster import wait_until
from tests.support.needs import STREAMGL

NETWORK = 'Ann\'s \\line "3"'  # each of these has needed its own escape in some query
SUSPECT = "discharge_pressure"
WINDOW, BASELINE, FAULT = 128, 1024, 1200
VARIABLES = {
    "${network:raw}": NETWORK,
    "$instance": ".*",
    "$__rate_interval": "1m",
    "$__range": "1h",
}


def plant_records():
    """One sample a second, with a gauge that jumps far off, turns noisy and stays so."""
    plant, rng = Plant(first_fault=None), np.random.default_rng(0)
    start = int(time.time()) - 2 * FAULT
    while True:
        sample = plant.position
        values = dict(zip(SENSORS, plant.read(1)[0].tolist(), strict=True))
        values[SUSPECT] += rng.normal(5, 0.2) * (sample >= FAULT)
        yield NETWORK.encode(), json.dumps({"time": start + sample, "values": values}).encode()


@pytest.fixture(scope="module")
def chain(broker, tmp_path_factory):
    folder, topic = tmp_path_factory.mktemp("chain"), f"chain-{uuid.uuid4().hex[:8]}"
    records = plant_records()

    def send(count):
        batch = [next(records) for _ in range(count)]
        broker.send(topic, batch)
        return batch

    def daemon_at(address):
        sizes = (f"--window={WINDOW}", f"--baseline={BASELINE}")
        return [*STREAMGL, "run", broker.url(topic), f"--listen={address}", *sizes, notify]

    broker.create_topic(topic)
    healthy = send(FAULT)
    broker.send(topic, [healthy[0], (NETWORK.encode(), b"{broken")])  # one late, one unreadable
    flat = ({"time": row, "values": {"a": 1, "b": 2}} for row in range(10**9, 10**9 + FAULT))
    broker.send(topic, [(b"flat", json.dumps(row).encode()) for row in flat])
    with ExitStack() as running:
        url, received = running.enter_context(stack.webhook())
        notify = f"--notify={running.enter_context(stack.webhook())[0]}"  # for its metrics
        alertmanager = running.enter_context(stack.alertmanager(folder, url))
        daemon = running.enter_context(stack.server(daemon_at, "/healthz", folder / "daemon.log"))
        prometheus = running.enter_context(stack.prometheus(folder, daemon, alertmanager))
        wait_until(
            lambda: stack.query(prometheus, "sum(streamgl_network_ready) == 2"), "the baseline"
        )
        before = stack.query(prometheus, "sum(streamgl_incidents_open)")
        send(WINDOW)
        yield SimpleNamespace(
            before=before,
            send=send,
            daemon=daemon,
            received=received,
            alertmanager=alertmanager,
            prometheus=prometheus,
        )


def notified(chain, network):
    return [each for each in chain.received if each["groupLabels"] == {"network": network}]


def test_a_fault_in_kafka_reaches_a_webhook_with_the_suspects_name(chain):
    assert chain.before[0]["value"][1] == "0"
    notification = wait_until(lambda: notified(chain, NETWORK), "the webhook", 120)[0]
    (alert,) = notification["alerts"]
    assert notification["receiver"] == "operators"
    assert alert["labels"]["alertname"] == "StreamglIncidentOpen"
    assert alert["labels"]["severity"] == "critical"
    assert alert["annotations"]["summary"] == f"{NETWORK}: the likeliest suspect is {SUSPECT}"
    assert f"(1) {SUSPECT}" in alert["annotations"]["description"]


def test_a_network_with_no_sensor_to_model_raises_the_rule(chain):
    rule = 'ALERTS{alertname="StreamglNetworkNotJudged"}'
    (alert,) = wait_until(lambda: stack.query(chain.prometheus, rule), "the rule", 60)
    assert (alert["metric"]["network"], alert["metric"]["reason"]) == ("flat", "no_sensors")


def dashboard_queries():
    for path in sorted((stack.DEPLOY / "grafana" / "dashboards").glob("*.json")):
        dashboard = json.loads(path.read_text())
        for panel in dashboard["panels"]:
            yield from (target["expr"] for target in panel["targets"])
        yield from (annotation["expr"] for annotation in dashboard["annotations"]["list"])
        for variable in dashboard["templating"]["list"]:
            if call := re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]):
                yield f'{call[1]}{{{call[2]}!=""}}'


def test_every_dashboard_query_returns_data(chain):
    empty = set(dashboard_queries())
    assert len(empty) > 30

    def has_data(expression):
        for variable, value in VARIABLES.items():
            expression = expression.replace(variable, value)
        found = stack.query(chain.prometheus, expression)
        return any(math.isfinite(float(series["value"][1])) for series in found)

    def all_answered():
        chain.send(WINDOW // 8)  # rates need counters that move
        empty.difference_update([expression for expression in empty if has_data(expression)])
        return not empty

    with suppress(TimeoutError):
        wait_until(all_answered, "data", 60, pause=1)
    assert not empty


def test_the_rules_use_only_metrics_that_the_daemon_has(chain):
    rules = stack.load("prometheus/rules.yml")["groups"]
    names = set(re.findall(r"streamgl_\w+", json.dumps(rules)))
    wait_until(lambda: stack.query(chain.prometheus, "streamgl_incident_suspect"), "the incident")
    assert len(names) > 8
    assert {name for name in names if not stack.query(chain.prometheus, name)} == set()


def test_prometheus_has_exactly_the_metrics_in_the_manual(chain):
    manual = (stack.ROOT / "docs" / "reference.md").read_text().split("## Metrics")[1]
    wait_until(lambda: stack.query(chain.prometheus, "streamgl_incident_suspect"), "the incident")
    found = {}
    for series in stack.query(chain.prometheus, '{__name__=~"streamgl_.*"}'):
        labels = series["metric"]
        name = re.sub("^streamgl_|_(bucket|count|sum)$", "", labels.pop("__name__"))
        found[name] = labels.keys() - {"job", "instance", "network", "le"}
    rows = re.findall(r"^- `(\w+)(.*?)`", manual, re.MULTILINE)
    documented = {name: set(re.findall(r"\w+", labels)) for name, labels in rows}
    found.setdefault("edge_alert", {"source", "target", "state"})  # only while an edge alerts
    assert found == documented


def test_the_daemons_page_has_the_incident_and_the_suspects_readings(chain):
    def ask(path, **parameters):
        query = urlencode({"network": NETWORK, **parameters})
        return json.loads(stack.fetch(chain.daemon, f"/api/{path}?{query}"))

    incident = wait_until(lambda: ask("network")["incidents"], "the incident")[0]
    assert incident["sensors"][0] == SUSPECT
    assert abs(incident["onset"] - FAULT) < 16
    assert [name for name, _ in ask("series", sensor=SUSPECT)["readings"]["columns"]] == [SUSPECT]


def test_silence_holds_back_the_incidents_of_that_network_only(chain):
    alerts = [("NetworkSilent", "stale"), ("IncidentOpen", "stale"), ("IncidentOpen", "fresh")]
    body = [
        {"labels": {"alertname": f"Streamgl{name}", "job": "streamgl", "network": network}}
        for name, network in alerts
    ]
    stack.fetch(chain.alertmanager, "/api/v2/alerts", body)
    sent = [
        (alert["labels"]["alertname"], network)
        for network in ("stale", "fresh")
        for alert in wait_until(lambda n=network: notified(chain, n), network, 60)[0]["alerts"]
    ]
    assert sent == [("StreamglNetworkSilent", "stale"), ("StreamglIncidentOpen", "fresh")]
