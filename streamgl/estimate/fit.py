"""One graph from a whole recording, with nothing to tune."""

from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats, Spread
from streamgl.estimate.describe import describe
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.partial import conditioning_sets, neighbour_table, partial_coherence
from streamgl.estimate.selection import free_samples, most_neighbours, select_edges
from streamgl.estimate.yardstick import yardstick
from streamgl.graph import Graph
from streamgl.spectral.acf import sample_acf
from streamgl.stream.conditioning import Conditioner


def fit_graph(values: Floats, names: Sequence[str], *, spread: Spread = map) -> Graph:
    """The tested graph of raw ``values`` (n, p), in which NaN is a missing reading."""
    conditioner = Conditioner.fit(values)
    size = len(names)
    if conditioner.awake.sum() < 2:
        return Graph(tuple(names), ())
    conditioned = conditioner.update(values)
    innovations = conditioned.innovations
    samples = int(np.count_nonzero(conditioned.moved.any(axis=1)))
    ruler = yardstick(choose_lags(innovations, most_lags(samples)))
    coherence = ruler.plan.coherence(sample_acf(innovations, ruler.plan.lags, centre=True))
    pairs, norms = select_edges(innovations, coherence, samples, ruler, spread)

    table = neighbour_table(pairs, norms, size, most_neighbours(ruler, samples))
    given = conditioning_sets(pairs, table)
    profiles = partial_coherence(coherence, pairs, given)
    phase = conditioner.phase(ruler.plan.frequencies)
    return describe(names, pairs, profiles, free_samples(ruler, samples, given), phase, ruler)
