"""When the search stops, and whether its proposal finds every failure."""

import numpy as np
import pytest
from scipy import stats

import skprae
from skprae._proof.claim import Claim
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._steering import Goal, Search
from skprae._steering.strategies import base
from skprae.distributions._inputs import read_distribution

Q = stats.norm.sf


def total(X):
    return X.sum(axis=1) / np.sqrt(X.shape[1])


def certify_sum(d, **options):
    law, signs = [stats.norm()] * d, [1] * d
    return skprae.certify(total, law, monotonic_cst=signs, random_state=0, **options)


def search_of_sum(d, level, budget, n_runs=0):
    inputs = read_distribution([stats.norm()] * d)
    space = Space(inputs, [Claim((1,) * d)], np.zeros(d))
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_runs, d)) + rng.uniform(0, 0.4, (n_runs, 1))
    margins = total(X)[:, None] - level
    return Search(
        space, Evidence(X, 1.0 * (margins > 0), margins), Goal(budget, seed=0)
    )


def answer(search, X, level):
    margins = total(X)[:, None] - level
    search.observe(1.0 * (margins > 0), margins)


def finish(search, level):
    batches = []
    while len(X := search.propose()):
        answer(search, X, level)
        batches.append(X)
    return batches


@pytest.fixture
def few_free_draws(monkeypatch):
    monkeypatch.setattr(base.Strategy, "allowance", 0.05)
    monkeypatch.setattr(base, "_LEAST_ALLOWANCE", 0)


@pytest.mark.slow
def test_a_larger_budget_lifts_a_stop_for_effort(few_free_draws, tmp_path):
    options = {"fails_above": 3, "checkpoint": tmp_path / "runs", "confidence": 0.9999}
    first = certify_sum(3, budget=100, **options)
    assert first.stop_reason == "effort"
    assert "free draws" in str(first)
    second = certify_sum(3, budget=300, **options)
    assert second.n_calls > first.n_calls
    assert first.lower <= second.lower <= Q(3) <= second.upper <= first.upper
    assert second.upper / second.lower < first.upper / first.lower


@pytest.mark.slow
def test_a_replay_that_knows_the_larger_budget_makes_the_same_draws(few_free_draws):
    live, replay = search_of_sum(3, 3, 100), search_of_sum(3, 3, 100)
    batches = finish(live, 3)
    assert live.stop_reason == "effort"
    for _ in batches:
        answer(replay, replay.propose(), 3)
    for search in (live, replay):
        search.extend(300)
        assert finish(search, 3)
    assert live.bounds() == replay.bounds()


def test_the_proposal_reaches_the_failures_of_a_hundred_inputs():
    search = search_of_sum(100, 3, budget=20, n_runs=130)
    finish(search, 3)
    assert search.bounds().estimate == pytest.approx(Q(3), rel=0.3)


def test_two_symmetric_limits_share_the_failures():
    result = certify_sum(16, fails_above=4, fails_below=-4, tolerance=0.5, budget=100)
    assert result.criteria["share"].to_numpy() == pytest.approx(0.5, abs=0.15)
    assert result.estimate == pytest.approx(2 * Q(4), rel=0.3)


def test_a_table_of_plain_draws_does_not_keep_runs_from_the_boundary():
    """Soft labels from such a table once held the runs 1.5 short of it."""
    X = np.random.default_rng(0).standard_normal((5000, 5))
    result = certify_sum(5, fails_above=4, budget=100, X=X, y=total(X))
    assert np.median(result.outcomes[5000:]) > 3.3
