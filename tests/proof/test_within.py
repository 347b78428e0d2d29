"""The range in the proof, against brute force and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

from skprae._journal.within import read_within
from skprae._proof.assumptions import assumptions_for
from skprae._proof.claim import Claim
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._proof.labelling import Plan
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.simplex import Simplex
from skprae._proof.space import Space
from skprae.distributions import Gamma
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses

N = stats.norm()
DATA = np.random.default_rng(0).normal(size=(60, 2)) @ [[1, 0.5], [0, 1]]
LAWS = {
    "independent": [N, N],
    "discrete": [stats.poisson(2, loc=-2), N],
    "copula": stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]),
    "kde": stats.gaussian_kde(DATA.T),
    "mixture": GaussianMixture(2, random_state=0).fit(DATA),
    "gamma": Gamma([1.0, 1.0], [2.0, 2.0]),
}
RANGE = {0: (-1.5, 2.5), 1: (None, 2.2)}


def proof_of(distribution, claim, within, seed=0):
    inputs = read_distribution(distribution)
    assumptions = assumptions_for([inputs], [claim], 0)
    space = Space(inputs, replace(assumptions, within=read_within(within, [inputs])))
    return Proof(space, Runs(space.assumptions), 0.9, np.random.default_rng(seed))


def run(proof, X, margin):
    margins = np.reshape(margin, (-1, 1)).astype(float)
    proof.runs.add(np.array(X, float), 1.0 * (margins > 0), margins)


def sample(inputs, n, rng):
    if inputs.marginals is None or inputs.law is not None:
        return inputs.law.sample_tilted(np.zeros(2), n, rng)
    return np.column_stack(
        [m.from_scores(rng.normal(size=n)) for m in inputs.marginals]
    )


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("convex", [None, (True, True)])
def test_draws_weigh_the_failures_inside_and_the_rest_is_added(name, convex):
    rng = np.random.default_rng(0)
    proof = proof_of(LAWS[name], Claim((1, 1), convex), RANGE)
    space = proof.space
    X = space.rows(rng.normal(0, 3, (40, 2)), rng)
    assert space.assumptions.covers(X).all()
    run(proof, X, X.sum(axis=1) - 2.3)
    proof.enclose(1000)
    plain = sample(space.inputs, 200_000, rng)
    inside = space.assumptions.covers(plain)
    p, outside = np.mean(inside & (plain.sum(axis=1) > 2.3)), np.mean(~inside)

    process = proof.process(20_000, None, 0)
    Z, intensity, _ = process.sample(rng)
    weights = 1 / intensity[space.rows(Z, rng).sum(axis=1) > 2.3]
    error = 4 * np.hypot(np.linalg.norm(weights), np.sqrt(p / len(plain)))
    assert process.sure + weights.sum() == pytest.approx(p, abs=error)
    most = 15 if name == "gamma" else 1.15  # Chernoff's bound is loose.
    assert 0.97 * outside < space.inside.mass_outside < most * outside
    lower, upper = proof.sure_bounds()
    assert lower < p + error and p + outside - error < upper


@pytest.mark.parametrize("name", LAWS)
def test_a_number_leaves_at_most_that_tail_on_each_side(name):
    inputs = read_distribution(LAWS[name])
    lo, hi = read_within(2, [inputs])
    X = sample(inputs, 50_000, np.random.default_rng(0))
    tails = np.mean([lo > X, hi < X], axis=1)
    assert tails.max() < 1.15 * N.sf(2)
    if name not in ("gamma", "discrete"):
        assert tails.min() > 0.85 * N.sf(2)


@pytest.mark.parametrize("convex", [None, (True, True)])
def test_nothing_passes_between_inside_and_outside(convex):
    proof = proof_of([N, N], Claim((1, 1), convex), RANGE)
    run(proof, [[3, 3], [-2, -2], [1, 1], [2, 2]], [-1, 1, -1, 1])
    assert not proof.runs.contradicted
    X = np.array([[0.0, 0], [1.5, 1.5], [2.1, 2.1], [-1.6, 0], [2.6, 2.1]])
    labels = proof.runs.knowledge[0].label(X)
    assert labels.tolist() == [SAFE, UNDECIDED, FAILED, UNDECIDED, UNDECIDED]
    proof.enclose(0)
    failing = (N.cdf(2.5) - N.cdf(2)) * (N.cdf(2.2) - N.cdf(2))
    safe = (N.cdf(1) - N.cdf(-1.5)) * N.cdf(1)
    assert proof.sure_bounds() == pytest.approx([failing, 1 - safe], rel=1e-4)


@pytest.mark.parametrize("convex", [None, (True,)])
@pytest.mark.parametrize(("least", "label"), [(-3, SAFE), (-1, UNDECIDED)])
def test_abs_is_folded_only_in_a_symmetric_range(convex, least, label):
    proof = proof_of([N], Claim(("abs",), convex), {0: (least, 3)})
    run(proof, [[2]], [-1])
    Z = proof.space.intervals(np.array([[-0.5]])).lo
    assert proof.knowledge.label(Z).tolist() == [label]
    X = proof.space.rows(np.full((50, 1), 9.0), np.random.default_rng(0))
    assert np.abs(X).tolist() == [[3]] * 50
    outside = N.cdf(least) + N.sf(3)
    assert proof.space.inside.mass_outside == pytest.approx(outside)


def test_a_simplex_is_clipped():
    proof = proof_of([N, N], Claim((1, 1), (True, True)), RANGE)
    run(proof, [[2.5, 0], [0, 2.2]], [-1, -1])
    tips = np.array([2.49, 2.19])
    proof.enclose(0, [Simplex(np.zeros(2), np.zeros(2), tips)])
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400_000, 2))
    beyond = proof.space.assumptions.covers(X) & (X.clip(0) @ (1 / tips) > 1)
    assert proof.envelope.mass == pytest.approx(beyond.mean(), rel=0.05)
    Z = proof.envelope.sample(20_000, rng)
    assert proof.space.assumptions.covers(Z).all()
    assert Z.mean(axis=0) == pytest.approx(X[beyond].mean(axis=0), abs=0.04)


@pytest.mark.parametrize("fails_outside", [False, True])
@pytest.mark.parametrize("entry", [1, "negligible"])
def test_bounds_cover_whatever_happens_outside(fails_outside, entry):
    """Inside, all fails beyond x0 = 1."""
    inside = N.cdf(0.8) * (N.cdf(2) - N.cdf(1))
    p, misses = inside + fails_outside * (1 - N.cdf(0.8) * N.cdf(2)), []
    for seed in range(16):
        within = {0: (None, 2), 1: (None, 0.8)}
        proof = proof_of([N, N], Claim((1, entry), None, 100.0), within, seed)
        process = proof.process(4000, None, 0)
        bets = np.full(2, process.floor / 8)
        plan = Plan(bets, np.zeros((1, 2)), np.full(1, 1e300))
        proof.draw_round(process, plan, lambda Z: np.zeros(len(Z), np.intp))
        Z, draws = proof.picked.Z, np.arange(len(proof.picked))
        X = proof.complete(proof.space.rows(Z, None), Z, draws)
        assert proof.space.assumptions.covers(X).all()
        proof.reserve(draws, draws)
        run(proof, X, X[:, 0] - 1)
        proof.settle()
        lower, upper = proof.confidence_bounds()
        assert lower > 0.7 * inside
        misses.append([lower > p, upper < p])
    for side in np.transpose(misses):
        assert_rarely_misses(side, 0.05)
