"""When real outcomes put a claim in doubt, short of refuting it.

A claim is about the threshold alone. So a reversal counts only if it is near the
threshold or across it, and larger than both the tolerance and rounding.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind, orient, source_features
from skprae._proof.reversals import find_reversals
from skprae._proof.space import Space
from skprae._typing import Bools, Floats, Ints

# Shares of the usual distance from the threshold, which is some 4 standard deviations.
NEAR = 0.25
JITTER = 0.01  # A smaller reversal is a solver's, and costs no input its sign.
_ROUNDING = 1e-5  # A few operations in single precision lose as much.
SCORE_CAP = 8.0  # In scores.


class Doubt:
    """The reversals of one limit's `margin`. True if they put `claim` in doubt.

    It is a function of the runs and the claim alone, so a search, its result and
    `check_monotonicity` always agree. Pairs of runs are as `find_reversals` gives them.
    """

    def __init__(self, space: Space, claim: Claim, X: Floats, margin: Floats) -> None:
        self.space, self.claim, self.X = space, claim, X
        self.margin = np.where(space.assumptions.covers(X), margin, np.nan)

    def __bool__(self) -> bool:
        return self.largest(self.pairs) > self.claim.tolerance

    @cached_property
    def pairs(self) -> Ints:
        """The reversals that count, largest first."""
        pairs = self.under(self.claim.kinds)
        return pairs[np.argsort(-self._sizes(pairs), kind="stable")]

    def largest(self, pairs: Ints) -> float:
        return float(self._sizes(pairs).max(initial=0.0))

    def under(self, kinds: Sequence[Kind], left_out: Bools | bool = False) -> Ints:
        """The reversals that would count with these signs, and without those runs."""
        U = orient(self.X, kinds, self.space.center, exact=True)
        return self._that_count(U, np.where(left_out, np.nan, self.margin))

    def by_input(self, kinds: Sequence[Kind], anywhere: bool = False) -> list[Ints]:
        """For each input, the reversals between runs that differ in it alone."""
        X, source = self.X, source_features(kinds)
        U = orient(X, kinds, self.space.center, exact=True)
        salts = 2 * np.arange(X.shape[1], dtype=np.uint64) + 1
        hashes = salts * np.column_stack([pd.util.hash_array(x + 0.0) for x in X.T])
        of_rows, found = hashes.sum(axis=1), []
        for j, own in enumerate(hashes.T):
            line = np.unique(of_rows - own, return_inverse=True)[1]
            margin = np.where(np.bincount(line)[line] > 1, self.margin, np.nan)
            # Only runs on one line are at or above each other in both of these columns.
            on_lines = np.column_stack([U[:, source == j], line, -line])
            pairs = self._that_count(on_lines, margin, anywhere)
            differs = X[pairs[:, 0]] != X[pairs[:, 1]]
            found.append(pairs[differs[:, j] & (differs.sum(axis=1) == 1)])
        return found

    def _that_count(self, U: Floats, margin: Floats, anywhere: bool = False) -> Ints:
        pairs = find_reversals(U, margin)
        if not len(pairs):  # Most studies have none, and need no scores.
            return pairs
        kept = anywhere | self._are_across(pairs) | self._near[pairs].any(axis=1)
        # A run's largest reversal may be far away, and hide a smaller one that is near.
        hidden = find_reversals(U, margin, among=self._near)
        pairs = np.vstack([pairs[kept], hidden[np.isin(hidden[:, 1], pairs[~kept, 1])]])
        is_real = self._sizes(pairs) > _ROUNDING * self.usual_distance
        return pairs[is_real | self._are_across(pairs)]

    def _sizes(self, pairs: Ints) -> Floats:
        return self.margin[pairs[:, 1]] - self.margin[pairs[:, 0]]

    def _are_across(self, pairs: Ints) -> Bools:
        return (self.margin[pairs[:, 0]] <= 0) & (self.margin[pairs[:, 1]] > 0)

    @cached_property
    def scores(self) -> Floats:
        """For each run and input. A constant has 0, unless the runs vary it."""
        X, space = self.X, self.space
        spans = np.where(space.constant, np.ptp(X, axis=0) if len(X) else 0, 0)
        shifts = SCORE_CAP * (X - space.typical)
        Z = np.divide(shifts, spans, out=np.zeros(X.shape), where=spans > 0)
        Z[:, self.space.columns] = rough_scores(self.space, self.X)
        return Z

    @cached_property
    def usual_distance(self) -> float:
        """From the threshold: that of the likeliest run, unless most are farther."""
        finite = np.isfinite(self.margin)
        if not finite.any():
            return 1.0
        # Each outcome counts once, so that an error code does not set the scale.
        quartile = np.quantile(np.unique(np.abs(self.margin[finite])), 0.25)
        likeliest = (self.scores[finite] ** 2).sum(axis=1).argmin()
        return float(max(abs(self.margin[finite][likeliest]), quartile)) or 1.0

    @cached_property
    def _near(self) -> Bools:
        """The runs near the threshold, or else the nearest."""
        distances = np.nan_to_num(np.abs(self.margin), nan=np.inf, posinf=np.inf)
        quartile = np.quantile(distances, 0.25, method="lower")
        return np.asarray(distances <= max(NEAR * self.usual_distance, quartile))


def rough_scores(space: Space, X: Floats, farthest: float = SCORE_CAP) -> Floats:
    """One finite score for each input that varies, to measure distances with."""
    return np.clip(space.intervals(X), -farthest, farthest).mean(axis=0)
