"""Edge alerts depend on the readings alone: not on batches, restores or threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgl import Monitor
from streamgl.config import MonitorConfig
from streamgl.datasets.synthetic import Link, random_network
from streamgl.detect.models.edges.ladder import Ladder, pairs_of
from streamgl.detect.models.edges.window import Runtime
from streamgl.state.codec import encode
from streamgl.state.stored import to_tree
from tests.support.edge_runs import BASELINE, BROKEN, HOP, NETWORK, ONSET, WINDOW, before_and_after
from tests.support.flaws import field_mix


def eventful(spare=0):
    """Two links change and return. With ``spare`` sensors, only the lasso's pairs are tracked."""
    rng = np.random.default_rng(0)
    values = before_and_after(NETWORK, BROKEN.changed((6, 7), Link(0.45, 1)))
    values = np.vstack([values, NETWORK.sample(2 * WINDOW, rng)])
    return field_mix(np.hstack([values, rng.standard_normal((len(values), spare))]), rng)


@pytest.mark.parametrize("spare", [0, 8])
def test_restoring_at_every_hop_changes_no_bit(spare):
    values, straight, restored, events = eventful(spare), Monitor(), Monitor(), []
    for block in np.split(values, range(BASELINE + 7, len(values), HOP)):
        events += (told := straight.update(block))
        assert restored.update(block) == told
        restored = Monitor.from_bytes(restored.to_bytes())
    assert restored.to_bytes() == straight.to_bytes()
    told = {(event.type, event.status) for event in events}
    assert told >= {("edge.lost", "resolved"), ("edge.appeared", "resolved")}


@settings(max_examples=4)
@given(st.lists(st.integers(1, ONSET + 4 * WINDOW - 1), min_size=3, max_size=12, unique=True))
def test_edge_events_do_not_depend_on_batches(cuts):
    values, monitor = eventful(), Monitor()
    whole = Monitor().update(values)
    assert {"edge.lost", "edge.appeared"} <= {event.type for event in whole}
    assert [e for block in np.split(values, sorted(cuts)) for e in monitor.update(block)] == whole


def learned(values, runtime):
    config, size = MonitorConfig(window=128), values.shape[1]
    ladder = Ladder(config, config.sizes(None), None, size, runtime)
    ladder.learn(values, tuple(map(str, range(size))))
    return ladder


def run_on(ladder, values):
    names = tuple(map(str, range(values.shape[1])))
    assert list(ladder.update(values, names, np.zeros(len(names), bool), pairs_of((), ())))
    return ladder.to_record()


def stored(records):
    return [encode(to_tree(record)) for record in records]


def test_a_saved_state_is_not_changed_by_running_on():
    values = eventful(8)
    ladder = learned(values[:BASELINE], Runtime())
    records = ladder.to_record()
    saved = stored(records)
    for block in np.split(values[BASELINE:ONSET], 8):
        run_on(ladder, block)
    assert stored(records) == saved


def test_threads_change_no_bit_of_a_large_network():
    rng = np.random.default_rng(1)
    values = random_network(200, rng).sample(WINDOW + HOP, rng)

    def run(parallel_map):
        return stored(run_on(learned(values[:WINDOW], Runtime(parallel_map)), values[WINDOW:]))

    with ThreadPoolExecutor(2) as pool:
        assert run(pool.map) == run(map)
