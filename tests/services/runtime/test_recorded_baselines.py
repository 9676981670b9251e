from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from streamgl.pipeline import Pipeline
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError
from streamgl_services.settings import NetworkRule, Settings
from streamgl_services.settings.input import InputOptions
from tests.support.fleet import BASELINE, CONFIG, START, Fleet, as_json

FLEET = Fleet(1, BASELINE + 600)
HEALTHY = FLEET.values["line-0"][:BASELINE]


def recorded(path, values=HEALTHY, network=None):
    header = ["time", *FLEET.sensors, *["network"] * bool(network)]
    rows = ([START + n, *row, *[network] * bool(network)] for n, row in enumerate(values.tolist()))
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in (header, *rows)))
    options = InputOptions(network_field=network and "network")
    return Settings(input=options, monitor=CONFIG, baseline_from=path)


@pytest.fixture
def learning():
    with mock.patch.object(
        Pipeline, "learn_from", autospec=True, side_effect=Pipeline.learn_from
    ) as spy:
        yield spy


def events_of(pool, network):
    """With faults, accepted halfway, so that every part of the baseline is replaced."""
    events = pool.update(network, FLEET.readings("line-0", BASELINE, BASELINE + 170)).events
    events += pool[network].accept().events
    return as_json(events + pool.update(network, FLEET.readings("line-0", BASELINE + 170)).events)


def test_networks_learn_a_shared_recording_once_and_each_alerts_as_if_alone(tmp_path, learning):
    settings = recorded(tmp_path / "healthy.csv")
    pool = PipelinePool(settings)
    together = {network: events_of(pool, network) for network in "abc"}
    assert learning.call_count == 1
    assert together["c"] == events_of(PipelinePool(settings), "c")
    assert any(event["type"] == "incident" for event in together["c"])


def test_a_recording_that_names_one_network_is_not_given_to_another(tmp_path):
    pool = PipelinePool(recorded(tmp_path / "healthy.csv", network="a"))
    pool.open("a")
    with pytest.raises(RefusedError, match="no readings of this network"):
        pool.open("b")


def test_a_network_with_other_settings_learns_for_itself(tmp_path):
    settings = recorded(tmp_path / "healthy.csv")
    config = replace(CONFIG, ignore=("s0",))
    rule = NetworkRule("b", config=config, baseline_from=settings.baseline_from)
    pool = PipelinePool(replace(settings, rules=(rule,)))
    pool.open("a"), pool.open("b")
    assert [len(pool[network].status().sensors) for network in "ab"] == [6, 5]


def test_a_replaced_recording_is_learned_again(tmp_path):
    pool = PipelinePool(recorded(tmp_path / "healthy.csv"))
    pool.open("a")
    recorded(tmp_path / "healthy.csv", np.where(np.arange(6) == 3, 7.0, HEALTHY))
    pool.open("b")
    assert [pool[network].status().sensors[3].role for network in "ab"] == ["watched", "set aside"]
