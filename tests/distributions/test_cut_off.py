"""Mass that OpenTURNS leaves out, against closed forms."""

import numpy as np
import openturns as ot
import pytest
from scipy import stats
from scipy.special import ndtr

from skprae import certify
from skprae.distributions._inputs import read_distribution

pytestmark = pytest.mark.filterwarnings("ignore:OpenTURNS may have cut")

N, Q, POISSON = ot.Normal(), stats.norm.sf, stats.poisson(3).sf
ABOVE_5 = ot.TruncatedDistribution(N, 5.0)
FAR_MODE = ot.Mixture([N, ot.Normal(50, 1)], [1, 1e-13])
TWO_COUNTS = sum(stats.poisson(2).pmf(k) * POISSON(70 - 2 * k) for k in range(99))
# A law, a value, and the true mass above it.
CASES = {
    "truncated": (ABOVE_5, 7.7, Q(7.7) / Q(5)),
    "scaled count": (ot.Poisson(3) * 0.5, 12, POISSON(24)),
    "rare count": (ot.Poisson(0.1) * 0.5, 3.5, stats.poisson(0.1).sf(7)),
    "tiny component": (FAR_MODE, 40, 1e-13),
    "simplified": (ABOVE_5.getMarginal(0), 7.7, Q(7.7) / Q(5)),
    "in a joint": (ot.JointDistribution([ABOVE_5]), 7.7, Q(7.7) / Q(5)),
    "scaled up": (ot.TruncatedDistribution(N, 7.0), 7.3, Q(7.3) / Q(7)),
    "two ends": (ot.TruncatedDistribution(N, ot.Interval(5, 20)), 7.7, Q(7.7) / Q(5)),
    "twice": (ot.TruncatedDistribution(ABOVE_5, 6.0), 7.7, Q(7.7) / Q(6)),
    "multiple": (ABOVE_5 * 2, 15.4, Q(7.7) / Q(5)),
    "function": (ABOVE_5.exp(), np.exp(7.7), Q(7.7) / Q(5)),
    "component": (ot.Mixture([ABOVE_5, ot.Uniform()]), 7.7, Q(7.7) / Q(5) / 2),
    "gumbel": (ot.TruncatedDistribution(ot.Gumbel(), 20.0), 33, np.exp(-13)),
    "truncated mode": (ot.TruncatedDistribution(FAR_MODE, 4.0), 40, 1e-13 / Q(4)),
    "truncated count": (
        ot.TruncatedDistribution(ot.Poisson(3), 15.0),
        23,
        POISSON(23) / POISSON(14),
    ),
    "two counts": (ot.Poisson(3) * 0.5 + ot.Poisson(2), 35, TWO_COUNTS),
    "tiny atom": (ot.Mixture([ot.Poisson(3), ot.Dirac(99)], [1, 1e-13]), 50, 1e-13),
    "one atom left": (ot.Mixture([ot.Dirac(0), ot.Dirac(9)], [1, 1e-13]), 5, 1e-13),
    "maximum": (ot.MaximumDistribution(N, 100), 7.7, 100 * Q(7.7)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bounds_on_a_tail_hold_what_was_cut_off(name):
    law, x, truth = CASES[name]
    marginal = read_distribution([law]).marginals[0]
    least, most = map(float, marginal.sf_bounds(x))
    assert least <= truth * (1 + 1e-5) and truth * (1 - 1e-5) <= most
    assert most < max(20 * truth, 1e3 * truth * (truth < 1e-8), 2e-11)
    assert ndtr(-np.array(marginal.score_bounds(x))) == pytest.approx(
        [most, least], rel=1e-6, abs=0
    )


def test_a_lower_tail_holds_it_too():
    law = ot.TruncatedDistribution(N, -5.0, ot.TruncatedDistribution.UPPER)
    for marginal in read_distribution([law, -ABOVE_5]).marginals:
        assert 1 < marginal.cdf_bounds(-7.7)[1] / (Q(7.7) / Q(5)) < 5
        assert ndtr(marginal.score_bounds(-7.7)[1]) > Q(7.7) / Q(5)


@pytest.mark.parametrize("name", ["truncated", "scaled count", "one atom left"])
def test_a_study_holds_it(name):
    law, x, truth = CASES[name]
    result = certify(
        lambda X: X[:, 0],
        [law],
        monotonic_cst=[1],
        fails_above=x,
        budget=20,
        confidence=0.999,
        random_state=0,
    )
    assert result.lower <= truth <= result.upper < 1e3 * truth


def test_a_large_cut_warns_and_a_true_end_loses_next_to_nothing():
    with pytest.warns(UserWarning, match="may have cut a mass of 7e-08"):
        read_distribution(ABOVE_5)
    within = ot.TruncatedDistribution(N, ot.Interval(5, 6))
    assert read_distribution(within).marginals[0].sf_bounds(6.0)[1] <= 1e-13
