"""One graph from a whole recording, with nothing to tune."""

from collections.abc import Sequence

from streamgl.arrays import Floats, Spread
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.refit import FINER_ORDERS
from streamgl.estimate.selection import select_edges
from streamgl.estimate.yardstick import yardstick
from streamgl.graph import Graph
from streamgl.spectral.acf import sample_acf
from streamgl.stream.conditioning import Conditioner


def fit_graph(values: Floats, names: Sequence[str], *, spread: Spread = map) -> Graph:
    """The tested graph of raw ``values`` (n, p), in which NaN is a missing reading."""
    conditioner = Conditioner.fit(values)
    if conditioner.awake.sum() < 2:
        return Graph(tuple(names), ())
    conditioned = conditioner.update(values)
    ruler = yardstick(choose_lags(conditioned.innovations, most_lags(conditioned.samples), spread))
    lags = max(ruler.plan.lags, *FINER_ORDERS)
    acf = sample_acf(conditioned.innovations, lags, centre=True, spread=spread)
    return select_edges(conditioned, acf, ruler, spread).graph(names, conditioner)
