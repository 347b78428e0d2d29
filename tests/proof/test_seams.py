"""The proof by itself: shared runs, any knowledge, its own stream, contradictions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from skprae._proof.claim import Claim
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Knowledge, ProvedBoxes
from skprae._proof.labelling import Plan
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution

PLAN = Plan(np.full(2, 5.0), np.zeros((1, 2)), np.zeros(1))


def space_of(*laws, kinds=(1,)):
    return Space(read_distribution(list(laws)), [Claim(kinds)], center=0)


def runs_at(space, safe, failed):
    runs = Runs(space.assumptions)
    labels = np.repeat([[0.0], [1.0]], [len(safe), len(failed)], axis=0)
    runs.add(np.array([*safe, *failed], float), labels, np.full(labels.shape, np.nan))
    return runs


def draw(proof):
    process = proof.process(100, None, 0)
    proof.draw_round(process, PLAN, lambda Z: np.zeros(len(Z), np.intp))


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.poisson(2)])
@pytest.mark.parametrize("kind", [1, "abs"])
def test_one_set_of_runs_serves_any_distribution(law, kind):
    runs = runs_at(space_of(stats.norm(), kinds=(kind,)), [[2]], [[3]])
    proof = Proof(space_of(law, kinds=(kind,)), runs, 0.95, np.random.default_rng(0))
    proof.enclose(100)
    exact = law.sf([3 - 1e-9, 2]) + (kind == "abs") * law.cdf([-3, -2])
    assert proof.sure_bounds() == pytest.approx(exact, rel=1e-4)


def test_a_box_is_labelled_only_if_all_of_it_is_decided():
    space = space_of(stats.norm(), stats.norm(), kinds=(1, -1))
    (knowledge,) = runs_at(space, [[1, -1]], [[2, -2]]).knowledge
    lo = np.array([[-5.0, -1], [0, -1.5], [2, -9], [1.9, -9]])
    hi = np.array([[1.0, 7], [1, 7], [9, -2], [9, -2]])
    assert knowledge.label(lo, hi).tolist() == [SAFE, UNDECIDED, FAILED, UNDECIDED]


def test_the_proof_takes_knowledge_of_a_kind_that_it_has_never_met():
    class Oracle(Knowledge):
        goes_beyond_boxes = True

        def takes_ranges(self):
            return np.zeros(1, bool)

        def label(self, X, corners=None):
            return np.where(np.abs(X[:, 0] - 1) < 0.5, FAILED, SAFE).astype(np.int8)

    none = np.empty((0, 1))
    evidence = SimpleNamespace(
        knowledge=[Oracle(ProvedBoxes(none, none, np.empty(0, bool)))],
        X=np.ones((1, 1)),
        failed=np.ones((1, 1)),
        needs_fresh_runs=False,
        contradicted=False,
    )
    space = space_of(stats.norm(), kinds=(0,))
    proof = Proof(space, evidence, 0.9999, np.random.default_rng(0))
    plan = PLAN._replace(bets=np.full(2, 1000.0))
    proof.draw_round(proof.process(20_000, None, 0), plan, lambda Z: np.zeros(0, int))
    lower, upper = proof.confidence_bounds()
    assert 0.2 < lower < stats.norm.cdf(1.5) - stats.norm.cdf(0.5) < upper < 0.3


def test_what_else_uses_the_generator_does_not_change_the_draws():
    space, picked = space_of(stats.norm()), []
    for n_used in (0, 7):
        rng = np.random.default_rng(0)
        proof = Proof(space, runs_at(space, [[0]], [[3]]), 0.95, rng)
        rng.random(n_used)
        draw(proof)
        picked.append(proof.picked.Z)
    other = Proof(space, proof.runs, 0.95, rng)
    draw(other)
    assert len(picked[0])
    assert np.array_equal(*picked)
    assert not np.isin(other.picked.Z, picked[0]).any()


def test_a_contradicted_proof_gives_no_bound_and_no_round():
    space = space_of(stats.norm())
    runs = runs_at(space, [[2]], [[3]])
    proof = Proof(space, runs, 0.95, np.random.default_rng(0))
    proof.enclose(100)
    assert proof.confidence_bounds()[1] < 0.03
    runs.add(np.ones((1, 1)), np.ones((1, 1)), np.full((1, 1), np.nan))
    assert proof.sure_bounds().tolist() == proof.confidence_bounds().tolist() == [0, 1]
    with pytest.raises(ValueError, match="contradict"):
        draw(proof)
