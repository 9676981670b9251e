"""Sensors that measure the same thing.

A copy explains nearly all of a sensor, so two instruments at one place would hide each other's
edges. The first of such a group represents it, and no pair is conditioned on the others.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from streamgl.arrays import Ints, Spectra
from streamgl.estimate.null_distribution import NullDistribution

COPY_COHERENCE = 0.95  # conditioning on so close a sensor would shrink edges to about a third


def originals(coherence: Spectra, pairs: Ints, null: NullDistribution, samples: int) -> Ints:
    """For each sensor the first of its group, which is mostly itself. Only ``pairs`` are tried."""
    size = coherence.shape[1]
    profiles = coherence[:, pairs[:, 0], pairs[:, 1]].T
    alike = pairs[null.debiased(profiles, np.full(len(pairs), samples))[0] >= COPY_COHERENCE]
    links = coo_array((np.ones(len(alike)), tuple(alike.T)), shape=(size, size))
    groups = connected_components(links, directed=False)[1]
    first: Ints = np.unique(groups, return_index=True)[1][groups]
    return first


def with_originals(pairs: Ints, original: Ints) -> Ints:
    """``pairs``, the same between their originals, and each copy with its original."""
    own = np.column_stack([original, np.arange(len(original))])
    more = np.sort(np.concatenate([pairs, original[pairs], own]))
    return np.unique(more[more[:, 0] != more[:, 1]], axis=0)
