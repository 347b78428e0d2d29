"""The argument of _proof/quantile.py, under steering that tries to make it miss."""

import numpy as np
import pytest
from scipy import stats

from skprae._proof.claim import Claim
from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.labelling import Plan
from skprae._proof.proof import Proof
from skprae._proof.quantile import QuantileProof, refuting_threshold
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses

Q, CONFIDENCE, N_DRAWS = 0.2, 0.6, 60
INPUTS = read_distribution([stats.norm()])
UNCLAIMED = Space(INPUTS, [Claim.nothing(1)], None)
MONOTONE = Space(INPUTS, [Claim((1,))], None)


def run_test(quantile, outcome, threshold, side, rng, bet=8.0, labelled=1.0):
    """One round of plain draws, of which the first share is run."""
    event = quantile.open_test(threshold, side)
    proof = Proof(UNCLAIMED, Runs(UNCLAIMED.assumptions), CONFIDENCE, rng)
    plan = Plan(np.full(2, bet), np.zeros((1, 2)), np.full(1, N_DRAWS))
    proof.draw_round(proof.process(N_DRAWS, None, 0), plan, lambda Z: 0)
    X = proof.picked.Z[: int(labelled * len(proof.picked))]
    proof.reserve(np.arange(len(X)), np.arange(len(X)))
    y = outcome(X[:, 0])
    proof.runs.add(X, event.failed(y), y[:, None] - threshold)
    proof.settle()
    quantile.read_test(proof)


def identity(x):
    return x


@pytest.mark.parametrize("side", [LOWER, UPPER])
@pytest.mark.slow
def test_many_tries_just_beyond_the_quantile_share_one_error_rate(side):
    rng, truth, misses = np.random.default_rng(0), stats.norm.isf(Q), []
    for _ in range(60):
        quantile = QuantileProof(Q, CONFIDENCE)
        for _ in range(8):
            step = rng.uniform(0, 1e-3) * (1 if side == LOWER else -1)
            run_test(quantile, identity, truth + step, side, rng, bet=25)
        lower, upper = quantile.confidence_bounds()
        misses.append(not lower <= truth <= upper)
    assert_rarely_misses(misses, (1 - CONFIDENCE) / 2)  # 23 in 60 fail: power 97%.
    assert any(misses)  # The bets are bold enough for the count to mean something.


def test_both_bounds_reach_an_atom_and_neither_passes_it():
    # P(floor(x) > 0) = 0.16 <= Q < P(floor(x) >= 0) = 0.5.
    rng, quantile = np.random.default_rng(0), QuantileProof(Q, 0.999)
    on_it, past_it = [(0, LOWER), (0, UPPER)], [(1e-9, LOWER), (-1e-9, UPPER)]
    for threshold, side in 40 * on_it + 20 * past_it:
        run_test(quantile, np.floor, threshold, side, rng, bet=15)
    assert quantile.confidence_bounds() == (0, 0)


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_evidence_serves_less_bold_thresholds_only(side):
    rng, quantile = np.random.default_rng(0), QuantileProof(Q, 0.999)
    threshold, bolder, safer = (0, 0.1, -0.1) if side == LOWER else (2, 1.9, 2.1)
    before = quantile.shortfall(side, threshold)
    run_test(quantile, identity, threshold, side, rng)
    assert quantile.shortfall(side, safer) < before
    assert quantile.shortfall(side, bolder) == before


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_crashes_and_draws_that_were_never_run_prove_nothing(side):
    rng, quantile = np.random.default_rng(0), QuantileProof(Q, CONFIDENCE)
    easy = -5 if side == LOWER else 5
    run_test(quantile, lambda x: np.nan * x, easy, side, rng)
    run_test(quantile, identity, easy, side, rng, labelled=0)
    assert quantile.confidence_bounds() == (-np.inf, np.inf)


def test_sure_bounds_need_no_draws():
    quantile, x = QuantileProof(Q, CONFIDENCE), np.arange(20) / 10
    quantile.finish(MONOTONE, x[:, None], x, 1.0)  # The quantile is 0.84.
    assert quantile.sure_bounds() == quantile.confidence_bounds() == (0.8, 0.9)


@pytest.mark.parametrize(
    ("tolerance", "outcomes", "threshold"),
    [
        (0, [1, 3, 2], 2),
        (0, [1, 1 - 1e-12, np.nan], None),
        (0, [-np.inf, np.inf, np.inf], None),
        (0, [1, np.inf, 5], 5),
        (1, [1, 3, 2], None),
        (0.5, [1, 3, 2], 2),
    ],
)
def test_a_reversal_refutes_the_claim_at_some_threshold(tolerance, outcomes, threshold):
    space = Space(INPUTS, [Claim((1,), None, tolerance)], None)
    X = np.arange(3.0)[:, None]
    assert refuting_threshold(space, X, np.array(outcomes, float)) == threshold
