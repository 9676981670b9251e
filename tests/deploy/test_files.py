"""Each file in deploy/ passes its own tool's check, and agrees with the product."""

import json
import re
import shlex
import subprocess
import tomllib
from unittest import mock

import pytest
import yaml

from streamgl_services.cli.run import streamgl
from streamgl_services.formats.wire import Record, RecordDecoder
from streamgl_services.settings import options
from streamgl_services.settings.input import InputOptions
from streamgl_services.web import server
from tests.deploy.stack import DEPLOY, ROOT, load
from tests.support.needs import need

CHART = "helm/streamgl"
RULE_TESTS = ("prometheus/rules_test.yml", "prometheus/slow_rules_test.yml")


def run(program, *arguments, succeeds=True):
    done = subprocess.run([need(program), *arguments], cwd=DEPLOY, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done


def assert_streamgl_takes(arguments):
    streamgl.commands[arguments[0]].make_context(arguments[0], list(arguments[1:]))


@pytest.mark.parametrize("path", ["Dockerfile", "systemd/streamgl.service"])
def test_each_variable_is_a_setting(path):
    variables = re.findall(r"STREAMGL_(\w+)=", (DEPLOY / path).read_text())
    assert variables
    assert {name.lower().replace("_", "-") for name in variables} <= options.ALL.keys()


def test_prometheus_accepts_its_config_and_the_rules_pass_their_tests():
    run("promtool", "check", "config", "prometheus/prometheus.yml")
    run("promtool", "test", "rules", *RULE_TESTS)


def test_every_rule_is_tested_and_links_to_its_runbook():
    rules = load("prometheus/rules.yml")["groups"][0]["rules"]
    tests = [test for file in RULE_TESTS for test in load(file)["tests"]]
    fired = {
        case["alertname"] for t in tests for case in t["alert_rule_test"] if case["exp_alerts"]
    }
    assert {rule["alert"] for rule in rules} == fired
    for rule in rules:
        page, anchor = rule["annotations"]["runbook_url"].split("#")
        headings = re.findall(r"^#+ (.*)", (ROOT / page).read_text(), re.MULTILINE)
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("alert", "receiver"),
    [
        ("IncidentOpen", "operators"),
        ("NetworkSilent", "operators"),
        ("NetworkNotJudged", "operators"),
        ("NetworkStopped", "nobody"),
        ("WarningIncidentOpen", "nobody"),
        ("DaemonDown", "platform"),
    ],
)
def test_alertmanager_routes_an_alert_to_those_who_can_act(alert, receiver):
    config = "--config.file=alertmanager/alertmanager.yml"
    routed = run("amtool", "config", "routes", "test", config, f"alertname=Streamgl{alert}")
    assert routed.stdout.strip() == receiver


def test_compose_publishes_on_loopback_only_and_its_parts_find_each_other():
    composed = run("docker-compose", "-f", "compose.yaml", "config", "--format", "json")
    services = json.loads(composed.stdout)["services"]
    ports = [(name, port) for name, each in services.items() for port in each.get("ports", [])]
    assert {port["host_ip"] for _, port in ports} == {"127.0.0.1"}
    prometheus = load("prometheus/prometheus.yml")
    named = {
        prometheus["scrape_configs"][0]["static_configs"][0]["targets"][0],
        prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"][0],
        load("grafana/provisioning/datasources/prometheus.yml")["datasources"][0]["url"][7:],
    }
    assert named <= {f"{name}:{port['target']}" for name, port in ports}
    mounts = [mount for each in services.values() for mount in each.get("volumes", [])]
    assert all((DEPLOY / m["source"]).is_dir() for m in mounts if m["type"] == "bind")
    provider = load("grafana/provisioning/dashboards/streamgl.yml")["providers"][0]
    assert provider["options"]["path"] in [mount["target"] for mount in mounts]
    assert services["plant"]["command"][-1] == services["streamgl"]["command"][-1]
    for name in ("plant", "streamgl"):
        assert_streamgl_takes(services[name]["command"])


def rendered(*settings):
    text = run("helm", "template", "plant", CHART, *(f"--set={each}" for each in settings)).stdout
    return {manifest["kind"]: manifest for manifest in yaml.safe_load_all(text) if manifest}


def test_the_chart_needs_no_operator_by_default():
    run("helm", "lint", "--strict", CHART)
    assert set(rendered()) == {"ConfigMap", "Deployment", "Service"}


def test_the_chart_mounts_every_file_that_it_names_and_is_scraped_with_the_rules():
    manifests = rendered(
        "replicas=3,settings=window = 256,tls.enabled=true,tls.caSecret=ca,tls.clientSecret=client",
        "sasl.mechanism=SCRAM-SHA-512,sasl.username=monitor,sasl.secret=login",
        "notify.secret=urls,env[0].name=TZ,env[0].value=UTC",
        "serviceMonitor.enabled=true,serviceMonitor.labels.release=metrics",
        "prometheusRule.enabled=true,prometheusRule.docsUrl=https://wiki.example/streamgl/",
    )
    assert manifests["Deployment"]["spec"]["replicas"] == 3
    assert tomllib.loads(manifests["ConfigMap"]["data"]["streamgl.toml"]) == {"window": 256}
    pod = manifests["Deployment"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert_streamgl_takes(container["args"])
    mounts = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
    folders = re.findall(r"=(/\S+)/", " ".join(container["args"]))
    assert {mounts[folder] for folder in folders} == {"settings", "sasl", "ca", "client", "notify"}
    variables = {variable["name"] for variable in container["env"]}
    assert {"TZ", *re.findall(r"\$\((\w+)\)", " ".join(container["args"]))} <= variables
    assert set(mounts.values()) == {volume["name"] for volume in pod["volumes"]}
    assert re.search(r"NUMBA_CACHE_DIR=(\S+)", (DEPLOY / "Dockerfile").read_text())[1] in mounts

    monitor, labels = manifests["ServiceMonitor"], manifests["Service"]["metadata"]["labels"]
    assert monitor["spec"]["selector"]["matchLabels"].items() <= labels.items()
    assert labels[monitor["spec"]["jobLabel"]] == "streamgl"
    assert monitor["metadata"]["labels"]["release"] == "metrics"
    rules = json.dumps(load("prometheus/rules.yml"))
    linked = rules.replace('"docs/', '"https://wiki.example/streamgl/')
    assert manifests["PrometheusRule"]["spec"] == json.loads(linked)


@pytest.mark.parametrize(("values", "hidden"), [("replicas=1", True), ("remotePage=true", False)])
def test_the_chart_hides_the_page_from_other_pods_unless_told(values, hidden):
    (container,) = rendered(values)["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert ("--no-remote-page" in container["args"]) == hidden


def test_the_chart_refuses_sasl_without_a_secret():
    half = "--set=sasl.mechanism=PLAIN,sasl.username=monitor"
    assert "sasl.secret" in run("helm", "template", CHART, half, succeeds=False).stderr


@pytest.mark.parametrize(
    ("pod", "url", "bound"),
    [("10.0.0.5", "10.0.0.5", ("0.0.0.0", False)), ("fd00::5", "[fd00::5]", ("::", True))],
)
def test_the_chart_listens_and_links_in_the_address_family_of_the_cluster(pod, url, bound):
    manifests = rendered(
        "notify.secret=urls,sasl.mechanism=OAUTHBEARER,sasl.secret=token,sasl.extensions.pool=p-1"
    )
    (container,) = manifests["Deployment"]["spec"]["template"]["spec"]["containers"]
    container["args"].remove("--no-remote-page")
    flags = dict(flag[2:].replace("$(POD_IP)", pod).split("=", 1) for flag in container["args"][2:])
    found = {name: options.ALL[name].parse(flags[name], name) for name in flags.keys() - {"config"}}
    assert (found["page-url"], found["sasl-extension"]) == (f"http://{url}:9464/", {"pool": "p-1"})
    with mock.patch.multiple(
        "socket", create_server=mock.DEFAULT, has_dualstack_ipv6=lambda: ":" in pod
    ) as mocks:
        server._listen(*found["listen"])
    ((host, _),), chosen = mocks["create_server"].call_args
    assert (host, chosen["dualstack_ipv6"]) == bound


def test_systemd_accepts_the_unit():
    checked = run("systemd-analyze", "verify", "systemd/streamgl.service")
    assert "streamgl.service" not in checked.stderr  # an unknown key is only a warning
    unit = (DEPLOY / "systemd" / "streamgl.service").read_text()
    assert_streamgl_takes(shlex.split(re.search(r"^ExecStart=.*? streamgl (.*)", unit, re.M)[1]))


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = " ".join(re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.MULTILINE)).split()
    admitted = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {project["readme"], *project.get("license-files", [])} <= set(copied)
    assert copied == admitted
    assert all((ROOT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE)[-1]) > 0


def test_the_record_that_the_telegraf_example_describes_is_read_as_it_says():
    example = (DEPLOY / "telegraf" / "telegraf.conf").read_text()
    assert tomllib.loads(example)["outputs"]["kafka"][0]["routing_tag"] == "network"
    key, value = (re.search(rf"^# +{part}: +(.*)", example, re.M)[1] for part in ("key", "value"))
    naming = InputOptions(sensor_name=re.search(r"--sensor-name '(.*)'", example)[1])
    decoded = RecordDecoder(naming).decode([Record(value.encode(), key.encode())])
    ((network, readings),) = decoded.readings
    assert (network, readings.sensors, readings.values.item()) == ("line-3", ("flow",), 3.1)


@pytest.mark.parametrize("name", ["fleet", "network", "daemon"])
def test_dashboard_panels_do_not_overlap_and_use_declared_variables(name):
    text = (DEPLOY / "grafana" / "dashboards" / f"{name}.json").read_text()
    dashboard = json.loads(text)
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in dashboard["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23
    declared = {variable["name"] for variable in dashboard["templating"]["list"]}
    assert set(re.findall(r"\$\{?([a-z]+)", text)) == declared


def test_the_node_graph_marks_lost_edges_and_has_a_node_for_each_end(tmp_path):
    dashboard = json.loads((DEPLOY / "grafana" / "dashboards" / "network.json").read_text())
    (panel,) = (panel for panel in dashboard["panels"] if panel["type"] == "nodeGraph")
    # Grafana draws a frame of one of these names even when it is empty, and throws.
    assert {target["refId"] for target in panel["targets"]}.isdisjoint({"edges", "nodes"})
    edges, nodes = (t["expr"].replace("${network:raw}", "n") for t in panel["targets"])
    series = {
        'edge_strength{network="n",source="a",target="b"}': 0.25,
        'edge_strength{network="n",source="a",target="weather"}': 0.5,
        'edge_alert{network="n",source="a",target="b",state="lost"}': 1,
        'sensor_score{network="n",sensor="a"}': 2,
        'sensor_score{network="n",sensor="b"}': 0.5,
    }
    lost = 'color="red",strokedasharray="6 4",state="lost",secondarystat="lost"'
    expected = {
        edges: {
            f'{{id="a--b",source="a",target="b",{lost}}}': 0.25,
            '{id="a--weather",source="a",target="weather",color="#999999"}': 0.5,
        },
        f"({nodes}) >= 0": {'{id="a",title="a"}': 2, '{id="b",title="b"}': 0.5},
        f"count({nodes})": {"{}": 3},
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": f"streamgl_{s}", "values": str(v)} for s, v in series.items()],
        "promql_expr_test": [
            {"expr": expr, "exp_samples": [{"labels": s, "value": v} for s, v in samples.items()]}
            for expr, samples in expected.items()
        ],
    }
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [case]}))
    run("promtool", "test", "rules", tmp_path / "test.yml")
