"""Weighted draws, and the estimates and confidence bounds that they give.

Each bound is wrong with probability at most `alpha`.
"""

from typing import NamedTuple

import numpy as np

from skprae._proof.sample_mean import mean_lower_bound, mean_upper_bound
from skprae._typing import Bools, Floats, Ints

_PADDING = 1e-5  # Relative, for rounding and for the resolution of scores.
_UNRESOLVED = 1e-300  # More than all mass that underflows in the tails of marginals.


class Sample(NamedTuple):
    """Independent rows, weighted so that averages over them are unbiased."""

    weights: Floats
    X: Floats
    inside: Bools  # Whether the row is in the set.
    decided: Bools  # Whether the set proves the label of the draw.
    faithful: Bools  # Whether the row stands for the draw, as in all but unsure tails.
    slots: Ints  # The place of each among all draws, of which thinning left out some.
    total: int
    ceiling: float  # On the weights of the draws that an outer set leaves undecided.
    mass: float  # That of the envelope of an outer set, which is at least the set's.
    sure_upper: float  # A sure bound on the mass that an outer set leaves undecided.

    def values(self, counts: Bools | Floats) -> Floats:
        """For each of all draws, its weight times how much it counts."""
        values = np.zeros(self.total)
        values[self.slots] = counts * self.weights
        return values

    def estimate(self, hit: Bools | Floats) -> tuple[float, float]:
        """An unbiased estimate of an event's probability, and its relative error."""
        values = self.values(hit)
        mean = float(values.mean())
        error = np.std(values / mean) / np.sqrt(len(values)) if mean else np.nan
        return mean, float(error)

    def lower_bound(self, failed: Bools, guess: float, alpha: float) -> float:
        """From draws that surely fail. `guess` must not depend on them."""
        bound = mean_lower_bound(self.values(failed), guess, alpha)
        return min(bound * (1 - _PADDING), 1.0)

    def upper_bound(self, may_fail: Bools | Floats, alpha: float) -> float:
        """From draws for the outer set, each counted by its share `may_fail`."""
        bound = mean_upper_bound(self.values(may_fail), self.mass, self.ceiling, alpha)
        return min(min(bound, self.sure_upper) * (1 + _PADDING) + _UNRESOLVED, 1.0)
