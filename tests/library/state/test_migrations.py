"""Format 1, as release 0.1.0 wrote it, through the chain of migrations."""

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


def test_the_migrations_keep_the_rows_the_graph_and_what_was_told(released):
    old, new = released["pipeline"]["detector"], migrate(released, 1)["pipeline"]
    rows = new["detector"]["learner"]["store"]["rows"][:, 2:]  # The first two are the clock.
    np.testing.assert_array_equal(rows, old["baseline"]["roster"]["history"]["rows"])
    assert new["detector"]["graph"]["edges"] == old["graph"]["edges"] != []
    for part in ("open", "incidents"):
        events = [own["event"] for own in old["alerts"][part]]
        assert [own["event"] for own in new["alerts"][part]] == events != []
    assert new["mutes"] == old["mutes"] != []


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
    assert saved["mutes"] == [mute | {"by": None, "comment": None} for mute in mutes]


def test_a_field_that_no_record_has_is_refused_and_not_dropped(released):
    state = migrate(released, 1)["pipeline"]
    state["detector"]["learner"]["baseline"]["forgotten"] = 1
    with pytest.raises(codec.DamagedStateError, match="forgotten"):
        Pipeline.from_state(state, CONFIG)
