"""Runs on the wrong side of what other runs prove. One of them refutes the claims."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skprae._proof.assumptions import Assumptions
from skprae._proof.claim import Claim
from skprae._proof.constraints import orient
from skprae._proof.convexity import convex_hull
from skprae._proof.reversals import find_reversals
from skprae._typing import Bools, Floats, Ints


class Contradiction(NamedTuple):
    """A failed run that is no worse than `safe`: one safe run, or a mixture of them."""

    criterion: int
    safe: Floats
    failed: Floats
    runs: Ints
    weights: Floats
    failed_run: int


def find_contradictions(
    assumptions: Assumptions, X: Floats, failed: Floats, margins: Floats, first: int = 0
) -> list[Contradiction]:
    """At most one for each criterion and failed run.

    Failed runs before `first` are not set against mixtures, which is the costly part.
    """
    found: dict[tuple[int, int], Contradiction] = {}
    failed = np.where(assumptions.covers(X)[:, None], failed, np.nan)
    for k, claim in enumerate(assumptions.claims):
        safe, fails = failed[:, k] == 0, failed[:, k] == 1
        decisive = claim.decisive(failed[:, k], margins[:, k])
        # Under a tolerance, one of the two sides has to be beyond it.
        cases = [(safe & decisive, fails), (safe, fails & decisive)]
        for case in cases if claim.tolerance else cases[:1]:
            for run, runs, weights in _witnesses(assumptions, claim, X, *case, first):
                mixture = _average(claim, X[runs], weights)
                contradiction = Contradiction(k, mixture, X[run], runs, weights, run)
                found.setdefault((k, run), contradiction)
    return sorted(found.values(), key=lambda one: (len(one.runs) > 1, one.failed_run))


def _witnesses(
    assumptions: Assumptions,
    claim: Claim,
    X: Floats,
    safe: Bools,
    fails: Bools,
    first: int,
) -> Iterator[tuple[int, Ints, Floats]]:
    # In the user's units, so that no rounding through scores can make a tie.
    U = orient(X, claim.kinds, assumptions.center, exact=True)
    labels = np.where(safe | fails, fails, np.nan)
    for safe_run, failed_run in find_reversals(U, labels, among=safe).tolist():
        yield failed_run, np.array([safe_run]), np.ones(1)
    if claim.convex:
        safe_runs, failures = np.flatnonzero(safe), np.flatnonzero(fails)
        failures = failures[failures >= first]
        hull = convex_hull(assumptions, claim, X[safe_runs], X[:0])
        for row, runs, weights in hull.witnesses(X[failures]):
            yield int(failures[row]), safe_runs[runs], weights / weights.sum()


def _average(claim: Claim, X: Floats, weights: Floats) -> Floats:
    if len(X) == 1 or not claim.convex:
        return X[0]
    logged = np.array([scale == "log" for scale in claim.convex]) & (X > 0).all(axis=0)
    average = weights @ X
    average[logged] = np.exp(weights @ np.log(X[:, logged]))
    return average
