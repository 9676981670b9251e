"""A plant whose healthy sensors have excursions all the time."""

import numpy as np
import pytest

from tests.support.sites import HOT, Watch, exchangers, spoil, times

ONSET, ROWS = 9000, 11_000


def gusty(seed=0):
    """The exchangers every ten minutes. Each probe is often knocked off for a few rows."""
    frame, rng = exchangers(ROWS, seed).set_axis(times(ROWS, 600)), np.random.default_rng(seed)
    for name in frame:
        for start in rng.integers(ROWS, size=ROWS // 60):
            size = rng.choice([-1, 1]) * rng.uniform(0.8, 2.0)
            spoil(frame, name, start, start + rng.integers(2, 5), add=size)
    return frame


@pytest.mark.parametrize("seed", range(2))
def test_an_excursion_that_passes_pages_only_in_a_calm_plant(seed):
    calm = exchangers(ROWS, seed).set_axis(times(ROWS, 600))
    assert Watch(spoil(calm, HOT[1], ONSET, ONSET + 12, add=12)).culprits == [HOT[1]]
    assert Watch(spoil(gusty(seed), HOT[1], ONSET, ONSET + 12, add=12)).pages == []


@pytest.mark.parametrize("seed", range(2))
def test_one_that_stays_pages_once_and_tells_its_true_onset(seed):
    watch = Watch(spoil(gusty(seed), HOT[1], ONSET, add=12))
    assert watch.standing == [HOT[1]]
    [page] = watch.pages
    assert page.sample < ONSET + 100
    assert abs(page.onset - ONSET) <= 4


def test_a_gross_fault_hardly_waits():
    assert Watch(spoil(gusty(), HOT[1], ONSET, add=200)).paged(ONSET, ONSET + 16) == [HOT[1]]


def test_a_loose_contact_pages_though_no_burst_would_by_itself():
    frame, rng = gusty(), np.random.default_rng(1)
    for start in ONSET + np.cumsum(rng.integers(100, 200, 10)):
        spoil(frame, HOT[1], start, start + 12, add=12)
    assert set(Watch(frame).culprits) == {HOT[1]}
