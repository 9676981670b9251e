"""A link that acts over minutes is watched in readings of each second, with no option."""

import numpy as np
import pandas as pd
import pytest

from tests.support.edge_runs import Edges, pair_of
from tests.support.sites import follow, meander, times

HOUR = 3600


def tank(hours, seed, *, memory, delay, cut=None):
    """The tank follows the heater after a ``delay``, and noise hides that from step to step."""
    rng, rows = np.random.default_rng(seed), hours * HOUR
    heater, other, pump = (meander(rng, rows, span) for span in (memory, memory, 5))
    driver = np.where(np.arange(rows) < (cut or rows), np.roll(heater, delay), other)
    columns = {"heater": heater, "tank": follow(driver, memory / 4), "pump": pump, "flow": pump}
    frame = pd.DataFrame(columns, times(rows, 1))
    return frame + 0.4 * rng.standard_normal(frame.shape)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("memory", "delay", "hours"), [(60, 20, 4), (240, 120, 16)])
def test_a_slow_link_is_found_and_its_loss_is_named(memory, delay, hours, seed):
    frame = tank(hours * 5 // 4, seed, memory=memory, delay=delay, cut=hours * HOUR)
    run = Edges(frame[: hours * HOUR])
    edges = {pair_of(edge): edge for edge in run.monitor.graph.edges}
    assert {pair: edge.scale > 1 for pair, edge in edges.items()} == {
        ("flow", "pump"): False,
        ("heater", "tank"): True,
    }
    assert delay <= edges["heater", "tank"].lag <= delay + memory / 2
    assert run.ever == {}
    assert run.feed(frame[hours * HOUR :]).open == {("heater", "tank"): "lost"}
    assert run.fired[0].summary.startswith("tank no longer follows heater")
    assert run.fired[0].scale > 1
    assert ", in means over " in run.fired[0].summary
