from dataclasses import fields
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from streamgl.config import MonitorConfig, Mute
from streamgl.errors import InputError
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings, options
from streamgl_services.settings.input import InputOptions
from streamgl_services.settings.kafka import KafkaOptions
from streamgl_services.settings.loading import load_settings


@pytest.fixture
def load(tmp_path):
    def load(toml="", flags=None, **variables):
        (tmp_path / "s.toml").write_text(toml)
        environment = {f"STREAMGL_{name}": value for name, value in variables.items()}
        return load_settings(flags or {}, tmp_path / "s.toml", environment)

    return load


def nanoseconds(*date):
    return int(datetime(*date, tzinfo=UTC).timestamp()) * 10**9


def test_nothing_given_leaves_every_default(load):
    assert load() == Settings()


def test_every_field_has_an_option_and_every_option_a_field():
    kinds = (Settings, MonitorConfig, InputOptions, KafkaOptions)
    names = {field.name for kind in kinds for field in fields(kind)}
    known = {option.field for option in options.ALL.values()}
    names.remove("recipe")  # the other options, as they were given
    assert names - known == {
        "input",
        "monitor",
        "rules",
        "mutes",
        "sensor_rules",
        "start_ns",
        "until_ns",
        "client",
    }
    assert known - names == {"from", "until"}


def test_flags_beat_variables_which_beat_a_networks_table_which_beats_the_file(load):
    toml = """
        window = 100
        hop = 10
        baseline = 1000
        lateness = 1
        [networks.a]
        window = 200
        hop = 20
        baseline = 2000
    """
    router = Router(load(toml, {"window": "400"}, WINDOW="300", HOP="30"))
    assert router.config_for("a") == MonitorConfig(window=400, hop=30, baseline=2000, lateness=1)
    assert router.config_for("b") == MonitorConfig(window=400, hop=30, baseline=1000, lateness=1)


def test_a_flag_can_restore_a_default_that_the_file_changed(load):
    assert load('adopt-after = "1d"', {"adopt-after": "never"}).monitor.adopt_after is None


def test_a_networks_own_table_beats_a_glob(load):
    router = Router(load('[networks."pump-*"]\nwindow = 64\n[networks.pump-7]\nwindow = 128'))
    assert [router.config_for(name).window for name in ("pump-1", "pump-7", "fan")] == [
        64,
        128,
        None,
    ]


@pytest.mark.parametrize(
    "key", ["follow-drift = false", "follow_drift = false", "no-follow-drift = true"]
)
def test_a_switch_has_each_usual_spelling(load, key):
    assert not load(key).monitor.follow_drift


def test_variables_give_switches_lists_and_durations(load):
    settings = load(NO_FOLLOW_DRIFT="1", IGNORE="a, b*", CONTEXT='["x,y"]', PERIOD="0.5")
    assert not settings.monitor.follow_drift
    assert [settings.monitor.selects(name) for name in ("a", "b2", "c")] == [False, False, True]
    assert settings.monitor.context == ("x,y",)
    assert settings.monitor.period == timedelta(milliseconds=500)


def test_a_name_with_tags_is_not_split_at_its_commas(load):
    monitor = load(flags={"ignore": ("cpu.load,host=a",)}).monitor
    assert not monitor.selects("cpu.load,host=a")
    assert monitor.selects("cpu.load")


def test_times_are_read_in_the_time_zone(load):
    settings = load(
        'timezone = "Europe/Oslo"\nfrom = 2026-01-05T12:00:00', START="2026-07-05 12:00"
    )
    assert settings.input.start_ns == nanoseconds(2026, 1, 5, 11)
    assert settings.kafka.start == nanoseconds(2026, 7, 5, 10)


def test_a_networks_mutes_add_to_the_shared_ones(load):
    toml = """
        [[mute]]
        from = 2026-03-01T00:00:00Z
        until = "2026-03-02"
        [[networks.a.mute]]
        until = 500
        sensors = "pump_*"
    """
    shared = Mute(nanoseconds(2026, 3, 2), nanoseconds(2026, 3, 1))
    router = Router(load(toml))
    assert router.config_for("b").mutes == (shared,)
    assert router.config_for("a").mutes == (shared, Mute(500, None, ("pump_*",), timed=False))


def test_paths_in_the_file_start_at_its_folder(load, tmp_path):
    settings = load('source = "a.csv"\nstate = "kept"\nevents = "-"', {"report": "r.html"})
    assert (settings.source, settings.state) == (str(tmp_path / "a.csv"), tmp_path / "kept")
    assert (settings.events, settings.report) == ("-", Path("r.html"))


def test_client_settings_of_flags_and_file_are_merged(load):
    settings = load("[kafka]\na = 1\nb = 2", {"kafka": ("b=x=y",)})
    assert settings.kafka.client == {"a": 1, "b": "x=y"}


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("windw = 5", "windw is not a setting. Did you mean window?"),
        (
            "[networks.a]\nbase_line = 5",
            "networks.a.base_line is not a setting. Did you mean baseline?",
        ),
        ("[networks.a]\nlisten = 5", "does not belong in this table"),
        ("[networks]\nwindow = 5", "must be a table"),
        ("[[mute]]\nuntill = 5", "Did you mean until?"),
        ("[[mute]]\nfrom = 5", "needs the key until"),
        ("[[mute]]\nfrom = 9\nuntil = 5", "ends before it starts"),
        ('[[mute]]\nfrom = 9\nuntil = "2026-01-01"', "mixes a time with a sample number"),
        ('sasl-password = "hunter2"', "Use sasl-password-file"),
        ("window = [1]", "must be one text"),
        ('window = "soon"', "neither a count"),
        ("workers = 0", "whole number"),
        ("period = 0", "must be a duration"),
        ('listen = "host"', "HOST:PORT"),
        ('max-memory = "lots"', "500MB"),
        ('timezone = "Mars/Base"', "Mars/Base"),
        ('from = "2026-02-01"\nuntil = "2026-01-01"', "is after"),
        ("window = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named(load, toml, message):
    with pytest.raises(InputError) as raised:
        load(toml)
    assert message in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_a_misspelt_variable_suggests_the_nearest(load):
    with pytest.raises(InputError, match="Did you mean STREAMGL_BASELINE"):
        load(BASLINE="5")


def test_secrets_and_the_variables_of_kubernetes_pass_in_silence(load, caplog):
    links = {"SERVICE_HOST": "10.0.0.1", "PORT": "tcp://x", "WEB_PORT_9464_TCP_ADDR": "10.0.0.1"}
    assert load(SASL_PASSWORD="hunter2", **links) == Settings()
    assert not caplog.text
