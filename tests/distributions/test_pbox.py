"""P-boxes: their extreme laws beside scipy, and those from data by repeats."""

import pickle

import numpy as np
import pytest
from scipy import stats

import skprae
from skprae.distributions import GaussianCopula, PBox
from skprae.distributions._inputs import read_distribution

CROSSING = [stats.norm(0, 2), stats.norm(1, 1), stats.logistic(0.5, 0.3)]
LEVELS = np.array([1e-12, 1e-3, 0.2, 0.5, 0.8, 0.999, 1 - 1e-12])


def extremes(laws):
    inputs = read_distribution([PBox(laws)], boxes=True)
    inputs = pickle.loads(pickle.dumps(inputs))
    return [inputs.extreme([highest]).marginals[0] for highest in (False, True)]


@pytest.mark.parametrize(
    "laws", [CROSSING, [stats.poisson(3), stats.binom(9, 0.35)]], ids=["pdf", "pmf"]
)
def test_the_extreme_laws_are_the_envelopes_also_in_far_tails(laws):
    x, z = np.arange(-12.0, 13), np.linspace(-6, 6, 25)
    below, above = (np.array([f(law) for law in laws]) for f in tails_at(x))
    quantiles = [law.isf(stats.norm.sf(z)) for law in laws]
    for marginal, extreme in zip(extremes(laws), (np.min, np.max), strict=True):
        for bound in marginal.sf_bounds(x):
            assert bound == pytest.approx(extreme(above, axis=0), rel=1e-6, abs=0)
        for bound in marginal.cdf_bounds(x):
            assert bound == pytest.approx(-extreme(-below, axis=0), rel=1e-6, abs=0)
        assert marginal.from_scores(z) == pytest.approx(extreme(quantiles, axis=0))


def tails_at(x):
    return (lambda law: law.cdf(x)), (lambda law: law.sf(x))


def test_a_box_of_numbers_is_an_interval():
    assert [one.constant for one in extremes([2.0, 1.0, 3.0])] == [1, 3]


def test_boxes_are_told_apart_and_counted_once_each():
    box = PBox.from_data([1.0, 2.5, 4.0, 4.5], stats.norm, 0.9)
    same, other = (
        read_distribution(GaussianCopula([box, second], 0.3), boxes=True)
        for second in (box, PBox(box.laws))
    )
    assert same.error_rate == other.error_rate == pytest.approx(0.1)
    assert same.fingerprint() != other.fingerprint()


def test_what_needs_one_law_refuses_a_box():
    box = PBox(CROSSING)
    with pytest.raises(ValueError, match="is a PBox"):
        skprae.NormalScoreTransformer([box]).fit(np.zeros((3, 1)))
    with pytest.raises(ValueError, match="many laws"):
        GaussianCopula([box, box], 0.3).rvs()
    with pytest.raises(ValueError, match="mixes"):
        extremes([stats.norm(), 2.0])


def holds(box, law):
    """Whether the law's quantiles lie between those of the box's members."""
    shapes = np.transpose([member.args for member in box.laws])
    quantiles = law.dist.ppf(LEVELS[:, None], *shapes)
    truth = law.ppf(LEVELS)
    return ((quantiles.min(axis=1) <= truth) & (truth <= quantiles.max(axis=1))).all()


@pytest.mark.parametrize(
    ("law", "n", "step"),
    [
        (stats.gumbel_r(3, 0.2), 20, 0),
        (stats.weibull_min(2, 0, 5), 200, 0),
        pytest.param(stats.lognorm(0.3, 0, 50), 20, 0, marks=pytest.mark.slow),
        pytest.param(stats.norm(0.3, 1), 200, 1, marks=pytest.mark.slow),
    ],
    ids=["gumbel", "weibull", "lognormal", "rounded"],
)
@pytest.mark.slow
def test_a_box_from_data_holds_the_true_law_as_often_as_stated(law, n, step):
    # At 20%, 150 samples give 30 misses, and over 46 once in 1,000. 40% gives 60.
    samples = law.rvs((150, n), random_state=0)
    samples = np.round(samples / step) * step if step else samples
    misses = sum(not holds(PBox.from_data(x, law.dist, 0.8), law) for x in samples)
    assert misses <= 46
    assert step or misses >= 8  # Nor is it far wider than it need be.


@pytest.mark.parametrize(
    ("sample", "family", "message"),
    [
        ([1, 2, np.nan, 4], stats.norm, "nan at position 2"),
        (np.ma.masked_equal([1, 2, 3, 4], 2), stats.norm, "nan at position 1"),
        ([1, 2], stats.norm, "at least 3"),
        ([5, 5, 5, 6], stats.norm, "at least 3"),
        ([[1, 2], [3, 4]], stats.norm, "one column"),
        (["a", "b", "c"], stats.norm, "numbers"),
        ([-1, 2, 3], stats.lognorm, "positive"),
        ([1, 2, 3], stats.genextreme, "location and a scale"),
        ([1, 2, 3], stats.norm(), "without parameters"),
        ([0.5] * 12 + [0.6131, 0.6134, 0.9, 1.7, 2.2], stats.norm, "0.5 12 times"),
    ],
)
def test_bad_measurements_are_named(sample, family, message):
    with pytest.raises(ValueError, match=message):
        PBox.from_data(sample, family, 0.8)
