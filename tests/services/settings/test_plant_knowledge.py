"""--running, --settle and [[sensor]] rules, from each place that can give them."""

from datetime import timedelta

import numpy as np
import pytest

from streamgl.config import RunningCondition, SensorRule
from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.inspection.settings import settings_toml
from streamgl_services.runtime.routing import Router
from streamgl_services.settings.loading import load_settings

TOML = """
running = "pump speed > 100"
settle = "5m"

[[sensor]]
match = ["t*"]
tolerance = 0.5
for = "10m"

[networks.tower]
sensors = ["t1"]

[[networks.tower.sensor]]
match = "t1"
tolerance = 2
alerts = ["stuck"]

[networks.office]
running = "always"
"""


@pytest.fixture
def load(tmp_path):
    def load(toml, flags=None, environment=None):
        (tmp_path / "s.toml").write_text(toml)
        return load_settings(flags or {}, tmp_path / "s.toml", environment or {})

    return load


def test_a_network_inherits_the_condition_and_adds_its_rules(load):
    router = Router(load(TOML))
    tower, office = router.config_for("tower"), router.config_for("office")
    assert (tower.running, office.running) == (RunningCondition("pump speed", ">", 100), None)
    assert tower.settle == timedelta(minutes=5)
    assert tower.rule_for("t1") == SensorRule(("t1",), None, 2, timedelta(minutes=10), ("stuck",))
    assert office.rule_for("t1").tolerance == 0.5


def test_a_flag_and_a_variable_beat_the_file(load):
    settings = load(TOML, {"running": "on == 1"}, {"STREAMGL_SETTLE": "30"})
    office = Router(settings).config_for("office")
    assert (office.running, office.settle) == (RunningCondition("on", "==", 1), 30)


def test_a_split_network_and_the_rest_both_get_the_gate(load):
    readings = Readings(("t1", "t2", "pump speed"), np.arange(1), np.ones((1, 3)), timed=False)
    routed = {name: part.sensors for name, part in Router(load(TOML)).route("site", readings)}
    assert routed == {"tower": ("t1", "pump speed"), "site": ("t2", "pump speed")}


def test_inspect_prints_them_as_they_can_be_read_again(load):
    settings = load(TOML)
    assert load(settings_toml(settings, [])) == settings


@pytest.mark.parametrize(
    ("toml", "error"),
    [
        ('[[networks.a.sensor]]\nkind = "angle"', r"s.toml: \[\[networks.a.sensor\]\], rule 1"),
        ('sensor = "flow"', "Did you mean sensors"),
        ('running = "flow"', "s.toml: running is 'flow'"),
    ],
)
def test_a_mistake_names_its_place_in_the_file(load, toml, error):
    with pytest.raises(InputError, match=error):
        load(toml)
