"""Tails whose sources disagree: the bounds must hold the truth."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import skprae
from skprae._legacy.scores import as_released
from skprae.distributions._folded import Folded
from skprae.distributions._marginal import Marginal

REFERENCES = runpy.run_path(str(Path(__file__).with_name("tail_references.py")))
Q = stats.norm.sf
EDGES = np.linspace(-10, 10, 101)
BINS = np.abs(np.diff(Q(np.abs(EDGES))))


def family(base=stats.rv_continuous, support=None, **methods):
    def method(function):
        return lambda self, x: function(x)

    members = {f"_{name}": method(function) for name, function in methods.items()}
    return type("Own", (base,), members)(**(support or {}))()


def clipped(at, **more):
    return family(support={"b": at}, pdf=stats.norm.pdf, cdf=special.ndtr, **more)


def skewed(method, factor):
    """A normal distribution in which one formula is off beyond 5."""
    methods = {"pdf": stats.norm.pdf, "cdf": special.ndtr, "sf": Q}
    right = methods[method]
    return family(**methods | {method: lambda x: right(x) * np.where(x > 5, factor, 1)})


def spiked(mass, *names):
    def mixed(name):
        near, far = (getattr(stats.norm(*at), name) for at in [(0, 1), (30.3, 1e-6)])
        return lambda x: (1 - mass) * near(x) + mass * far(x)

    return family(**{name: mixed(name) for name in names})


def far_atom(mass, *names):
    methods = {
        "pmf": lambda k: (1 - mass) * 0.5 ** (k + 1) + mass * (k == 10**7),
        "cdf": lambda k: (1 - mass) * (1 - 0.5 ** (k + 1)) + mass * (k >= 10**7),
    }
    return family(stats.rv_discrete, **{name: methods[name] for name in names})


@pytest.mark.parametrize(
    ("source", "edge", "p", "width"),
    [
        (stats.jf_skew_t(8, 4), 1000, 2.672859e-20, 1.01),
        (stats.rv_histogram((BINS, EDGES)), 9, 1.128512e-19, 1.01),
        (stats.vonmises(50), 1, 6.869235e-12, 1.01),
        (stats.poisson(3e7), 30_028_481, 1.000769e-7, 1.3),
        (clipped(7), 6.99, 1.374431e-12, 1.01),
    ],
)
def test_the_sure_bounds_of_a_study_hold(source, edge, p, width):
    result = skprae.certify(
        lambda X: X[:, 0] > edge,
        [source],
        monotonic_cst=[1],
        budget=70,
        confidence=0.999,
        random_state=0,
    )
    assert result.hull_lower <= p * (1 + 1e-6) and p * (1 - 1e-6) <= result.hull_upper
    assert result.lower <= p * (1 + 1e-6) and p * (1 - 1e-6) <= result.upper
    assert result.hull_upper < width * result.hull_lower


def test_von_mises_angles_wrap_as_scipy_draws_them():
    source = stats.vonmises(2.594, loc=1.439)
    with pytest.warns(UserWarning, match="wrapped"):
        result = skprae.certify(
            lambda X: X[:, 0] < -2.5,
            [source],
            monotonic_cst=[-1],
            budget=40,
            random_state=0,
        )
    assert_allclose([result.lower, result.upper], 1.0372e-2, rtol=2e-3)


# The sf says 1.1 times what the density says. The truth may be either.
@pytest.mark.parametrize("claims", [{}, {"convex": True}, {"monotonic_cst": ["abs"]}])
@pytest.mark.slow
def test_a_study_spans_both_sources_of_a_tail(claims):
    both = claims.get("monotonic_cst") == ["abs"]
    result = skprae.certify(
        lambda X: np.abs(X[:, 0]) if both else X[:, 0],
        [skewed("sf", 1.1)],
        fails_above=6,
        budget=80,
        random_state=0,
        **{"monotonic_cst": [1]} | claims,
    )
    assert 0.9 + both < result.lower / Q(6) <= 1 + both
    assert 1.1 + both <= result.upper / Q(6) < 1.2 + both


def test_the_sampler_spans_both_sources_of_a_tail():
    X = np.array([[0], [6], [6.0001], [8]])
    model = skprae.DominatingPointMixtureIS(
        skprae.MonotoneHullClassifier(),
        distribution=[skewed("sf", 1.5)],
        random_state=0,
    ).fit(X, X[:, 0] > 6)
    assert 0.8 < model.lower_bound_ / Q(6) <= 1
    assert 1.499 <= model.upper_bound_ / Q(6) < 1.8


def test_one_score_cannot_carry_a_doubt_and_says_so():
    scores = skprae.NormalScoreTransformer([skewed("sf", 1.1)]).fit([[0.0], [1.0]])
    with pytest.warns(UserWarning, match="uncertain at 6"):
        scores.transform([[6.0]])


@pytest.mark.parametrize("given", [(2, 4.0), (0.5, -1, 3), (900, np.pi), (1, 3, 0.3)])
def test_wrapped_angles_match_scipys_draws(given):
    source = stats.vonmises(*given)
    with pytest.warns(UserWarning, match="wrapped"):
        marginal = Marginal(source)
    assert stats.kstest(source.rvs(4000, random_state=0), marginal.cdf).pvalue > 1e-3
    z = np.linspace(-4.1, 4, 17)
    assert_allclose(marginal.score_bounds(marginal.from_scores(z)), [z, z], atol=1e-6)


@pytest.mark.parametrize(
    ("source", "x", "truth"),
    [
        *((skewed(m, f), 6, Q(6)) for m in ("pdf", "sf") for f in (0.9, 1.1)),
        (skewed("sf", 0), 6, Q(6)),
        (skewed("pdf", 0), 5.1, Q(5.1)),
        (skewed("pdf", 2), 12, Q(12)),
        (clipped(9, sf=Q), 8.99, Q(8.99)),
        (spiked(1e-14, "pdf", "cdf"), 12, 1e-14),
        (spiked(1e-12, "pdf"), 12, 1e-12),
        (spiked(1e-12, "cdf"), 12, 1e-12),
        (spiked(1e-30, "pdf", "cdf", "sf"), 20, 1e-30),
        (far_atom(1e-12, "pmf"), 100, 1e-12),
        (far_atom(1e-12, "pmf", "cdf"), 100, 1e-12),
        (family(pdf=lambda x: (1 - np.tanh(x) ** 2) / 2), 25, special.expit(-50)),
        (stats.jf_skew_t(100, 2), 2322519.1250952003, 1.128586e-19),
        (stats.jf_skew_t(8, 4), 1e12, 2.673e-92),
    ],
)
def test_no_source_is_trusted_alone(source, x, truth):
    least, most = Marginal(source).sf_bounds(x)
    assert least <= truth * (1 + 1e-6) and truth * (1 - 1e-6) <= most
    assert most < 3 * truth + 1e-13


def test_a_far_mode_that_the_integral_misses_stays_possible():
    modes = [stats.Normal(), stats.Normal(mu=500, sigma=1)]
    marginal = Marginal(stats.Mixture(modes, weights=[0.99, 0.01]))
    least, most = marginal.sf_bounds([508.0])
    assert least <= 0.01 * Q(8) <= most < 1e-15


def test_doubt_reverses_intervals():
    marginal = Marginal(skewed("sf", 1.1))
    for axis, truth in [
        (marginal, 6),
        (Folded(marginal, 0.0), -special.ndtri(2 * Q(6))),
    ]:
        lo, hi = axis.score_interval(np.array([1.0, 6.0]))
        assert lo[0] == hi[0]
        assert truth - 0.02 < hi[1] < truth - 0.005 and lo[1] == pytest.approx(truth)


def test_an_atom_stands_only_for_the_scores_that_surely_are_its_own():
    source, x = stats.poisson(3e7), 30_028_481
    lo, hi = Marginal(source).score_interval(x)
    beyond = 1.000769e-7  # The sum of the atoms, in mpmath.
    assert Q(hi) >= beyond * (1 - 1e-6)
    assert Q(lo) <= (beyond + source.pmf(x)) * (1 + 1e-6)


def test_a_large_atom_in_a_continuous_family_leaves_no_doubt():
    least, most = Marginal(clipped(2)).sf_bounds([0.5, 1.99])
    assert_array_equal(least, most)
    assert_allclose(most, Q([0.5, 1.99]))


def test_a_density_that_does_not_add_up_is_named():
    with pytest.warns(UserWarning, match="input 'a'.*in doubt by a mass of 0.2"):
        Marginal(family(pdf=lambda x: 0.9 * stats.norm.pdf(x)), "input 'a'")


def test_a_pickled_transformer_keeps_the_scores_of_its_release():
    source, x = stats.vonmises(50), np.array([0.2, 0.6])
    scores = as_released(Marginal(source)).score_interval(x)
    assert_array_equal(scores, [-special.ndtri(source.sf(x))] * 2)
    assert abs(Marginal(source).scores(0.6) - scores[0][1]) > 1e-5


def test_every_family_has_a_reference():
    kinds = stats.rv_continuous, stats.rv_discrete
    names = {name for name, value in vars(stats).items() if isinstance(value, kinds)}
    assert names - {"trapz"} <= set(REFERENCES["FAMILIES"])


SAMPLE = """
    alpha anglit argus betanbinom boltzmann burr cosine crystalball dlaplace dweibull
    exponnorm foldnorm genextreme geom gumbel_r jf_skew_t kappa4 loglaplace lognorm
    nchypergeom_wallenius pareto randint semicircular skellam triang truncnorm
    tukeylambda weibull_min yulesimon
"""


@pytest.mark.parametrize("name", SAMPLE.split())
@pytest.mark.slow
def test_the_bounds_hold_the_tails_of_mpmath(name):
    members = REFERENCES["FAMILIES"][name][2]
    for shapes in members[1:2] or members:
        assert REFERENCES["check"](name, shapes).misses == []


@pytest.mark.parametrize("name", ["norm", "lognorm", "gumbel_r", "expon", "truncnorm"])
def test_an_ordinary_family_leaves_no_doubt(name):
    shapes = REFERENCES["FAMILIES"][name][2][0]
    assert REFERENCES["check"](name, shapes) == ([], [36, 36])


@pytest.mark.parametrize(
    "source",
    [
        stats.poisson(1e12),
        stats.skellam(2e3, 3e3),
        stats.dlaplace(1e-6),
        stats.logser(1 - 1e-7),
        stats.betabinom(10**5, 2, 3),
        stats.geninvgauss(-20, 0.01),
    ],
    ids=lambda source: source.dist.name,
)
@pytest.mark.filterwarnings("ignore:.*in doubt")
def test_no_valid_member_is_refused(source):
    marginal = Marginal(source)
    least, most = marginal.cdf_bounds(marginal.from_scores(2.0))
    assert 0.96 < least <= most < 0.99
