import numpy as np
import pytest
from scipy import stats

from skprae._confidence import clopper_pearson, mean_lower_bound, mean_upper_bound
from skprae._random import as_generator


@pytest.mark.parametrize(("k", "n"), [(0, 5), (3, 10), (10, 10), (2, 10**9)])
def test_clopper_pearson_matches_scipy(k, n):
    expected = stats.binomtest(k, n).proportion_ci(0.9)
    assert clopper_pearson(k, n, 0.05) == pytest.approx(tuple(expected), abs=1e-11)


def test_no_trials_say_nothing():
    assert clopper_pearson(0, 0, 0.05) == (0.0, 1.0)


@pytest.mark.parametrize("p", [0.002, 0.05, 0.5, 0.97])
def test_betting_bounds_cover_a_coin_exactly(p):
    # Summing over every count gives the true error rate, with no simulation.
    n, alpha, too_high, too_low = 60, 0.1, 0.0, 0.0
    for k in range(n + 1):
        values = 3.0 * (np.arange(n) < k)
        too_high += stats.binom.pmf(k, n, p) * (mean_lower_bound(values, alpha) > 3 * p)
        too_low += stats.binom.pmf(k, n, p) * (
            mean_upper_bound(values, 3, alpha) < 3 * p
        )
    assert max(too_high, too_low) <= alpha


@pytest.mark.parametrize("scale", [1.0, 1e-280])
def test_betting_bounds_are_nearly_as_tight_as_normal_ones(scale):
    values = np.random.default_rng(0).beta(1, 9, 5000)
    error = values.std() / np.sqrt(len(values))
    lower = mean_lower_bound(scale * values, 0.025) / scale
    upper = mean_upper_bound(scale * values, scale, 0.025) / scale
    assert lower < values.mean() < upper < lower + 2 * 3.5 * error


def test_zeros_leave_a_positive_upper_bound():
    assert mean_lower_bound(np.zeros(100), 0.05) == 0
    assert 0.029 < mean_upper_bound(np.zeros(100), 1.0, 0.05) < 0.06


def test_every_kind_of_random_state_repeats():
    for make in (int, np.random.RandomState, np.random.default_rng):
        assert as_generator(make(3)).random() == as_generator(make(3)).random()
    with pytest.raises(ValueError, match="random_state"):
        as_generator(-1)
