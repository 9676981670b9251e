"""One graph from a whole recording, with nothing to tune."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.estimate.derived_columns import DerivedColumn, derived_columns
from streamgl.estimate.lags import choose_lags, most_lags
from streamgl.estimate.null_distribution import NullDistribution, null_distribution
from streamgl.estimate.selection import select_edges
from streamgl.estimate.var_refit import FINER_ORDERS
from streamgl.graph import Edge, Graph
from streamgl.spectral.acf import sample_acf
from streamgl.spectral.whitening import MIN_MOVES, Innovations, Whitener

MAX_NAMED = 10  # sensors in one note


def fit_graph(values: Floats, names: Sequence[str], *, parallel_map: ParallelMap = map) -> Graph:
    """The tested graph of raw ``values`` (n, p), in which NaN is a missing reading."""
    whitener = Whitener.fit(values)
    notes = tuple(_dormant_notes(values, names, ~whitener.awake))
    if whitener.awake.sum() < 2:
        return Graph(tuple(names), (), notes)
    whitened = whitener.update(values)
    null, acf = _lag_window_and_acf(whitened, parallel_map)
    coherence = null.plan.coherence(acf, parallel_map=parallel_map)
    derived = derived_columns(values, whitener.scale, coherence, null, whitened.samples)

    kept: Ints = np.delete(np.arange(len(names)), [each.column for each in derived])
    if derived:  # a total can also hide the delays between its parts and their neighbours
        whitened = Innovations(whitened.innovations[:, kept], whitened.moved[:, kept])
        null, acf = _lag_window_and_acf(whitened, parallel_map)
    table = select_edges(whitened, acf, null, parallel_map)
    measured = table.graph([names[index] for index in kept], whitener.select(kept)).edges
    exact = tuple(
        Edge((names[min(term, each.column)], names[max(term, each.column)]), 1.0, 0.0, (0.0, 0.5))
        for each in derived
        for term in each.terms.tolist()
    )
    notes += tuple(_derived_note(each, names) for each in derived)
    return Graph(tuple(names), exact + measured, notes)


def _lag_window_and_acf(
    whitened: Innovations, parallel_map: ParallelMap
) -> tuple[NullDistribution, Floats]:
    series = whitened.innovations
    null = null_distribution(choose_lags(series, most_lags(whitened.samples), parallel_map))
    lags = max(null.plan.lags, *FINER_ORDERS)
    return null, sample_acf(series, lags, centre=True, parallel_map=parallel_map)


def _derived_note(derived: DerivedColumn, names: Sequence[str]) -> str:
    terms = []
    for term, coefficient in zip(derived.terms, derived.coefficients, strict=True):
        factor = "" if abs(abs(coefficient) - 1) < 0.01 else f"{abs(coefficient):.3g} × "
        terms.append(f"{'-' if coefficient < 0 else '+'} {factor}{names[term]}")
    formula = " ".join(sorted(terms, key=lambda term: term[0] == "-"))
    formula = formula[0].strip("+") + formula[2:]
    return (
        f"{names[derived.column]} moves exactly as {formula}. It is linked to those alone, and "
        "was left out when their other edges were found, since it would hide them."
    )


def _dormant_notes(values: Floats, names: Sequence[str], dormant: Mask) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for index in np.flatnonzero(dormant).tolist():
        readings = values[np.isfinite(values[:, index]), index]
        moves = np.count_nonzero(readings[1:] != readings[:-1])
        if not len(readings):
            reason = "no readings"
        elif not moves:
            reason = "a constant cannot move with anything"
        elif moves < 2 * MIN_MOVES:
            reason = "too few changes to show a relation"
        else:
            reason = "a ramp or a clock follows from its own past, so nothing is left to explain"
        by_reason.setdefault(reason, []).append(names[index])
    for reason, sensors in by_reason.items():
        more = f" and {len(sensors) - MAX_NAMED} more" if len(sensors) > MAX_NAMED else ""
        yield f"No edge for {', '.join(sensors[:MAX_NAMED])}{more}: {reason}."
