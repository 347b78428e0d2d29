"""Constants that differ from run to run, as a design's do. Scores do not show them."""

import numpy as np

from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._typing import Bools, Floats

_SPAN = 8.0  # In scores: what the values of a constant are taken to span.


class VaryingConstants:
    """Further features for a surrogate. They are 0 at this distribution's values."""

    def __init__(self, space: Space, claim: Claim) -> None:
        varies = space.constant & ~space.assumptions.fixed
        self.columns = np.setdiff1d(np.flatnonzero(varies), space.columns)
        self._own = space.typical[self.columns]
        self._signs = claim.signs[self.columns]
        self._logged = np.array(
            [bool(claim.convex and claim.convex[j] == "log") for j in self.columns],
            bool,
        )
        self._units = np.ones(len(self.columns))

    def rescale(self, values: Floats) -> None:
        """Fit the units to these values, which have a column for each constant."""
        spans = np.ptp(self._shifts(np.vstack([values, self._own])), axis=0)
        self._units = np.where(spans > 0, spans / _SPAN, self._units)

    def features(self, values: Floats) -> Floats:
        return self._shifts(values) / self._units

    def carries_over(self, X: Floats, failed: Floats) -> Bools:
        """Whether each run would have its label at this distribution's values too."""
        shifts = X[:, self.columns] - self._own
        confirming = np.where(failed == 0, 1, -1)[:, None] * self._signs * shifts > 0
        return ((shifts == 0) | confirming).all(axis=1)

    def _shifts(self, values: Floats) -> Floats:
        logged = self._logged & (self._own > 0) & (values > 0)
        ratios = np.divide(values, self._own, out=np.ones(values.shape), where=logged)
        return np.where(logged, np.log(ratios), values - self._own)
