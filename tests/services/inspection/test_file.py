import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from tests.support.command import incidents, outline, streamgl

ROWS = 400


def recording(rows=ROWS, seed=0):
    """Three sensors that move together, every 10 s."""
    noise = np.random.default_rng(seed).normal(size=(rows, 4))
    frame = pd.DataFrame(noise[:, 1:] * 0.3 + noise[:, :1], columns=["a", "b", "c"]).round(4)
    return frame.set_index(pd.date_range("2026-03-14", periods=rows, freq="10s", name="time"))


@pytest.fixture
def save(tmp_path):
    def write(frame, **manner):
        frame.to_csv(path := tmp_path / "plant.csv", **manner)
        return path

    return write


def inspect(*arguments):
    outcome = streamgl("inspect", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    seen = json.loads(outcome.out)
    return seen, {sensor["name"]: sensor for sensor in seen["sensors"]}


def test_counts_and_means_equal_those_of_pandas(save):
    frame = recording()
    frame.iloc[::7, 1] = np.nan
    seen, sensors = inspect(save(frame), "--timezone", "Europe/Oslo")
    assert (seen["format"], seen["rows"]) == ("csv", ROWS)
    assert (seen["start"], seen["end"]) == ("2026-03-13T23:00:00Z", "2026-03-14T00:06:30Z")
    assert seen["networks"][0]["period_seconds"] == 10
    assert list(sensors) == list(frame)
    for name, column in frame.items():
        found = [sensors[name][key] for key in ("readings", "mean", "min", "max")]
        assert found == pytest.approx([column.count(), column.mean(), column.min(), column.max()])


def test_the_shares_of_missing_held_and_merged_readings(save):
    frame = recording()
    long = frame.melt(ignore_index=False, var_name="tag")
    series = {name: long[long.tag == name] for name in frame}
    twice = series["c"].iloc[300:340].shift(freq="1s")
    slow = series["a"].iloc[::4].assign(tag="slow")
    gappy = series["b"].drop(frame.index[200:240])
    _, sensors = inspect(save(pd.concat([series["a"], gappy, series["c"], twice, slow])))
    shares = {name: [s["missing"], s["held"], s["merged"]] for name, s in sensors.items()}
    assert shares["a"] == [0, 0, 0]
    assert shares["b"] == pytest.approx([40 / ROWS, 0, 0], abs=0.01)
    assert shares["c"] == pytest.approx([0, 0, 40 / (ROWS + 40)])
    assert shares["slow"] == pytest.approx([0, 0.75, 0], abs=0.05)
    assert sensors["slow"]["reporting"] == "slower"


def test_stamps_without_seconds_lose_no_row(save):
    seen, sensors = inspect(save(recording(), date_format="%Y-%m-%d %H:%M"))
    assert (seen["networks"][0]["samples"], sensors["a"]["merged"]) == (ROWS, 0)
    assert "spread evenly" in seen["warnings"][0]


def test_stamps_without_seconds_in_a_long_table_are_flagged(save):
    long = recording().melt(ignore_index=False, var_name="tag")
    seen, sensors = inspect(save(long, date_format="%Y-%m-%d %H:%M"))
    assert sensors["a"]["merged"] == pytest.approx(5 / 6, abs=0.01)
    assert "share one time stamp" in " ".join(seen["networks"][0]["notes"])


def test_without_times_there_is_no_span(save):
    seen, _ = inspect(save(recording(), index=False))
    assert (seen["start"], seen["end"], seen["networks"][0]["samples"]) == (None, None, ROWS)


def test_the_text_says_what_is_left_out_and_why(save):
    frame = recording().assign(RECORD=range(ROWS), note="fine", setpoint=4.5, label=0)
    text = streamgl("inspect", save(frame), "--ignore", "label").out
    assert "Set aside: RECORD (it numbers the rows)" in text
    assert "note (it describes a reading)" in text
    lines = {line.split()[0]: line for line in text.splitlines() if line.strip()}
    assert lines["setpoint"].endswith("constant")
    assert "not selected" in lines["label"]


def test_a_name_cannot_steer_the_terminal(save):
    name = "\x1b[2Jred\u202e"
    path = save(recording().rename(columns={"a": name}))
    text = streamgl("inspect", path, "--context", name).out
    assert text.replace("\n", "").isprintable()
    assert tomllib.loads(text[text.index("# The settings") :])["context"] == [name]


def test_a_recording_that_cannot_fill_its_baseline_is_told_so(save):
    seen, _ = inspect(save(recording()), "--window", 128, "--baseline", 1024)
    assert "does not fill" in seen["networks"][0]["warnings"][0]


def test_an_ambiguous_file_is_refused_with_the_flag(save):
    path = save(recording().shift(freq="-10D"), date_format="%d/%m/%Y %T")
    streamgl("inspect", path).assert_refused("--date-order")


SPLIT = """
adopt-after = 50
[networks.left]
sensors = ["a", "b"]
adopt-after = "never"
[networks.right]
sensors = ["a", "b"]
context = ["c"]
window = 64
baseline = 300
[[networks.right.mute]]
from = 2026-03-14T01:20:00Z
until = 2026-03-14T01:30:00Z
"""


@pytest.mark.parametrize("case", ["flags", "no times", "baseline", "network field", "split"])
def test_the_printed_settings_repeat_the_run(save, tmp_path, case):
    frame = recording(700)
    frame.iloc[500:, 0] += 8
    config, manner = tmp_path / "settings.toml", {}
    if case == "flags":
        frame, manner = frame.assign(d=-1, e=1), {"date_format": "%d/%m/%Y %T"}
        flags = ["--ignore", "d,e", "--timezone", "Asia/Tokyo", "--until", "2026-03-14 01:50"]
    elif case == "no times":
        manner, flags = {"index": False}, ["--no-follow-drift", "--missing", "-1"]
    elif case == "baseline":
        recording(700, seed=1).to_csv(healthy := tmp_path / "healthy.csv")
        flags = ["--baseline-from", healthy, "--window", 64]
    elif case == "network field":
        frame = pd.concat([frame.assign(site="north"), frame[:600].assign(site="s.w. [2]")])
        flags = ["--network-field", "site"]
    else:
        config.write_text(SPLIT)
        flags = ["--config", config]
    path = save(frame, **manner)
    text = streamgl("inspect", path, *flags).out
    events = streamgl("run", path, *flags, "--events", "-").events
    config.write_text(printed := text[text.index("# The settings") :])
    assert incidents(events)
    assert outline(streamgl("run", path, "--config", config, "--events", "-").events) == outline(
        events
    )
    assert tomllib.loads(inspect(path, "--config", config)[0]["settings"]) == tomllib.loads(printed)


def test_one_device_a_row_runs_as_its_sensors_and_the_fault_names_its_device(save):
    motes = [
        recording(1500, seed)[["a", "b"]].assign(mote_id=seed, label=0, reading=range(1, 1501))
        for seed in (1, 2, 3)
    ]
    motes[1].iloc[1000:1100, 0] += 8
    path = save(pd.concat(motes)[["reading", "mote_id", "a", "b", "label"]], index=False)
    outcome = streamgl("run", path, "--ignore", "*.label", "--events", "-")
    graph, *_ = outcome.events
    pairs = {tuple(edge["sensors"]) for edge in graph["edges"]}
    assert pairs >= {(f"{mote}.a", f"{mote}.b") for mote in (1, 2, 3)}
    [fault] = [event for event in incidents(outcome.events) if 1000 <= event["sample"] < 1010]
    assert fault["sensors"][0] == "2.a"
