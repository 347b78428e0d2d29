import numpy as np
import pytest
from scipy import special, stats

from skprae.planning import lazy_learner_bound, sample_size


@pytest.mark.parametrize("p", [0.5, 1e-2, 1e-6])
@pytest.mark.parametrize(("rtol", "confidence"), [(0.1, 0.95), (0.9, 0.5), (0.5, 0.8)])
def test_sample_size_is_enough_by_the_binomial_law(p, rtol, confidence):
    n = sample_size(rtol, probability=p, confidence=confidence)
    count, mean = stats.binom(n, p), n * p
    within = count.cdf(mean * (1 + rtol)) - count.cdf(np.ceil(mean * (1 - rtol)) - 1)
    assert within >= confidence
    assert n == pytest.approx((1 - p) / p / (1 - confidence) / rtol**2, abs=1.01)


def test_a_sampler_without_variance_needs_one_draw():
    assert sample_size(0.01, relative_variance=0) == 1


@pytest.mark.parametrize("d", [1, 4, 6])
def test_lazy_bound_is_the_papers_formula_on_any_box(d):
    n, side, delta = 10**16, 7.0, 0.1
    low, high = 0.5 / side**d, 2 / side**d
    logs = np.log(n * low) + d * np.log(side) + np.log(1 / delta)
    t = 3 * (logs / (n * low)) ** (1 / d)
    ball = np.pi ** ((d - 1) / 2) / special.gamma((d + 1) / 2)
    expected = (side * np.sqrt(d) / 2) ** (d - 1) * high * ball * t
    bound = lazy_learner_bound(n, d, density_range=(0.5, 2), confidence=1 - delta)
    assert bound == pytest.approx(expected, rel=1e-9, abs=0)
    assert bound < 1


def test_lazy_bound_exceeds_the_exact_area_of_a_staircase():
    X = np.random.default_rng(0).random((2000, 2))
    safe = X[X.sum(axis=1) < 1]
    x, y = safe[np.argsort(-safe[:, 0])].T
    covered = -np.diff(x, append=0) @ np.maximum.accumulate(y)
    assert 0 < 0.5 - covered < lazy_learner_bound(len(X), 2) < 0.5


def test_lazy_bound_says_nothing_with_too_few_runs():
    assert lazy_learner_bound(1, 1, density_range=(0.0501, 1)) == 1
    assert lazy_learner_bound(1, 1, confidence=0.01) == 1
    assert lazy_learner_bound(10**9, 5000) == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sample_size(0.1), "either probability or"),
        (lambda: sample_size(0.1, probability=0.1, relative_variance=1), "not both"),
        (lambda: sample_size(np.nan, probability=0.1), "rtol"),
        (lambda: sample_size(0.1, probability=0), "probability"),
        (lambda: sample_size(0.1, relative_variance=-1), "relative_variance"),
        (lambda: sample_size(0.1, probability=0.1, confidence=95), "confidence"),
        (lambda: lazy_learner_bound(0, 2), "n_samples"),
        (lambda: lazy_learner_bound(10, 2.5), "n_features"),
        (lambda: lazy_learner_bound(10, 2, density_range=(2, 3)), "density_range"),
        (lambda: lazy_learner_bound(10, 2, density_range=1), "density_range"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
