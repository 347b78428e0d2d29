import numpy as np
import pytest
from scipy import stats

import skprae
from skprae._proof.claim import Claim
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._proof.labelling import Plan
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses

N = stats.norm()
TIED = stats.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]])


def proof_of(distribution, claim, seed=0):
    space = Space(read_distribution(distribution), [claim])
    return Proof(space, Runs(space.assumptions), 0.9, np.random.default_rng(seed))


def draw_all(proof, n):
    """A round in which every undecided draw is picked."""
    process = proof.process(n, None, 0)
    plan = Plan(np.full(2, process.floor / 4), np.zeros((1, 2)), np.full(1, 1e300))
    proof.draw_round(process, plan, lambda Z: np.zeros(len(Z), np.intp))
    return np.arange(len(proof.picked))


@pytest.mark.parametrize("convex", [None, (True, True, "log")])
def test_only_runs_beyond_the_tolerance_decide_and_for_any_values(convex):
    proof = proof_of([N, N, N], Claim((1, 1, "negligible"), convex, 0.1))
    margins = np.array([[-0.2], [-0.2], [-0.05], [0.2]])
    X = np.array([[2.0, 0, 5], [0, 2, -5], [3, 3, 0], [4, 4, 1]])
    proof.runs.add(X, 1.0 * (margins > 0), margins)
    Z = np.array([[1.9, -0.1], [0.9, 0.9], [2.9, 2.9], [4.1, 4.1]])
    between = SAFE if convex else UNDECIDED
    assert proof.knowledge.label(Z).tolist() == [SAFE, between, UNDECIDED, FAILED]
    assert not proof.runs.contradicted
    proof.runs.add(np.array([[2.0, 0, -7]]), np.ones((1, 1)), np.full((1, 1), 0.01))
    assert proof.runs.contradicted


def test_a_run_with_other_negligible_values_labels_no_draw():
    proof = proof_of([N, N], Claim((1, "negligible"), None, 1.0))
    draws = draw_all(proof, 40)
    Z = proof.picked.Z
    X = proof.complete(proof.space.rows(Z, None), Z, draws)
    X[1::2] = proof.complete(X, Z, draws)[1::2]  # A second try.
    proof.reserve(draws, draws)
    proof.runs.add(X, np.zeros((len(X), 1)), np.full((len(X), 1), -0.5))
    labels = proof.settle()[1]
    assert (labels[::2] == SAFE).all()
    assert (labels[1::2] == UNDECIDED).all()


def test_bounds_cover_where_the_negligible_input_decides_the_label():
    p, misses = N.sf(1.5 / np.sqrt(2 + 2 * 0.6)), []
    for seed in range(16):
        proof = proof_of(TIED, Claim((1, "negligible"), None, 100.0), seed)
        draws = draw_all(proof, 4000)
        Z = proof.picked.Z
        X = proof.complete(proof.space.rows(Z, None), Z, draws)
        margins = X.sum(axis=1, keepdims=True) - 1.5
        proof.reserve(draws, draws)
        proof.runs.add(X, 1.0 * (margins > 0), margins)
        proof.settle()
        assert proof.picked.estimate() == pytest.approx(p, rel=0.15)
        lower, upper = proof.confidence_bounds()
        misses.append([lower > p, upper < p])
    for side in np.transpose(misses):
        assert_rarely_misses(side, 0.05)


def linear(weights, signs, **options):
    return skprae.certify(
        lambda X: X @ weights,
        [N] * len(weights),
        monotonic_cst=signs,
        **{"fails_above": 4, "tolerance": 0.01, "budget": 40} | options,
        confidence=0.999,
        random_state=0,
    )


@pytest.mark.slow
def test_a_thousand_inputs():
    weights = np.append([1, 1], np.full(998, 1e-5))
    result = linear(weights, [1, 1] + ["negligible"] * 998, convex=True)
    p = N.sf(4 / np.linalg.norm(weights))
    assert p / 10 < result.lower < p < result.upper < 10 * p
    assert result.X[:, 2:].std() == pytest.approx(1, abs=0.05)
    assert "998 of the inputs negligible" in str(result)


@pytest.mark.slow
def test_negligible_for_one_criterion_only():
    result = skprae.certify(
        lambda X: {"a": X[:, 0], "b": X[:, 1]},
        [N, N],
        monotonic_cst={"a": [1, "negligible"], "b": ["negligible", 1]},
        convex={"a": True},
        fails_above={"a": 3, "b": 3},
        tolerance=0.01,
        budget=60,
        confidence=0.999,
        random_state=0,
    )
    p = 1 - N.cdf(3) ** 2
    assert p / 10 < result.lower < p < result.upper < 10 * p


def test_an_input_that_matters_refutes_it():
    with pytest.warns(skprae.exceptions.MonotonicityWarning, match="negligible"):
        assert not linear(np.ones(2), ["negligible"] * 2, fails_above=0).certified


@pytest.mark.parametrize(
    ("signs", "options", "message"),
    [
        ([1, "negligible"], {"tolerance": 0}, "needs a tolerance"),
        ([1] * 101 + ["negligible"], {}, "At most 100 inputs"),
        ([1] + ["negligible"] * 1000, {}, "At most 1,000 inputs"),
        ("auto", {"tolerance": 0}, "At most 1,000 inputs"),
    ],
)
def test_refusals(signs, options, message):
    d = 1001 if signs == "auto" else len(signs)
    with pytest.raises(ValueError, match=message):
        linear(np.full(d, np.nan), signs, **options)


@pytest.mark.parametrize("entry", ["negligible", "inward"])
def test_estimators_refuse_it(entry):
    with pytest.raises(ValueError, match="only certify and its relatives"):
        skprae.MonotoneHullClassifier(monotonic_cst=[entry]).fit([[0], [1]], [0, 1])
