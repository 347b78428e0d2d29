"""Tables of random runs."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.mixture import GaussianMixture
from sklearn.utils import estimator_checks

from skprae import DominatingPointMixtureIS, MonotoneHullClassifier
from skprae._deep_prae.dominating.counting import _log_density
from skprae.distributions import GaussianCopula, MultivariateLaplace
from skprae.distributions._inputs import read_distribution
from skprae.exceptions import MonotonicityWarning
from tests.miss_rates import assert_rarely_misses

Q = stats.norm.sf


def sampler(sampled_from="distribution", **parameters):
    defaults = {"n_samples": 2000, "max_points": 3, "random_state": 0}
    return DominatingPointMixtureIS(
        MonotoneHullClassifier(), sampled_from=sampled_from, **defaults | parameters
    )


def table(n, d, edge, seed=0, scale=1.0):
    X = scale * np.random.default_rng(seed).normal(size=(n, d))
    return X, X.sum(axis=1) > edge * np.sqrt(d)


def counted(y):
    return stats.binomtest(int(y.sum()), len(y)).proportion_ci(0.95)


@pytest.mark.parametrize("source", ["distribution", [stats.norm()] * 10])
def test_in_ten_inputs_the_bounds_are_those_of_counting(source):
    X, y = table(2000, 10, 2.5)
    model, (low, high) = sampler(source).fit(X, y), counted(y)
    assert 0.98 * low < model.lower_bound_ < low
    assert high < model.upper_bound_ < 1.02 * high


def test_in_one_input_the_hull_beats_counting():
    X, y = table(5000, 1, 2.5)
    model, (low, high) = sampler(n_samples=20_000).fit(X, y), counted(y)
    assert model.lower_bound_ < Q(2.5) < model.upper_bound_
    assert model.upper_bound_ - model.lower_bound_ < (high - low) / 2


def test_counting_outlives_a_contradiction():
    X, _ = table(1000, 2, 0)
    y = np.abs(X[:, 0]) > 2
    with pytest.warns(MonotonicityWarning):
        model = sampler().fit(X, y)
    assert not model.certified_
    assert Q(2) < model.lower_bound_ < 2 * Q(2) < model.upper_bound_ < 3 * Q(2)


def test_rows_that_were_chosen_are_not_counted():
    X, y = table(500, 2, 3.5, scale=3)
    with pytest.warns(UserWarning, match="not random draws.*input 0"):
        model = sampler().fit(X, y)
    assert model.lower_bound_ < Q(3.5) < model.upper_bound_ < 0.01


def test_rows_from_a_shifted_law_bound_both_sides_in_any_order():
    shift, p = 4 / np.sqrt(8), Q(4)
    X = table(3000, 8, 0)[0] + shift
    X = X[np.argsort(X.sum(axis=1))]
    y, source = X.sum(axis=1) > 4 * np.sqrt(8), [stats.norm(shift)] * 8
    model, plain = sampler(source).fit(X, y), sampler(None).fit(X, y)
    assert plain.lower_bound_ < 0.7 * p < model.lower_bound_ < p
    # The outer set reaches where no row goes, so there the ratio has no bound.
    assert p < model.upper_bound_ < 1.1 * plain.upper_bound_


def test_rows_from_a_wider_law_tighten_the_upper_bound():
    X, y = table(3000, 8, 3, scale=1.5)
    model, plain = sampler([stats.norm(0, 1.5)] * 8).fit(X, y), sampler(None).fit(X, y)
    assert Q(3) / 3 < model.lower_bound_ < Q(3) < model.upper_bound_
    assert model.upper_bound_ < plain.upper_bound_ / 5


def test_failure_beyond_the_reach_of_the_rows_stays_in_the_upper_bound():
    X = np.random.default_rng(0).uniform(-2, 2, (2000, 3))
    model = sampler([stats.uniform(-2, 4)] * 3).fit(X, np.zeros(len(X), bool))
    assert model.upper_bound_ > 1 - (1 - Q(2)) ** 3


@pytest.mark.filterwarnings("ignore:The bounds")
@pytest.mark.slow
def test_bounds_from_another_law_cover():
    laws, misses = [stats.laplace(), stats.norm(), stats.norm(), stats.norm()], []
    source = [laws[0], *[stats.norm(0, 1.3)] * 3]
    for seed in range(16):
        rng = np.random.default_rng(seed)
        X = np.column_stack([law.rvs(300, random_state=rng) for law in source])
        model = sampler(source, distribution=laws, confidence=0.95, random_state=seed)
        model.set_params(n_samples=300, max_points=1)
        model.fit(X, X[:, 1:].sum(axis=1) > 1.5 * np.sqrt(3))
        misses.append(
            not model.lower_bound_ <= Q(1.5) <= model.upper_bound_ < 4 * Q(1.5)
        )
    assert_rarely_misses(misses, 0.05)  # 5 in 16 fail: power 96%.


def test_densities_match_scipy_and_scikit_learn():
    X = np.random.default_rng(0).normal(size=(50, 2))
    copula = GaussianCopula([stats.norm(1, 2), stats.Normal()], 0.5)
    expected = stats.multivariate_normal([1, 0], [[4, 1], [1, 1]]).logpdf(X)
    assert _log_density(read_distribution(copula), X) == pytest.approx(expected)
    mixture = GaussianMixture(2, random_state=0).fit(X)
    found = _log_density(read_distribution(mixture), X)
    assert found == pytest.approx(mixture.score_samples(X))


@pytest.mark.filterwarnings("ignore:The distribution of")
def test_a_density_that_its_tail_contradicts_gives_no_weight():
    class Inflated(type(stats.norm)):
        def _logpdf(self, x):
            return super()._logpdf(x) + np.log(10) * (x > 4)

        def _pdf(self, x):
            return np.exp(self._logpdf(x))

    X = table(2000, 1, 0)[0] + 4
    model = sampler([stats.norm(4)], distribution=[Inflated()()]).fit(X, X[:, 0] > 4)
    assert model.lower_bound_ < Q(4) < model.upper_bound_


def test_the_source_survives_cloning_and_pickling():
    model = sampler([stats.Normal(mu=1, sigma=2)])
    assert pickle.loads(pickle.dumps(clone(model))).sampled_from[0].median() == 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("random", "sampled_from must be"),
        ([stats.norm()], "sampled_from has 1 inputs"),
        (MultivariateLaplace(2), "sampled_from has none"),
        ([stats.norm(), stats.poisson(2)], "same discrete inputs"),
        ([stats.norm(), stats.expon()], "outside the support"),
    ],
)
def test_a_source_that_cannot_be_used_is_refused(source, cause):
    with pytest.raises(ValueError, match=cause):
        sampler(source).fit(*table(50, 2, 1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_check_estimator_with_the_newer_options():
    model = sampler(n_samples=50, max_points=1).set_params(estimator__convex=True)
    estimator_checks.check_estimator(model)


def with_a_grade(values, ours, theirs, n=5000):
    """Failure needs the top grade, and a positive sum of the other inputs."""
    rng = np.random.default_rng(5)
    X = np.column_stack([rng.choice(values, n, p=theirs), rng.normal(size=(n, 8))])
    ours, theirs = (
        [stats.rv_discrete(values=(values, masses)), *[stats.norm()] * 8]
        for masses in (ours, theirs)
    )
    y = (X[:, 0] == values[-1]) & (X[:, 1:].sum(axis=1) > 0)
    return sampler(theirs, distribution=ours), X, y


def test_two_tables_of_atoms_are_not_taken_for_one():
    model, X, y = with_a_grade([0, 1, 2], [0.95, 0.01, 0.04], [0.95, 0.04, 0.01])
    model.fit(X, y)
    assert 0.005 < model.lower_bound_ < 0.04 / 2 < model.upper_bound_


def test_rows_rounded_off_their_atoms_are_not_counted():
    model, X, y = with_a_grade([-1, 0, 0.1], [0.99, 0.005, 0.005], [0.97, 0.01, 0.02])
    X[X == 0.1] -= 1e-9
    with pytest.warns(UserWarning, match="has no mass under it"):
        model.fit(X, y)
    assert model.upper_bound_ > 0.005 / 2


def test_a_density_by_finite_differences_weighs_no_row():
    class OnlyCdf(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x / 5e-6)

    X = np.random.default_rng(0).exponential(2e-5, (50, 1))
    model = sampler([stats.expon(scale=2e-5)], distribution=[OnlyCdf(a=0)()])
    with pytest.raises(ValueError, match="a pdf or pmf of their own"):
        model.fit(X, X[:, 0] > 4e-5)


def test_a_count_that_the_sets_rule_out_is_reported():
    X, _ = table(2000, 1, 0)
    X[:20] = 4  # Too few for the test of the distribution.
    X[20] = 3.4
    with pytest.warns(UserWarning, match="One is wrong"):
        model = sampler().fit(X, X[:, 0] > 3.5)
    assert model.lower_bound_ < Q(3.5) < model.upper_bound_
