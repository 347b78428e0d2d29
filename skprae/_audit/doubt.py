"""When real outcomes put a claim in doubt, short of refuting it.

A claim is about the threshold alone. So a reversal counts only if it is near the
threshold, and larger than both the tolerance and rounding.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skprae._audit.reversals import reversed_pairs, sizes
from skprae._proof.constraints import Kind, orient
from skprae._proof.space import Space
from skprae._typing import Bools, Floats, Ints

# Shares of the usual distance from the threshold, which is some 4 standard deviations.
_NEAR = 0.25
_ROUNDING = 1e-5  # A few operations in single precision lose as much.
_FARTHEST = 8.0  # In scores.


class Doubt:
    """The reversals of the limit `k` of `space`. True if they put its claim in doubt.

    It is a function of the runs and the claim alone, so a search, its result and
    `check_monotonicity` always agree. `margin` is the limit's own column.
    """

    def __init__(self, space: Space, k: int, X: Floats, margin: Floats) -> None:
        self.space, self.claim = space, space.claims[k]
        self.X, self.margin = X, margin

    def __bool__(self) -> bool:
        return self.largest > self.claim.tolerance

    @cached_property
    def pairs(self) -> Ints:
        """The reversals near the threshold, largest first: see `reversed_pairs`."""
        pairs = reversed_pairs(self.oriented(self.claim.kinds), self.margin)
        if len(pairs):  # Most studies have none, and need no scores.
            pairs = self.pairs_under(self.claim.kinds, self.margin)
        return pairs[np.argsort(-sizes(pairs, self.margin), kind="stable")]

    @property
    def largest(self) -> float:
        return float(sizes(self.pairs, self.margin).max(initial=0.0))

    def oriented(self, kinds: Sequence[Kind]) -> Floats:
        return orient(self.X, kinds, self.space.center, exact=True)

    def pairs_under(self, kinds: Sequence[Kind], margin: Floats) -> Ints:
        """The reversals that other signs, or fewer outcomes, would leave."""
        return reversed_pairs(self.oriented(kinds), margin, self.near, self.rounding)

    @cached_property
    def scores(self) -> Floats:
        """For each run and input. A constant has 0."""
        Z = np.zeros(self.X.shape)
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

    @property
    def rounding(self) -> float:
        return _ROUNDING * self.usual_distance

    @cached_property
    def near(self) -> Bools:
        """The runs near the threshold, or else the nearest."""
        distances = np.nan_to_num(np.abs(self.margin), nan=np.inf, posinf=np.inf)
        quartile = np.quantile(distances, 0.25, method="lower")
        return np.asarray(distances <= max(_NEAR * self.usual_distance, quartile))


def rough_scores(space: Space, X: Floats, farthest: float = _FARTHEST) -> Floats:
    """One finite score for each input that varies, to measure distances with."""
    return np.clip(space.intervals(X), -farthest, farthest).mean(axis=0)
