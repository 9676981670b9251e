"""Format 1, as release 0.1.0 wrote it, through the chain of migrations."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.pipeline import Pipeline
from streamgl.state import codec
from streamgl.state.migrations import migrate

(SNAPSHOT,) = Path(__file__).parents[2].glob("compatibility/releases/0.1.0/folder/*.state")
CONFIG = MonitorConfig(window=64, hop=32, baseline=512)


@pytest.fixture
def released():
    found, tree = codec.decode_as_stored(SNAPSHOT.read_bytes(), SNAPSHOT.name)
    assert found == 1
    return tree


def values_in(tree):
    """Every number and text, as often as it occurs, wherever it stands."""
    if isinstance(tree, np.ndarray):
        return Counter(map(repr, tree.ravel().tolist()))
    if isinstance(tree, dict | list):
        return sum(map(values_in, tree.values() if isinstance(tree, dict) else tree), Counter())
    return Counter() if tree is None else Counter([repr(tree)])


def test_the_migration_loses_no_value_but_those_of_rules_that_are_gone(released):
    after = values_in(migrate(released, 1))
    detector = released["pipeline"]["detector"]
    for group in detector["baseline"]["model"]["divergence"]["groups"]:
        del group["anchor"], group["levels"], group["tails"]["drift"]
        group["running"][19] = 0.0  # the age of a drift
    for alert in detector["alerts"]["open"]:
        del alert["returned"]
    for sensor in detector["baseline"]["roster"]["sensors"]:
        sensor["counter"] = "counter" if sensor["counter"] else "level"
    del detector["dragged"]
    before = values_in(released)
    assert before.total() > 3500
    assert before - after == Counter()


def test_alerts_and_mutes_that_wait_for_a_detector_are_migrated(released):
    """So format 1 stored them after a change of period."""
    old = released["pipeline"]
    alerts, mutes = old["detector"]["alerts"], old["detector"]["mutes"]
    table = [{"event": incident["event"], "fired": None} for incident in alerts["incidents"]]
    table += [{"event": alert["event"], "fired": alert["fired"]} for alert in alerts["open"]]
    old |= {"detector": None, "early_alerts": {"open": table}, "early_mutes": mutes}
    pipeline, _ = Pipeline.from_state(migrate(old, 1), CONFIG)
    saved = codec.decode(codec.encode(pipeline.to_state()), "it")
    assert alerts["open"]
    assert mutes
    assert pipeline.alert_table() == {"open": table}
    assert saved["mutes"] == mutes


def test_a_field_that_no_record_has_is_refused_and_not_dropped(released):
    state = migrate(released, 1)["pipeline"]
    state["detector"]["baseline"]["forgotten"] = 1
    with pytest.raises(codec.DamagedStateError, match="forgotten"):
        Pipeline.from_state(state, CONFIG)
