"""Searches for several distributions, each of which learns the others' runs."""

import numpy as np
import pytest
from scipy import stats

from skprae._proof.claim import Claim
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._steering import Goal, Search
from skprae.distributions._inputs import read_distribution


def search_at(mean, tolerance=0.0):
    inputs = read_distribution([stats.norm(mean), stats.norm()])
    space = Space(inputs, [Claim((1, 1), None, tolerance)], center=0)
    return Search(space, evidence(np.empty((0, 2))), Goal(50, int(mean), 0.999))


def evidence(X):
    margins = X.sum(axis=1, keepdims=True) - 5
    return Evidence(X, 1.0 * (margins > 0), margins)


@pytest.mark.parametrize("tolerance", [0, 0.01])
@pytest.mark.slow
def test_two_searches_take_turns_over_shared_runs(tolerance):
    searches = {mean: search_at(mean, tolerance) for mean in (0, 1)}
    shared = np.empty((0, 2))
    while not all(search.stop_reason for search in searches.values()):
        for mean, search in searches.items():
            if len(X := search.propose()):
                search.observe(*evidence(X)[1:])
                search.seen.update(len(shared) + np.arange(len(X)))
                shared = np.vstack([shared, X])
                searches[1 - mean].catch_up(evidence(shared))
    for mean, search in searches.items():
        lower, upper, *_ = search.bounds()
        assert len(search.proof.runs) == 100
        assert upper / 3 < lower < stats.norm(mean, np.sqrt(2)).sf(5) < upper


def test_no_other_run_may_take_the_number_of_a_row_that_waits():
    search, X = search_at(0), np.zeros((1, 2))
    rows = search.propose()
    search.catch_up(evidence(X))
    search.observe(*evidence(rows)[1:])
    assert np.array_equal(search.proof.runs.X, rows)
    search.catch_up(evidence(X))
    assert np.array_equal(search.proof.runs.X, np.vstack([rows, X]))
