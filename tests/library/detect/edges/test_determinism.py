from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgl import Monitor
from streamgl.datasets.synthetic import Link, random_network
from streamgl.detect.edges import EdgeTest
from streamgl.state.codec import encode
from streamgl.state.stored import to_tree
from tests.support.edge_runs import BASELINE, HOP, NETWORK, WINDOW, firing, learn, watch
from tests.support.flaws import field_mix


def eventful():
    rng = np.random.default_rng(0)
    after = NETWORK.changed((2, 3), None).changed((3, 7), Link(0.45, 1))
    return field_mix(np.vstack([NETWORK.sample(BASELINE, rng), after.sample(4 * WINDOW, rng)]), rng)


def contents(window):
    return encode({**vars(window), "track": vars(window.track)})


def records(test):
    return test.to_record(), test.running_record()


def stored(records):
    return [encode(to_tree(record)) for record in records]


def test_restoring_at_every_hop_changes_no_bit():
    values = eventful()

    def life(carry):
        test, windows = learn(values[:BASELINE]), []
        for hop, end in enumerate(range(BASELINE + HOP, len(values) + 1, HOP)):
            test = carry(test)
            windows += watch(test, values[end - HOP : end], unusable=[6] * (hop == 3))
            if hop % 8 == 7:
                test.partial_fit(values[end - 2 * WINDOW : end - WINDOW])
            if hop == 12:
                test = test.accept(values[end - 3 * HOP : end], np.isin(np.arange(8), (3, 7)))
            if hop == 22:
                test.restart()
        return windows, test

    windows, test = life(lambda test: test)
    again, restored = life(lambda test: EdgeTest.from_record(*records(test)))
    assert any(len(firing(window)) == 2 for window in windows)
    assert list(map(contents, again)) == list(map(contents, windows))
    assert restored.graph == test.graph
    assert stored(records(restored)) == stored(records(test))


def test_a_saved_state_is_not_changed_by_running_on():
    values = eventful()
    test = learn(values[:BASELINE])
    watch(test, values[BASELINE : BASELINE + WINDOW])
    state = records(test)
    saved = stored(state)
    for running in (test, EdgeTest.from_record(*state)):
        watch(running, values[BASELINE + WINDOW :], follow=True)
    assert stored(state) == saved


@settings(max_examples=4)
@given(st.lists(st.integers(1, BASELINE + 4 * WINDOW - 1), min_size=3, max_size=12, unique=True))
def test_edge_events_do_not_depend_on_batches(cuts):
    values, monitor = eventful(), Monitor(WINDOW)
    whole = Monitor(WINDOW).update(values)
    assert {"edge.lost", "edge.appeared"} <= {event.type for event in whole}
    assert [e for block in np.split(values, sorted(cuts)) for e in monitor.update(block)] == whole


def test_threads_change_no_bit_of_a_large_network():
    rng = np.random.default_rng(1)
    values = random_network(200, rng).sample(WINDOW + 2 * HOP, rng)

    def run(parallel_map):
        test = learn(values[:WINDOW], window=128, parallel_map=parallel_map)
        return list(map(contents, watch(test, values[WINDOW:]))), stored(records(test))

    with ThreadPoolExecutor(2) as pool:
        assert run(pool.map) == run(map)
