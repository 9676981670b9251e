import json
import re
import shlex
import socket
import tomllib

import pandas as pd
import pytest

import streamgl as library
from tests.support.command import SMALL, incidents, parse_events, streamgl
from tests.support.gauges import SIZES, gauges, shifted

GLITCHES = [(start, start + 6) for start in (1200, 1900, 2550, 3350)]
FAULT = (3900, 4000)
ODD_NAME = 'b "x" [1]\\'


def backtest(*arguments):
    outcome = streamgl("backtest", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def saved(frame, path):
    frame.to_csv(path, index=frame.index.name == "time")
    return path


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Four brief glitches of b, a labelled fault of a, and a label with nothing to see."""
    frame = shifted(shifted(gauges(4600), "b", 1.2, *GLITCHES), "a", 2.0, FAULT)
    frame = shifted(frame.assign(fault=0), "fault", 1, FAULT, (4580, 4590))
    folder = tmp_path_factory.mktemp("plant")
    return saved(frame.rename(columns={"b": ODD_NAME}), folder / "plant.csv")


@pytest.fixture(scope="module")
def result(plant):
    outputs = ("--events", plant.with_name("events.jsonl"))
    return backtest(plant, *SMALL, "--labels", "fault", *outputs)


@pytest.fixture
def short(tmp_path):
    return saved(shifted(gauges(700), "a", 5.0, (500, 600)), tmp_path / "short.csv")


def run_events(plant, *options):
    return streamgl("run", plant, *SMALL, "--ignore", "fault", "--events", "-", *options).events


def test_its_events_and_figures_are_those_of_a_run(plant, result):
    events = run_events(plant)
    assert parse_events(plant.with_name("events.jsonl").read_text()) == events
    [network], fired, ended = result["networks"], incidents(events), incidents(events, "resolved")
    assert [i["incident"] for i in result["incidents"]] == [e["alert"] for e in fired]
    assert network["tested_samples"] == 4600 - 1024
    assert network["incidents_per_month"] == pytest.approx(5 * 30 * 1440 / 3576)
    open_for = sum(e["sample"] for e in ended) - sum(e["sample"] for e in fired)
    assert network["open_share"] == pytest.approx(open_for / 3576)
    assert [(c["name"], c["incidents"]) for c in network["culprits"]] == [(ODD_NAME, 4), ("a", 1)]
    assert [row["value"] for row in network["false_alarm_every"]] == ["30d", "300d"]


def test_its_pages_have_the_words_and_severity_of_a_runs_in_every_form(plant, result):
    told = [e for e in run_events(plant) if e["type"] == "incident"]
    sent = [e for e in told if e["status"] == "firing" or e.get("escalated")]
    wanted = [(e["time"], e["severity"], e["summary"]) for e in sent]
    assert [(p["sent_time"], p["severity"], p["summary"]) for p in result["pages"]] == wanted
    assert result["networks"][0]["pages_per_month"] == pytest.approx(len(sent) * 30 * 1440 / 3576)
    frame = pd.read_csv(plant, parse_dates=["time"])
    pages = library.backtest(frame, **SIZES, ignore="fault").pages
    assert [(f"{p.sent:%FT%TZ}", p.severity, p.summary) for p in pages.itertuples()] == wanted
    terminal = streamgl("backtest", plant, *SMALL, "--ignore", "fault").out
    for page in wanted:
        assert re.search(".* +".join(map(re.escape, page)), terminal)


def test_a_column_of_labels_is_scored_and_is_no_sensor(result):
    assert [(label["start"], label["end"], label["verdict"]) for label in result["labels"]] == [
        (3900, 3999, "found"),
        (4580, 4589, "missed"),
    ]
    assert result["labels"][0]["start_time"] == "2026-03-03T17:00:00Z"
    assert 0 <= result["labels"][0]["delay"] <= 16
    assert result["labels"][0]["pages"] == sum(page["label"] == 0 for page in result["pages"]) > 0
    seen = {sensor["name"]: bool(sensor["smallest_offset"]) for sensor in result["sensors"]}
    assert seen == {"a": True, ODD_NAME: True, "milli": True, "lone": True}


def test_suggested_settings_load_and_do_what_was_stated(plant, result, tmp_path):
    (config := tmp_path / "suggested.toml").write_text(result["suggested_settings"])
    assert "raised 4 alerts" in config.read_text()
    assert "Hidden by this: Any fault of b" in config.read_text()
    [dropped] = [own for own in result["suggestions"] if own["dropped"]]
    assert (dropped["key"], dropped["value"]) == ("false-alarm-every", "300d")
    assert "from 4 to 4" in dropped["dropped"]
    fired = incidents(run_events(plant, "--config", config))
    assert (fired[0]["sensors"][0], fired[0]["onset"]) == ("a", FAULT[0])
    assert result["networks"][0]["suggested"]["incidents"] == len(fired)


def test_a_fault_that_never_ends_suggests_adopting_it(tmp_path):
    path = saved(shifted(gauges(2600, timed=False), "a", 4.0, (1300, 2600)), tmp_path / "a.csv")
    found = backtest(path, *SMALL)
    assert tomllib.loads(found["suggested_settings"]) == {"adopt-after": 512}
    [network] = found["networks"]
    assert network["suggested"]["open_share"] < 0.5 < network["open_share"]
    assert network["incidents_per_month"] is None


def test_the_terminal_shows_labels_from_a_file(short, tmp_path):
    (labels := tmp_path / "faults.csv").write_text(
        "Start;End;note\n2026-03-01 08:20;2026-03-01 10:00;valve\n690;699;\n"
    )
    outcome = streamgl("backtest", short, "--labels", labels)
    assert re.search("fault 1 +2026-03-01T08:20:00Z +101 min +found", outcome.out)
    assert re.search("Faults found +1 of 2", outcome.out)
    assert "Too little data. It sent 1 page in 7 h" in outcome.out
    assert "a month" not in outcome.out
    assert "planting offsets: 0%" in outcome.err


def test_each_network_is_tested_and_one_that_is_too_short_is_named(tmp_path):
    sites = {
        "north.1": shifted(gauges(2800), "b", 1.2, *GLITCHES[:3]),
        "south": gauges(1400, seed=1),
        "new": gauges(200),
    }
    rows = pd.concat(sites, names=["site"]).reset_index("site").sort_index(kind="stable")
    arguments = (saved(rows, tmp_path / "fleet.csv"), *SMALL, "--network-field", "site")
    outcome = streamgl("backtest", *arguments, "--json")
    found = json.loads(outcome.out)
    assert outcome.status == 1
    assert {n["name"]: n["incidents"] for n in found["networks"]} == {"north.1": 3, "south": 0}
    assert [network["name"] for network in found["untested"]] == ["new"]
    (config := tmp_path / "suggested.toml").write_text(found["suggested_settings"])
    assert not incidents(streamgl("run", *arguments, "--config", config, "--events", "-").events)


@pytest.fixture(scope="module")
def sites():
    """Two sites that fail together, two that share a sensor, and one on its own."""
    frames = {name: gauges(2500, seed) for seed, name in enumerate(["n", "e", "s", "w", "far"])}
    frames |= {name: shifted(frames[name], "a", 4.0, (2400, 2500)) for name in "ne"}
    frames["far"] = shifted(frames["far"], "a", 4.0, (1200, 1300))
    frames["w"]["lone"] = frames["s"]["lone"]
    return pd.concat(frames, names=["site"]).reset_index("site").sort_index(kind="stable")


def test_networks_that_belong_together_are_named_and_the_advice_joins_them(sites, tmp_path):
    arguments = (saved(sites, tmp_path / "sites.csv"), *SMALL)
    text = streamgl("backtest", *arguments, "--network-field", "site").out
    words = " ".join(text.split())
    assert re.findall("The networks (.*?)\\. ", words) == [
        "e, n paged together, with 2 incidents on 1 occasion",
        "s, w share lone",
    ]
    options = shlex.split(re.search("^--sensor-name.*", text, re.MULTILINE)[0])
    [incident] = incidents(streamgl("run", *arguments, *options, "--events", "-").events)
    assert incident["sensors"][0] in ("n.a", "e.a")


def test_split_networks_that_share_a_sensor_get_a_table_that_joins_them(short, tmp_path):
    (config := tmp_path / "split.toml").write_text(
        '[networks.x]\nsensors = ["a", "b"]\n[networks.y]\nsensors = ["b", "milli"]\n'
    )
    text = streamgl("backtest", short, "--config", config).out
    config.write_text(re.search(r"\[networks.joined]\n.*", text)[0])
    found = backtest(short, "--config", config)
    assert {(s["network"], s["name"]) for s in found["sensors"]} == {
        ("joined", name) for name in ("a", "b", "milli")
    }


def test_with_a_recorded_baseline_every_sample_of_a_long_table_is_tested(short, tmp_path):
    healthy = saved(gauges(1500, seed=1), tmp_path / "healthy.csv")
    long = pd.read_csv(short, index_col=0).melt(var_name="sensor", ignore_index=False)
    path = saved(long.sort_index(kind="stable"), tmp_path / "long.csv")
    found = backtest(path, "--baseline-from", healthy, "--window", 128)
    assert found["networks"][0]["tested_samples"] == 700
    assert [incident["sensors"][0] for incident in found["incidents"]] == ["a"]
    sizes = {sensor["name"]: sensor["smallest_offset"] for sensor in found["sensors"]}
    assert 0.1 < sizes["b"] < 3 < 100 < sizes["milli"] < 3000


def test_the_live_monitors_settings_notify_nobody_and_change_no_file(short, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        (config := tmp_path / "live.toml").write_text(
            f'notify = ["http://{address}/"]\nlisten = "{address}"\nevents = "live.jsonl"\n'
        )
        assert backtest(short, "--config", config, "--state", tmp_path / "state")["incidents"]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["live.toml", "short.csv"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--labels", "lonely"), "Did you mean lone?"),
        (("--baseline", 4096), "Nothing was tested: there are 700 samples"),
        (("--max-memory", "10KB"), "in memory"),
        (("--early", "5m"), "--early needs --labels"),
        (("--labels", "lone", "--early", "soon"), "--early is 'soon'"),
        (("--events", "-"), "give --events a file"),
    ],
)
def test_bad_options_are_refused(short, options, words):
    streamgl("backtest", short, *options).assert_refused(words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "columns start and end"),
        ("start,end\n5,3\n", "line 2: The fault ends before"),
        ("start,end\n1,2\n5,2026-03-01\n", "line 3: It mixes"),
        ("start,end\nsoon\n", "'soon' is not a time"),
    ],
)
def test_a_bad_file_of_labels_is_refused(short, tmp_path, text, words):
    (labels := tmp_path / "faults.csv").write_text(text)
    streamgl("backtest", short, "--labels", labels).assert_refused("faults.csv", words)
