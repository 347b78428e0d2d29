"""Nothing claimed: each draw needs a run of its own, and only the surrogate steers."""

import numpy as np

from skprae._steering.boundary import Boundary
from skprae._steering.plan import Aim
from skprae._steering.strategies.base import OTHER_SIDE, Strategy

_EXPLORING_SHARE = 0.3  # Of the calls that are left when it takes over.


class Unclaimed(Strategy):
    audited = False
    _first_call: int | None = None

    def _needs_finding(self, boundary: Boundary) -> bool:
        return not (boundary.failed == 1).any()

    def _keeps_exploring(self, n_calls: int, budget: int, halved: bool) -> bool:
        if self._first_call is None:
            self._first_call = n_calls
        spent, left = n_calls - self._first_call, budget - self._first_call
        return spent < _EXPLORING_SHARE * left

    def _aim(self) -> Aim:
        """The upper bound cannot beat plain counting, so calls go to the lower."""
        return Aim(np.array([1.0, OTHER_SIDE]), 0.0)
