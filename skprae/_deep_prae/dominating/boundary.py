"""Free runs on the boundary of a set, placed where the envelope is too heavy.

This only steers: `RegionKnowledge` checks each row that it is given.
"""

import numpy as np

from skprae._deep_prae.dominating.coordinates import FARTHEST, Coordinates
from skprae._deep_prae.dominating.knowledge import RegionKnowledge
from skprae._typing import Bools, Floats

_HALVINGS = 14  # Of the diagonal, which leaves 0.01 standard deviations.
_STEP_BACK = 0.25  # Leaves room for an input that hardly matters to go all the way.
_STEPS = (2 * FARTHEST, 12.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.12, 0.06, 0.02)


class BoundaryRays:
    """From each row of scores, the directions in which less and less is proved."""

    def __init__(
        self, knowledge: RegionKnowledge, coordinates: Coordinates, Z: Floats
    ) -> None:
        self._region, self._coordinates = knowledge.region, coordinates
        order, self._Z = knowledge.order, Z.clip(-FARTHEST, FARTHEST)
        pivot = np.clip(order.middle, -FARTHEST, FARTHEST).mean(axis=0)
        worse = np.where(order.outward, np.where(pivot > Z, -1.0, 1.0), order.sign)
        self._ways = worse * ~order.free * (-1 if self._region.inner else 1)
        # A two-sided input stays on its side of the centre.
        self._low = np.where(order.outward & (worse > 0), pivot, -FARTHEST)
        self._high = np.where(order.outward & (worse < 0), pivot, FARTHEST)

    def edges(self) -> Floats:
        """Rows of the set next to its boundary, for the rays that cross it."""
        proved, unproved = self._crossings()
        X = self._rows(proved if self._region.inner else unproved)
        return X[self._region.contains(X)]

    def corners(self) -> Floats:
        """Proved rows in which no input can go much farther."""
        reach = np.tile(self._crossings()[0] - _STEP_BACK, self._Z.shape[1])
        X = self._rows(reach)
        for step in _STEPS:
            ahead = self._rows(reach + step)
            for k, j in enumerate(self._coordinates.space.columns):
                trial = X.copy()
                trial[:, j] = ahead[:, j]
                taken = self._region.proves(trial)
                X[taken] = trial[taken]
                reach[taken, k] += step
        return X

    def _crossings(self) -> tuple[Floats, Floats]:
        low = np.full((len(self._Z), 1), -2 * FARTHEST)
        high = -low
        for _ in range(_HALVINGS):
            half = (low + high) / 2
            proved: Bools = self._region.proves(self._rows(half))[:, None]
            low, high = np.where(proved, half, low), np.where(proved, high, half)
        return low, high

    def _rows(self, reach: Floats) -> Floats:
        Z = np.clip(self._Z + reach * self._ways, self._low, self._high)
        return self._coordinates.rows(Z)
