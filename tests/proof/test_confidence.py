import itertools

import numpy as np
import pytest
from scipy import stats

from skprae._proof.sample_mean import (
    clopper_pearson,
    mean_lower_bound,
    mean_upper_bound,
)
from skprae._random import as_generator


@pytest.mark.parametrize(("k", "n"), [(0, 5), (3, 10), (10, 10), (2, 10**9)])
def test_clopper_pearson_matches_scipy(k, n):
    expected = stats.binomtest(k, n).proportion_ci(0.9)
    assert clopper_pearson(k, n, 0.05) == pytest.approx(tuple(expected), abs=1e-11)


def test_no_trials_say_nothing():
    assert clopper_pearson(0, 0, 0.05) == (0.0, 1.0)


@pytest.mark.parametrize("guess", [0.01, 3.0])
def test_betting_bounds_cover_a_coin_exactly(guess):
    # Summing over every sequence gives the true error rate, with no simulation.
    n, alpha, p = 8, 0.3, np.linspace(0.01, 0.99, 99)
    too_high, too_low = np.zeros((2, len(p)))
    for heads in map(np.array, itertools.product([0.0, 1.0], repeat=n)):
        chance = p ** heads.sum() * (1 - p) ** (n - heads.sum())
        too_high += chance * (mean_lower_bound(3 * heads, guess, alpha) > 3 * p)
        too_low += chance * (mean_upper_bound(3 * heads, guess, 3, alpha) < 3 * p)
    assert 0 < too_high.max() <= alpha
    assert 0 < too_low.max() <= alpha


@pytest.mark.parametrize("scale", [1.0, 1e-280])
def test_betting_bounds_are_nearly_as_tight_as_normal_ones(scale):
    values = np.random.default_rng(0).beta(1, 9, 5000)
    error = values.std() / np.sqrt(len(values))
    lower = mean_lower_bound(scale * values, scale, 0.025) / scale
    upper = mean_upper_bound(scale * values, scale, scale, 0.025) / scale
    assert lower < values.mean() < upper < lower + 2 * 3.5 * error


def test_zeros_leave_a_positive_upper_bound():
    assert mean_lower_bound(np.zeros(100), 1.0, 0.05) == 0
    assert 0.029 < mean_upper_bound(np.zeros(100), 0.3, 1.0, 0.05) < 0.06


def test_every_kind_of_random_state_repeats():
    for make in (int, np.random.RandomState, np.random.default_rng):
        assert as_generator(make(3)).random() == as_generator(make(3)).random()
    with pytest.raises(ValueError, match="random_state"):
        as_generator(-1)
