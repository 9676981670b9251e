import numpy as np
import pytest

import streamgl
from streamgl.datasets.synthetic import Link, Network, alike_sensors

LENGTH = 3000
CHAIN = {frozenset(pair) for pair in ("ab", "bc", "cd", "de")}


def chain(lag=0, memory=0.0):
    links = {(i, i + 1): Link(0.45, lag) for i in range(4)}
    values = Network(5, links).sample(LENGTH, np.random.default_rng(0))
    for row in range(1, LENGTH):
        values[row] += memory * values[row - 1]
    return dict(zip("abcde", values.T, strict=True))


def pairs(graph):
    return {frozenset(edge.sensors) for edge in graph.edges}


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(("lag", "memory"), [(0, 0), (2, 0.95)])
@pytest.mark.parametrize(
    ("weights", "formula"),
    [
        ({"b": 1, "d": 1}, "b + d"),
        ({"b": -1, "c": 1}, "c - b"),
        ({"a": 1 / 3, "c": 1 / 3, "e": 1 / 3}, "0.333 × a + 0.333 × c + 0.333 × e"),
        (dict.fromkeys("abcde", 1), "a + b + c + d + e"),
    ],
)
def test_a_computed_column_is_named_and_hides_no_edge(weights, formula, lag, memory, first):
    columns = chain(lag, memory)
    total = {"x": 20 + sum(weight * columns[name] for name, weight in weights.items())}
    graph = streamgl.fit(total | columns if first else columns | total)
    assert pairs(graph) == CHAIN | {frozenset({"x", name}) for name in weights}
    [note] = graph.notes
    assert note.startswith(f"x moves exactly as {formula}.")


def test_a_total_is_found_through_rounding_gaps_and_glitches():
    rng, columns = np.random.default_rng(1), chain(memory=0.9)
    columns["b"][[500, 1700]] = 300
    columns["x"] = columns["b"] + columns["d"]
    dirty = {
        name: np.where(rng.random(LENGTH) < 0.02, np.nan, column.round(2))
        for name, column in columns.items()
    }
    dirty["b"][499:502], dirty["b"][1699:1702] = columns["b"][499:502], columns["b"][1699:1702]
    assert pairs(streamgl.fit(dirty)) == CHAIN | {frozenset("xb"), frozenset("xd")}


def test_totals_of_totals_are_all_found():
    columns = chain()
    columns |= {"x": columns["a"] + columns["c"], "y": columns["b"] + columns["e"]}
    graph = streamgl.fit(columns | {"z": columns["x"] + columns["y"]})
    assert [note[0] for note in graph.notes] == ["x", "y", "z"]
    assert {pair for pair in pairs(graph) if not pair & set("xyz")} == CHAIN


def test_what_is_only_alike_is_not_called_computed():
    rng, columns = np.random.default_rng(2), chain()
    angles = np.arange(LENGTH)[:, None] / 5 + np.arange(4)
    for samples in (
        alike_sensors(60, 40, rng),  # more sensors than samples
        alike_sensors(30, LENGTH, rng),
        1000 * np.sin(angles) + rng.standard_normal(angles.shape),
        columns | {"copy": 1.8 * columns["b"] + 32},
        columns | {"meter": columns["b"] + columns["d"] + 0.3 * rng.standard_normal(LENGTH)},
    ):
        assert streamgl.fit(samples).notes == ()


def test_a_column_that_can_have_no_edge_is_named_with_the_reason():
    idle = {
        "flat": np.full(LENGTH, 5.0),
        "empty": np.full(LENGTH, np.nan),
        "switch": (np.arange(LENGTH) > 900) * 1.0,
        "clock": np.arange(LENGTH) * 0.5,
    }
    graph = streamgl.fit(chain() | idle)
    assert pairs(graph) == CHAIN
    reasons = ["flat: a constant", "empty: no readings", "switch: too few", "clock: a ramp"]
    for note, reason in zip(graph.notes, reasons, strict=True):
        assert note.startswith(f"No edge for {reason}")
