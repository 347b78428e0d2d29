"""Claims of order alone: each run decides a box, and labels draws in groups."""

import numpy as np

from skprae._steering.strategies.base import Strategy
from skprae._typing import Floats

_EXPLORING_RUNS, _EXPLORING_RUNS_PER_INPUT = 40, 30  # For each criterion, at most.


class Monotone(Strategy):
    exploring_share = 0.15  # Of the budget.

    def spare_runs(self, n: int) -> Floats:
        counts = np.bincount(np.arange(n) % len(self._placements))
        pairs = zip(self._placements, counts, strict=False)
        runs = [one.near_boundary(self.pilot, count) for one, count in pairs]
        return np.vstack([super().spare_runs(n), *runs])

    def _keeps_exploring(self, n_calls: int, budget: int) -> bool:
        budget = self._goal.shared_budget or budget  # All their runs count below.
        most = _EXPLORING_RUNS + _EXPLORING_RUNS_PER_INPUT * self._space.d
        enough = min(self.exploring_share * budget, len(self._placements) * most)
        return len(self._proof.runs) < enough
