"""Many earlier runs under a convex claim: bounded work, and little lost."""

import numpy as np
import pytest
from scipy import stats

from skprae import _mixture_weights
from skprae._proof import thinning
from skprae._proof.claim import Claim
from skprae._proof.contradictions import find_contradictions
from skprae._proof.knowledge import FAILED, SAFE
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._proof.thinning import MAX_VERTICES
from skprae.distributions._inputs import read_distribution

D = 5
SPACE = Space(read_distribution([stats.norm()] * D), [Claim((1,) * D, (True,) * D)])
X = np.random.default_rng(0).normal(0, 2, (20_000, D))


def margin(X):
    return np.linalg.norm(X.clip(min=0), axis=1, keepdims=True) - 4


def test_a_thinned_hull_is_right_and_decides_nearly_as_much():
    runs = Runs(SPACE.assumptions)
    runs.add(X, 1.0 * (margin(X) > 0), margin(X))
    assert len(runs.hulls[0].safe) <= MAX_VERTICES
    Z = np.random.default_rng(1).normal(0, 2, (2000, D))
    labels, margins = runs.knowledge[0].label(Z), margin(Z)[:, 0]
    assert (margins[labels == SAFE] <= 0).all()
    assert (margins[labels == FAILED] > 0).all()
    assert (labels[margins < -0.3] == SAFE).mean() > 0.995


def test_a_contradiction_is_found_among_them():
    margins, dent = margin(X), np.full((1, D), 3.55 / np.sqrt(D))
    assert not find_contradictions(SPACE.assumptions, X, 1.0 * (margins > 0), margins)
    rows, margins = np.vstack([X, dent]), np.vstack([margins, 1])
    (found,) = find_contradictions(
        SPACE.assumptions, rows, 1.0 * (margins > 0), margins
    )
    assert found.failed_run == len(X)
    assert len(found.runs) > 1


@pytest.mark.parametrize("kinds", [(1,) * D, (0, 0, 1, 1, 1)])
def test_every_shallow_dent_is_found_that_the_whole_table_shows(kinds, monkeypatch):
    assumptions = SPACE.with_claims([Claim(kinds, (True,) * D)]).assumptions
    margins = margin(X[:8000])
    dents = np.flatnonzero((margins > -0.3) & (margins < 0))[::2]
    margins[dents] = 1.0

    def refuting_runs():
        found = find_contradictions(assumptions, X[:8000], 1.0 * (margins > 0), margins)
        return {one.failed_run for one in found}

    monkeypatch.setattr(thinning, "_MAX_PAIRS", 0)
    screened = refuting_runs()
    monkeypatch.setattr(thinning, "_MAX_PAIRS", np.inf)
    assert screened == refuting_runs()
    assert 5 < len(screened) < len(dents)


def test_no_compiled_call_is_long_enough_to_hold_up_ctrl_c(monkeypatch):
    sizes, solve = [], _mixture_weights._solve_programmes

    def counted(columns, targets, *rest):
        sizes.append(len(targets))
        solve(columns, targets, *rest)

    exact, targets = np.zeros(D, bool), X[:400] + 20
    whole = _mixture_weights.lightest_mixtures(X + 20, targets[-5:], exact)
    monkeypatch.setattr(_mixture_weights, "_solve_programmes", counted)
    found = _mixture_weights.lightest_mixtures(X + 20, targets, exact)
    assert max(sizes) < sum(sizes) == 400
    assert np.array_equal(found.total[-5:], whole.total)
