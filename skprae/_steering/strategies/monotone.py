"""Claims of order alone: each run decides a box, and labels draws in groups."""

from skprae._steering.strategies.base import Strategy

_EXPLORING_RUNS, _EXPLORING_RUNS_PER_INPUT = 40, 30  # For each criterion, at most.
_EXPLORING_WHILE_FAST = 0.4  # Of the budget, while batches halve the undecided mass.


class Monotone(Strategy):
    exploring_share = 0.15  # Of the budget.

    def _keeps_exploring(self, n_calls: int, budget: int, halved: bool) -> bool:
        budget = self._goal.shared_budget or budget  # All their runs count below.
        most = _EXPLORING_RUNS + _EXPLORING_RUNS_PER_INPUT * self._space.d
        enough = min(self.exploring_share * budget, len(self._placements) * most)
        if halved:  # Plans would go stale at once.
            enough = max(enough, _EXPLORING_WHILE_FAST * budget)
        return len(self._proof.runs) < enough


class NearlyMonotone(Monotone):
    """Under a tolerance. Runs on the boundary decide nothing, so it explores less."""

    exploring_share = 0.06
