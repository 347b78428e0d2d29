import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.mixture import GaussianMixture

from skprae.distributions import (
    Gamma,
    GaussianCopula,
    MultivariateLaplace,
    TiltableDistribution,
    rate_function,
)
from skprae.distributions._fingerprint import IF_STORED, same_distribution
from skprae.distributions._inputs import read_distribution
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw
from skprae.distributions._tilt import best_tilt

COV = np.array([[2.0, -0.9], [-0.9, 1.0]])
LAWS = [
    Gaussian([1, -1], COV),
    GaussianMixtureLaw([0.7, 0.3], [[0, 0], [1, -1]], [np.eye(2), COV]),
    Gamma([2, 0.5], [1, 3]),
    MultivariateLaplace(2),
]
NAMED = {"a": stats.expon(), "b": stats.uniform(), "c": stats.lognorm(1)}


class Bare:
    """A law with nothing beyond the protocol, in units of the user's choice."""

    def __init__(self, law, unit=1.0):
        self.law, self.unit, self.n_features = law, unit, law.n_features

    def cgf(self, s):
        return self.law.cgf(s * self.unit)

    def tilted_mean(self, s):
        return self.unit * self.law.tilted_mean(s * self.unit)

    def sample_tilted(self, s, n_samples, rng):
        return self.unit * self.law.sample_tilted(s * self.unit, n_samples, rng)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_three_methods_of_a_law_agree(law):
    s, rng = np.array([0.3, -0.4]), np.random.default_rng(0)
    assert isinstance(law, TiltableDistribution)
    gradient = optimize.approx_fprime(s, law.cgf)
    assert_allclose(law.tilted_mean(s), gradient, atol=1e-5)
    assert_allclose(law.sample_tilted(s, 10**5, rng).mean(axis=0), gradient, atol=0.03)
    plain = law.sample_tilted(0 * s, 10**5, rng)
    assert np.log(np.exp(plain @ s).mean()) == pytest.approx(law.cgf(s), abs=0.02)


def test_rate_functions_match_the_papers_formulas():
    x = np.array([9.0, -4.0])
    gaussian = (x - [1, -1]) @ np.linalg.solve(COV, x - [1, -1]) / 2
    assert rate_function(LAWS[0], x) == pytest.approx(gaussian)
    assert rate_function(Gamma(2), [30]) == pytest.approx(28 - 2 * np.log(15))
    s = (np.sqrt(2 * x @ x + 1) - 1) / (x @ x) * x
    assert rate_function(LAWS[3], x) == pytest.approx(s @ x + np.log(1 - s @ s / 2))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_best_tilt_reaches_the_least_rate_in_a_box(law, unit):
    lo, hi = np.array([8.0, 0.01]), np.array([np.inf, 3.0])
    least = optimize.minimize_scalar(
        lambda t: rate_function(law, [8, t]), bounds=(0.01, 3), options={"xatol": 1e-9}
    )
    level = best_tilt(Bare(law, unit), lo * unit, hi * unit)[1]
    assert level == pytest.approx(least.fun, rel=1e-5)


def test_a_box_that_holds_the_mean_needs_no_tilt():
    s, level = best_tilt(LAWS[0], np.full(2, -np.inf), np.array([3.0, 0.0]))
    assert level == 0 and not s.any()


@pytest.mark.parametrize("rho", [-0.6, 0.2, 0.9999])
def test_draws_have_the_spearman_correlation_asked_for(rho):
    copula = GaussianCopula.from_spearman([stats.expon(), stats.uniform()], rho)
    X = copula.rvs(20_000, random_state=0)
    assert stats.spearmanr(X).statistic == pytest.approx(
        rho, abs=0.02 * (1 - rho**2) * 1.5
    )
    assert stats.kstest(X[:, 0], "expon").pvalue > 1e-3


def test_correlations_are_matched_to_inputs_by_name():
    expected = np.array([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    frame = pd.DataFrame(expected, list("abc"), list("abc")).loc[
        list("cab"), list("bca")
    ]
    for given in (frame, {("c", "a"): 0.5}, {(0, 2): 0.5}):
        assert_array_equal(GaussianCopula(NAMED, given).correlation, expected)


@pytest.mark.parametrize(
    ("correlation", "cause"),
    [
        (np.ones((3, 3)), "singular"),
        ({("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}, "indefinite"),
        (np.eye(2), "3 marginals"),
        (2 * np.eye(3), "ones on its diagonal"),
        (np.eye(3) + 0.5 * np.eye(3, k=1), "not symmetric"),
        ({("a", "b"): 1.2}, "between -1 and 1"),
        ({("a", "z"): 0.1}, "does not name two"),
        ({("a", "b"): 0.1, ("b", "a"): 0.2}, "given twice"),
    ],
)
def test_a_bad_correlation_is_refused(correlation, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianCopula(NAMED, correlation)


def test_a_copula_pickles_with_new_style_marginals():
    marginals = [stats.Normal(mu=3, sigma=2), stats.make_distribution(stats.gamma)(a=2)]
    copula = GaussianCopula(marginals, 0.5)
    twin = pickle.loads(pickle.dumps(copula))
    assert twin.marginals[0].median() == 3
    assert_array_equal(twin.rvs(5, 0), copula.rvs(5, 0))


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_a_fitted_mixture_is_read_with_its_own_density(kind):
    X = LAWS[1].sample_tilted(np.zeros(2), 200, np.random.default_rng(0))
    fitted = GaussianMixture(3, covariance_type=kind, random_state=0).fit(X)
    law = read_distribution(fitted).law
    parts = [stats.multivariate_normal(c.mean, c.cov).pdf(X) for c in law.components]
    assert_allclose(np.log(law.weights @ parts), fitted.score_samples(X))


def test_fingerprints_tell_distributions_apart():
    def make():
        normals, rare = [stats.norm(), stats.norm()], [0.5, 0.5 - 1e-6, 1e-6]
        return [
            normals,
            [stats.norm(), stats.norm(0, 1.01)],
            [stats.norm(), stats.bernoulli(0.3)],
            [stats.norm(), stats.bernoulli(0.31)],
            [stats.norm(0, 1e-17)],
            [stats.norm(0, 2e-17)],
            [stats.norm()],
            [stats.truncnorm(-7.5, 7.5)],
            *([stats.rv_discrete(values=([0, 1, top], rare))()] for top in (10, 100)),
            GaussianCopula(normals, 0.1),
            GaussianCopula(normals, 0.2),
            *LAWS,
        ]

    prints = [[identity(d) for d in make()] for _ in range(2)]
    for i, (values, text) in enumerate(prints[0]):
        released = as_released(values)
        for j, given in enumerate(prints[1]):
            assert same_distribution(values, text, *given) == (i == j)
            assert same_distribution(released, text, *given) == (i == j)


def as_released(fingerprint):
    values, grades = np.split(fingerprint, 2)
    return values[grades != IF_STORED]


@pytest.mark.parametrize(
    "make",
    [
        lambda masses: stats.rv_discrete(values=(range(5), masses)),
        lambda masses: stats.rv_histogram((masses, np.arange(6))),
    ],
)
def test_fingerprints_see_a_change_between_their_quantiles(make):
    one = identity([make([0.91, 0.01, 0.04, 0.03, 0.01])])
    other = identity([make([0.91, 0.04, 0.01, 0.03, 0.01])])
    assert not same_distribution(*one, *other)


def identity(distribution):
    inputs = read_distribution(distribution)
    return np.array(inputs.fingerprint()), inputs.describe()


def test_only_an_old_fingerprint_may_differ_in_a_corrected_tail():
    def histogram(last=1.0, first=1.0):
        edges = np.linspace(-10, 10, 21)
        masses = stats.norm.pdf(edges[1:] - 0.5) * [*[1] * 10, first, *[1] * 8, last]
        return identity([stats.rv_histogram((masses, edges))])

    values, text = histogram()
    released = as_released(values)
    assert same_distribution(released, text, *histogram(last=1e5))
    assert not same_distribution(values, text, *histogram(last=1e5))
    assert not same_distribution(released, text, *histogram(first=1.01))


def test_rows_are_put_in_the_order_of_the_inputs():
    frame = pd.DataFrame({"c": [3.0], "a": [1.0], "b": [0.5]})
    assert_array_equal(read_distribution(NAMED).check_rows(frame), [[1, 0.5, 3]])


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        ([[1, 0.5]], "3 inputs"),
        ([[1, np.nan, 1]], "NaN.*'b'"),
        ([[1, 0.5, 1], [1, 2, 1]], "Row 1.*'b'.*support"),
        (pd.DataFrame({"a": [1], "b": [1], "z": [1]}), "columns"),
    ],
)
def test_impossible_rows_are_refused(X, cause):
    with pytest.raises(ValueError, match=cause):
        read_distribution(NAMED).check_rows(X)


def broken(**members):
    return type("Broken", (Bare,), members)(LAWS[0])


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        (None, "distribution must be"),
        ([], "no inputs"),
        (GaussianMixture(), "not fitted"),
        (
            stats.multivariate_normal(cov=np.ones((2, 2)), allow_singular=True),
            "singular",
        ),
        (MultivariateLaplace, "instance"),
        (type("Partial", (), {"cgf": None})(), "lacks"),
        (broken(cgf=lambda self, s: 1.0), "0 at s = 0"),
        (broken(cgf=lambda self, s: np.inf if s.any() else 0.0), "heavy-tailed"),
        (broken(sample_tilted=lambda self, s, n, rng: np.zeros(n)), "shape"),
    ],
)
def test_a_bad_distribution_is_refused(distribution, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        read_distribution(distribution)
