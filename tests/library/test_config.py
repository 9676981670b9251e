"""The running condition and the rules for sensors."""

from datetime import timedelta

import numpy as np
import pytest

from streamgl import InputError, Monitor
from streamgl.config import MonitorConfig, RunningCondition, SensorRule
from streamgl.config_parsing import parse_condition, parse_sensor_rules


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("pump_speed > 100", ("pump_speed", ">", 100)),
        ("  Volume Flow RateRMS>=-1.5e2 ", ("Volume Flow RateRMS", ">=", -150)),
        ("state = 2", ("state", "==", 2)),
        ("on != FALSE", ("on", "!=", 0)),
        ("cpu.load,host=a<=0.25", ("cpu.load,host=a", "<=", 0.25)),
        ("'in > out' < 3", ("in > out", "<", 3)),
    ],
)
def test_a_condition_is_read_and_written_back(text, parts):
    condition = parse_condition(text, "--running")
    assert condition == RunningCondition(*parts)
    assert parse_condition(str(condition), "--running") == condition


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("speed", "must be a sensor"),
        ("> 5", "must be a sensor"),
        ("speed >", "must be a sensor"),
        ("speed > 100 rpm", "must be a sensor"),
        (5, "must be a sensor"),
        ("speed > flow", "'flow' is none"),
        ("speed > nan", "'nan' is none"),
        ("a > 1 and b > 2", "one comparison"),
        ("a = 1 or b = 2", "one comparison"),
        ("'a' > 1 or 'b' > 2", "one comparison"),
        ("1 < a < 2", "one comparison"),
        ("a => 2", "one comparison"),
    ],
)
def test_a_bad_condition_says_what_is_wrong(text, cause):
    with pytest.raises(InputError, match=f"^running is .*{cause}"):
        Monitor(running=text)


@pytest.mark.parametrize(
    ("operator", "expected"),
    [(">", "001"), (">=", "011"), ("<", "100"), ("<=", "110"), ("==", "010"), ("!=", "101")],
)
def test_a_condition_compares_and_a_silent_gate_is_no_stop(operator, expected):
    running = RunningCondition("a", operator, 2).is_running(np.array([1, 2, 3, np.nan]))
    assert running.tolist() == [*(digit == "1" for digit in expected), True]


def test_the_gate_is_selected_even_if_ignored():
    gate = RunningCondition("speed", ">", 0)
    ignored = MonitorConfig(running=gate, ignore=("s*",))
    assert [ignored.selects(name) for name in ("speed", "slip", "flow")] == [True, False, True]
    assert [ignored.is_only_gate(name) for name in ("speed", "slip")] == [True, False]
    assert not MonitorConfig(running=gate).is_only_gate("speed")


def test_rules_merge_key_by_key_and_the_later_wins():
    tables = [
        {"match": "*", "tolerance": 2, "for": "1m"},
        {"match": ["t*", "x"], "tolerance": 0, "kind": "angle"},
        {"match": "t2", "alerts": []},
    ]
    config = MonitorConfig(sensor_rules=parse_sensor_rules(tables, "rules"))
    minute = timedelta(minutes=1)
    assert config.rule_for("flow") == SensorRule(("flow",), None, 2, minute)
    assert config.rule_for("t2") == SensorRule(("t2",), "angle", 0, minute, ())
    assert [config.rule_for(name).allows("stuck") for name in ("t1", "t2")] == [True, False]
    assert MonitorConfig().rule_for("t1") == SensorRule(("t1",))


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("flow", "must be a table"),
        ({"kind": "angle"}, "needs the key match"),
        ({"match": [1]}, "list of texts"),
        ({"match": "a", "tol": 1}, "the key 'tol'"),
        ({"match": "a", "kind": "bool"}, "kind is 'bool'.*switch"),
        ({"match": "a", "tolerance": -1}, "tolerance is -1"),
        ({"match": "a", "tolerance": "5%"}, "tolerance is '5%'"),
        ({"match": "a", "for": "soon"}, "for is 'soon'"),
        ({"match": "a", "alerts": ["stuck", "edge"]}, "holds 'edge'.*edges"),
    ],
)
def test_a_bad_rule_is_named_by_its_number(rule, cause):
    with pytest.raises(InputError, match=f"^sensor_rules, rule 2.*{cause}"):
        Monitor(sensor_rules=[{"match": "*"}, rule])


@pytest.mark.parametrize(
    "options", [{"settle": "1m"}, {"sensor_rules": [{"match": "0", "for": "1m"}]}]
)
def test_a_duration_needs_time_stamps(options):
    monitor = Monitor(**options)
    with pytest.raises(InputError, match="is a duration, but the data has no time stamps"):
        monitor.update(np.ones((40, 2)))
