"""One graph from a whole recording, with nothing to tune."""

from collections.abc import Sequence

from streamgl.arrays import Floats, ParallelMap
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.null_distribution import null_distribution
from streamgl.estimate.selection import select_edges
from streamgl.estimate.var_refit import FINER_ORDERS
from streamgl.graph import Graph
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.whitening import Whitener


def fit_graph(values: Floats, names: Sequence[str], *, parallel_map: ParallelMap = map) -> Graph:
    """The tested graph of raw ``values`` (n, p), in which NaN is a missing reading."""
    whitener = Whitener.fit(values)
    if whitener.awake.sum() < 2:
        return Graph(tuple(names), ())
    whitened = whitener.update(values)
    null = null_distribution(
        choose_lags(whitened.innovations, most_lags(whitened.samples), parallel_map)
    )
    lags = max(null.plan.lags, *FINER_ORDERS)
    acf = sample_acf(whitened.innovations, lags, centre=True, parallel_map=parallel_map)
    return select_edges(whitened, acf, null, parallel_map).graph(names, whitener)
