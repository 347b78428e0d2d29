import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from skprae.distributions._inputs import read_distribution
from skprae.distributions._marginal import Marginal
from skprae.distributions._standard import Standard

Z = np.linspace(-35.8, 35.8, 61)  # Tails down to 1e-280.
GUMBEL = stats.make_distribution(stats.gumbel_r)
NORMAL = stats.Normal(mu=1.0, sigma=2.0)


class Crude(stats.rv_continuous):
    """A user's logistic distribution, whose sf scipy computes as 1 - cdf."""

    def _pdf(self, x):
        return special.expit(x) * special.expit(-x)

    def _cdf(self, x):
        return special.expit(x)

    def _ppf(self, q):
        return special.logit(q)


@pytest.mark.parametrize(
    ("source", "quantile"),
    [
        (stats.norm(5, 0.5), lambda z: 5 + z / 2),
        (NORMAL, lambda z: 1 + 2 * z),
        (-3 * stats.Normal(), lambda z: 3 * z),
        (stats.lognorm(0.7), lambda z: np.exp(0.7 * z)),
        (stats.expon(), lambda z: -special.log_ndtr(-z)),
        (Crude()(), lambda z: special.log_ndtr(z) - special.log_ndtr(-z)),
    ],
)
def test_both_far_tails_match_closed_forms(source, quantile):
    marginal = Marginal(source)
    assert_allclose(marginal.from_scores(Z), quantile(Z), rtol=1e-8, atol=1e-12)
    assert_allclose(marginal.score_interval(quantile(Z))[0], Z, atol=1e-8)


@pytest.mark.parametrize(
    "source", [stats.truncnorm(-1, np.inf), stats.truncate(stats.Normal(), lb=-1)]
)
def test_a_stuck_inverse_is_repaired(source):
    z = Z[Z > 0]
    expected = -special.ndtri(special.ndtr(-z) * special.ndtr(1))
    assert_allclose(Marginal(source).from_scores(z), expected, rtol=1e-9)


@pytest.mark.parametrize(
    "source",
    [
        stats.uniform(49, 2),
        stats.triang(0.5, 295, 10),
        stats.beta(0.9, 3.5, 65e9, 1e10),
        stats.truncate(558 * GUMBEL() + 1013, lb=0),
        stats.t(2),
        stats.rice(1),
        stats.skewnorm(4),
        stats.genhyperbolic(0.5, 1.5, -0.5),
        stats.rv_histogram(([1, 3, 2], [0.0, 1.0, 2.0, 3.0])),
    ],
    ids=lambda source: type(getattr(source, "dist", source)).__name__,
)
def test_quantiles_are_as_good_as_floats_allow(source):
    marginal = Marginal(source)
    x = marginal.from_scores(Z)
    assert np.isfinite(x).all() and (np.diff(x) >= 0).all()
    assert marginal.support[0] <= x[0] and x[-1] <= marginal.support[1]
    step = 4 * np.abs(np.spacing(x))
    assert (marginal.score_interval(x - step)[0] < Z + 1e-5).all()
    assert (marginal.score_interval(x + step)[0] > Z - 1e-5).all()


def test_mass_next_to_a_bound_is_not_rounded_away():
    # scipy gives 0 for the first, from 1 - cdf.
    assert_allclose(Marginal(stats.triang(0.5)).sf(1 - 2.0**-33), 2.0**-65, rtol=1e-4)
    assert_array_equal(
        Marginal(stats.uniform()).score_interval([0, 1])[0], [-np.inf, np.inf]
    )


@pytest.mark.parametrize(
    "source",
    [
        stats.poisson(3),
        stats.poisson(3, loc=0.1),
        stats.bernoulli(1e-30),
        stats.dlaplace(0.8),
        stats.geom(1e-7),
        stats.randint(-5, 10**9),
        stats.rv_discrete(values=([-1.5, 0.2, 7], [0.2, 0.5, 0.3])),
    ],
)
def test_each_score_leads_to_the_atom_that_owns_it(source):
    marginal = Marginal(source)
    x = marginal.from_scores(Z)
    low, high = marginal.score_interval(x)
    assert marginal.discrete and (low < Z).all() and (high >= Z).all()
    assert_array_equal(
        marginal.score_interval(np.nextafter(x, np.inf))[0][x > 0], high[x > 0]
    )


def test_discrete_tails_do_not_come_from_one_minus_cdf():
    expected = np.exp(-0.8 * 500) / (np.exp(0.8) + 1)
    assert_allclose(Marginal(stats.dlaplace(0.8)).sf(500), expected, rtol=1e-10)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs scipy 1.16")
def test_a_new_style_discrete_cdf_is_a_step_function():
    # scipy's own interpolates between the atoms.
    marginal = Marginal(stats.Binomial(n=10, p=0.3))
    assert_allclose(marginal.cdf([2, 2.5]), stats.binom.cdf(2, 10, 0.3))


@pytest.mark.parametrize("source", [2.0, np.int64(2), stats.randint(2, 3)])
def test_a_constant_owns_every_score(source):
    marginal = Marginal(source)
    assert marginal.constant == 2
    assert_array_equal(marginal.from_scores(Z), 2)
    assert marginal.score_interval(2.0) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    "source",
    [NORMAL, stats.truncate(NORMAL, lb=0), stats.Mixture([NORMAL, stats.Normal()])],
)
def test_a_normal_damaged_by_copying_is_repaired(source):
    for damaged in (copy.deepcopy(source), pickle.loads(pickle.dumps(source))):
        assert_allclose(Marginal(damaged).cdf(2.5), source.cdf(2.5))


@pytest.mark.parametrize("source", [NORMAL, 3 * GUMBEL() + 1])
def test_marginals_survive_pickle_and_copy(source):
    marginal = Marginal(source)
    for twin in (copy.deepcopy(marginal), pickle.loads(pickle.dumps(marginal))):
        assert_allclose(twin.sf(2.5), source.ccdf(2.5))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (stats.norm(0, -1), "scale that is zero or negative"),
        (stats.norm(0, 0), "plain number"),
        (stats.Normal(mu=0, sigma=-1), "invalid parameters"),
        (stats.binom(5, 1.5), "invalid parameters"),
        (stats.norm([0, 1]), "arrays as parameters"),
        (stats.norm, "not been given its parameters"),
        (stats.Normal, "not been given its parameters"),
        (stats.multivariate_normal([0, 0]), "univariate"),
        (type("Bare", (stats.rv_continuous,), {})()(), "needs a _pdf or _cdf"),
        ("norm", "univariate"),
        (np.nan, "finite"),
    ],
)
def test_a_bad_marginal_is_refused_by_name(source, cause):
    with pytest.raises((TypeError, ValueError), match=f"input 'load'.*{cause}"):
        read_distribution({"span": stats.norm(), "load": source})


def bumpy(base, mass, place, width):
    def mixed(method, x, scale=1):
        bump = getattr(stats.norm, method)((x - place) / width) / scale
        return (1 - mass) * getattr(base, method)(x) + mass * bump

    class Bumpy(stats.rv_continuous):
        def _pdf(self, x):
            return mixed("pdf", x, width)

        def _cdf(self, x):
            return mixed("cdf", x)

        def _sf(self, x):
            return mixed("sf", x)

    return Marginal(Bumpy()())


@pytest.mark.parametrize("mass", [1e-12, 1e-14, 1e-18])
@pytest.mark.parametrize(
    ("place", "width"), [(50, 0.001), (1000, 0.1), (20, 1e-5), (30, 0.01), (1e5, 1)]
)
def test_a_narrow_far_bump_does_not_overrule_a_correct_tail(place, width, mass):
    found = bumpy(stats.norm, mass, place, width).sf(12.0)
    assert found == pytest.approx(mass, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("base", "place"), [(stats.t(6), 300), (stats.laplace, 28), (stats.norm, 7.3)]
)
def test_a_narrow_bump_on_top_of_a_tail_keeps_its_mass(base, place):
    found = bumpy(base, 1e-12, place, 1e-6).sf(place - 0.01)
    assert found == pytest.approx(base.sf(place - 0.01) + 1e-12, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("mass", "short"), [(1e-12, 0), (0, 2**-53), (0, 1e-13), (0, -1e-13)]
)
def test_the_density_still_mends_a_rounded_tail_that_levels_off(mass, short):
    """It levels off before a wide bump, or for good where the cdf never reaches 1."""

    def mixed(method, x):
        near, far = (getattr(stats.norm(mean), method)(x) for mean in (0, 25))
        return (1 - mass) * near + mass * far

    class Rounded(stats.rv_continuous):
        def _pdf(self, x):
            return mixed("pdf", x)

        def _cdf(self, x):
            return (1 - short) * mixed("cdf", x)

    found = Marginal(Rounded()()).sf(33.0)
    assert found == pytest.approx(mixed("sf", 33.0), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "source",
    [
        stats.norm(3, 2),
        stats.lognorm(0.3, scale=5),
        stats.beta(2, b=3, loc=1),
        stats.genextreme(0.2, 1, 2),
        stats.t(df=4),
        stats.triang(0.3, 49, 2),
        stats.truncnorm(-1, np.inf, scale=3),
        stats.uniform(49, 2),
    ],
    ids=lambda source: source.dist.name,
)
def test_the_short_way_to_a_formula_gives_what_scipy_does(source):
    shares = np.array([[1e-9, 0.1], [0.5, 0.99]])
    standard = Standard(source)
    for method in ("ppf", "isf", "cdf", "sf", "logpdf"):
        x = shares if method in ("ppf", "isf") else source.ppf(shares)
        assert_allclose(standard.evaluate(method, x), getattr(source, method)(x), 1e-14)
    assert standard.evaluate("sf", np.array([source.median(), -np.inf])) is None
