import math

import numpy as np
import pytest
from scipy.stats import norm

from streamgl.backtesting.detection_curve import ceiling, likelihood, network_prior, size_at


def test_sizes_from_a_dozen_trials_are_named_about_nine_times_in_ten():
    """The true curves are Gaussian, and lie at three times the limit that the prior expects."""
    rng = np.random.default_rng(0)
    truths = [norm(math.log(3) + 0.4 * rng.standard_normal(), 0.4) for _ in range(30)]
    trials = [[] for _ in truths]

    def sizes(chance):
        own = [likelihood(done) for done in trials]
        return [size_at(chance, network_prior(own) * curves) for curves in own]

    for _ in range(12):
        for truth, done, size in zip(truths, trials, sizes(0.8), strict=True):
            done.append((size, rng.random() < truth.cdf(math.log(size))))
    chances = [truth.cdf(math.log(size)) for truth, size in zip(truths, sizes(0.9), strict=True)]
    assert np.mean(chances) == pytest.approx(0.92, abs=0.05)


def test_a_sensor_that_is_blamed_half_the_time_has_a_low_ceiling_and_no_large_size():
    trials = [(size, named) for size in (2, 4, 8, 16) * 3 for named in (True, False)]
    own = likelihood([*trials, *[(0.5, False)] * 4])
    posterior = network_prior([own]) * own
    assert ceiling(posterior) == pytest.approx(0.5, abs=0.1)
    assert size_at(0.9, posterior) < 4


def test_a_limit_that_was_wide_a_third_of_the_time_sets_the_reliable_size():
    own = likelihood([(0.7, False), (1.4, True)] * 10)
    posterior = network_prior([own]) * own
    assert 10 < size_at(0.93, posterior, [1, 1, 10]) < 14
    assert 1 < size_at(0.5, posterior, [1, 1, 10]) < 1.4
