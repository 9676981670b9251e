"""The part of a release's surface that shows only while it runs, seen from outside."""

import json

from prometheus_client.parser import text_string_to_metric_families

from tests.compatibility.surface import json_fields
from tests.support.broker.cluster import wait_until
from tests.support.running import Process, streamgl

GROUP = "staging"
HELD_BACK = 40  # the grid keeps the last rows open for late readings
DATA_KEYS = ("scores", "dropped", "formats", "rejected", "topics")  # their keys are names


def served(cluster, topic, table, network, sizes):
    """``table`` must end amid open alerts of an edge, or their fields and series do not show."""
    url, group = cluster.url(topic), ("--group", GROUP)
    _output("publish", table, url, "--network", network)
    cluster.send(topic, [(network.encode(), b'{"time": ')])
    with Process(url, table.parent, *sizes, *group) as daemon:
        rows = len(table.read_text().splitlines()) - HELD_BACK
        wait_until(lambda: daemon.samples() >= rows, "the table's rows")
        wait_until(lambda: daemon.values("streamgl_records_rejected_total"), "the rejection")
        routes = list(_routes(daemon, network))
        metrics = list(_metrics(daemon.get("/metrics")[1]))
        daemon.stop()
    printed = {
        "fit --json": _output("fit", table, "--json"),
        "inspect FILE --json": _output("inspect", table, "--json"),
        "inspect TOPIC --json": _output("inspect", url, "--json", *group),
    }
    return {
        "routes": routes,
        "metrics": metrics,
        "topics": list(_topics(cluster, topic, network)),
        "printed": [
            line
            for command, text in printed.items()
            for line in json_fields(command, json.loads(text), DATA_KEYS)
        ],
    }


def _output(*arguments):
    done = streamgl(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _routes(daemon, network):
    one = f"?network={network}"
    edges = json.loads(daemon.get(f"/api/network{one}")[1])["edges"]
    sensors = "".join(f"&sensor={name}" for name in edges[0]["sensors"])
    queries = {"/api/network": one, "/api/series": one + sensors}
    for route in ("/", "/metrics", "/healthz", "/readyz", "/api/networks", *queries):
        status, text = daemon.get(route + queries.get(route, ""))
        yield f"GET {route}: status {status}"
        if route.startswith("/api/") and status == 200:
            yield from json_fields(f"GET {route}", json.loads(text), DATA_KEYS)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("streamgl_") else ():
            yield f"{sample.name}: is a {family.type}"
            yield from (f"{sample.name}: label {name}" for name in sample.labels)
            if "type" in sample.labels:
                yield f"{sample.name}: type can be {sample.labels['type']}"


def _topics(cluster, topic, network):
    with cluster.admin() as admin:
        names = [name for name in admin.list_topics() if name.startswith(f"{topic}.")]
        transactions = [each for found in admin.list_transactions().values() for each in found]
    for each in transactions:
        if f"/{topic}/" in each.transactional_id:
            prefix = each.transactional_id.rpartition("/")[0].replace(topic, "TOPIC")
            yield f"transactional id: starts with {prefix}/"
    for name in names:
        subject = "TOPIC" + name.removeprefix(topic)
        yield f"{subject}: exists"
        for record in cluster.read(name) if name.endswith(("metrics", "rejected")) else ():
            yield from json_fields(subject, json.loads(record.value), DATA_KEYS)
        if name.endswith(("events", "metrics", "rejected")):
            keys = {record.key.decode() for record in cluster.read(name)}
            yield f"{subject}: the key is {'the network' if keys == {network} else keys}"
