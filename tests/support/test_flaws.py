import numpy as np
import pytest

from tests.support.flaws import field_mix


def test_field_data_has_gaps_inertia_and_mixed_units():
    rng = np.random.default_rng(0)
    dirty = field_mix(rng.standard_normal((5000, 12)), rng, gaps=0.05)
    spreads = np.nanstd(dirty, axis=0)
    assert np.isnan(dirty).mean() == pytest.approx(0.05, abs=0.005)
    assert spreads.max() > 100 * spreads.min()
    assert (np.nanstd(np.diff(dirty, axis=0), axis=0) < spreads).all()
