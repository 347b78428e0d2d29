"""Distributions as users have them."""

import pickle

import numpy as np
import openturns as ot
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from skprae.distributions import GaussianCopula, MultivariateLaplace, from_moments
from skprae.distributions._inputs import read_distribution
from skprae.distributions._marginal import Marginal

PAIR = stats.multivariate_normal([1, 2], [[4, 1], [1, 1]])
TIED = np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
NORMAL_COPULA = ot.NormalCopula(ot.CorrelationMatrix(2, [1, 0.5, 0.5, 1]))
Z = np.array([-6.2, -3, -0.4, 0.3, 2, 6.2])


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        *((f, {}) for f in (stats.norm, stats.gumbel_r, stats.uniform, stats.expon)),
        *((f, {}) for f in (stats.lognorm, stats.gamma, stats.weibull_min)),
        (stats.invweibull, {}),
        (stats.lognorm, {"loc": 20}),
        (stats.t, {"df": 5}),
        (stats.beta, {"loc": -100, "scale": 400}),
    ],
)
@pytest.mark.parametrize("std", [0.05, 7.5, 80])
def test_from_moments_has_those_moments(family, fixed, std):
    member = from_moments(family, mean=50, std=std, **fixed)
    assert_allclose([member.mean(), member.std()], [50, std], rtol=1e-7)
    assert fixed.items() <= member.kwds.items()


def test_a_lognormal_from_moments_is_the_textbook_one():
    given = from_moments(stats.lognorm, 300, 30).kwds
    assert given == pytest.approx({"s": np.log(1.01) ** 0.5, "scale": 300 / 1.01**0.5})


@pytest.mark.parametrize(
    ("arguments", "fixed", "cause"),
    [
        ((stats.norm(), 1, 1), {}, "not been called"),
        ((stats.poisson, 1, 1), {}, "continuous"),
        ((stats.norm, 1, 0), {}, "std positive"),
        ((stats.norm, "1", 1), {}, "mean must be a number"),
        ((stats.lognorm, -1, 1), {}, "No lognorm"),
        ((stats.lognorm, 0, 1), {}, "No lognorm"),
        ((stats.beta, 50, 1), {}, "No beta"),
        ((stats.cauchy, 0, 1), {}, "No cauchy"),
        ((stats.t, 1, 1), {}, "Give df"),
        ((stats.norm, 1, 1), {"loc": 0}, "leave out loc"),
        ((stats.gamma, 1, 1), {"k": 2}, "no parameter"),
    ],
)
def test_impossible_moments_are_refused(arguments, fixed, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        from_moments(*arguments, **fixed)


@pytest.mark.parametrize(
    "block",
    [
        PAIR,
        GaussianCopula([stats.norm(1, 2), stats.norm(2, 1)], 0.5),
        GaussianCopula({"b": stats.norm(2, 1), "a": stats.norm(1, 2)}, 0.5),
        ot.JointDistribution([ot.Normal(1, 2), ot.Normal(2, 1)], NORMAL_COPULA),
    ],
)
def test_a_block_takes_a_tuple_of_names(block):
    inputs = read_distribution({("a", "b"): block, "c": 3.0}).in_order(list("abc"))
    assert_allclose(inputs.correlation, TIED)
    assert_allclose([m.from_scores(1) for m in inputs.marginals], [3, 3, 3])
    assert [m.median for m in inputs.marginals] == [1, 2, 3]


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        ({"a": PAIR}, "tuple of names"),
        ({("a", "b"): stats.norm()}, "tuple of names"),
        ({("a", "b"): PAIR, "a": 1}, "same name"),
        ([MultivariateLaplace(2), 1], "whole distribution"),
        (ot.JointDistribution([ot.Normal()] * 2, ot.GumbelCopula()), "GumbelCopula"),
        (ot.Student(4, 2), "normal copula"),
        (ot.Mixture([ot.Normal(), ot.Dirac(1)]), "both atoms and a density"),
    ],
)
def test_what_cannot_be_read_is_refused(distribution, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        read_distribution(distribution)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (ot.Normal(3, 2), stats.norm(3, 2)),
        (ot.Gumbel(558, 1013), stats.gumbel_r(1013, 558)),
        (ot.LogNormal(0, 0.3), stats.lognorm(0.3)),
        (ot.Triangular(49, 50, 51), stats.triang(0.5, 49, 2)),
        (ot.Beta(2, 3, 0, 1), stats.beta(2, 3)),
        (ot.TruncatedDistribution(ot.Normal(), -1.0), stats.truncnorm(-1, np.inf)),
        (ot.Normal().exp(), stats.lognorm(1)),
        (ot.Normal() + ot.Exponential(), stats.exponnorm(1)),
        (ot.Poisson(3), stats.poisson(3)),
        (ot.Binomial(9, 0.2), stats.binom(9, 0.2)),
        (ot.UserDefined([[0.5], [1.5]], [0.7, 0.3]), stats.bernoulli(0.3, loc=0.5)),
    ],
)
def test_an_openturns_marginal_matches_scipys(theirs, ours):
    marginal = pickle.loads(pickle.dumps(read_distribution(theirs))).marginals[0]
    x = Marginal(ours).from_scores(Z)
    assert_allclose(marginal.from_scores(Z), x, rtol=1e-4)
    assert_allclose(marginal.sf_bounds(x), [ours.sf(x)] * 2, rtol=1e-3, atol=2e-13)
    far = Marginal(ours).from_scores(12)
    assert marginal.sf_bounds(far)[1] >= 0.999 * Marginal(ours).sf(far)


def test_an_openturns_joint_keeps_its_copula_and_the_names_that_were_set():
    copula = ot.BlockIndependentCopula([NORMAL_COPULA, ot.IndependentCopula(1)])
    joint = ot.JointDistribution([ot.Normal(), ot.Gumbel(), ot.Uniform()], copula)
    assert_allclose(read_distribution(joint).correlation, TIED)
    assert read_distribution(joint).names is None
    joint.setDescription(["Q", "Ks", "Zv"])
    assert read_distribution(joint).names == ("Q", "Ks", "Zv")
    assert read_distribution(ot.Normal(3)).correlation is None


def test_a_correlation_in_polars_is_matched_by_name():
    table = pl.DataFrame(TIED, schema=list("cab"))
    copula = GaussianCopula(dict.fromkeys("abc", stats.norm()), table)
    assert_array_equal(copula.correlation, [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])


def test_a_kernel_density_keeps_the_mass_of_a_far_point():
    points = np.append(np.random.default_rng(0).normal(size=50), 400)
    kde = stats.gaussian_kde(points, 1e-3, weights=[1] * 50 + [1e-20])
    width, marginal = kde.covariance[0, 0] ** 0.5, read_distribution(kde).marginals[0]
    x = np.array([0, 1.3, 100, 400, 400 + 20 * width])
    truth = stats.norm.sf(x[:, None], points, width) @ kde.weights
    assert_allclose(marginal.sf_bounds(x), [truth, truth], rtol=1e-6)
    assert_allclose(marginal.score_bounds(marginal.from_scores(Z)), [Z, Z], atol=1e-6)


def test_a_joint_kernel_density_is_tilted_as_its_draws_say():
    rng, s = np.random.default_rng(0), np.array([0.3, -0.4])
    kde = stats.gaussian_kde(PAIR.rvs(40, rng).T, weights=rng.random(40))
    law, draws = read_distribution(kde).law, kde.resample(10**5, rng).T
    assert law.cgf(s) == pytest.approx(np.log(np.exp(draws @ s).mean()), abs=0.01)
    gradient = optimize.approx_fprime(s, law.cgf)
    assert_allclose(law.tilted_mean(s), gradient, atol=1e-5)
    assert_allclose(law.sample_tilted(s, 10**5, rng).mean(axis=0), gradient, atol=0.03)
