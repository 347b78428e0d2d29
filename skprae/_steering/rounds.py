"""Rounds of fresh draws: their size, their plan, and their entry in the ledger."""

import numpy as np

from skprae._proof.confidence_sequence import Ledger
from skprae._proof.labelling import N_SLICES, Pool
from skprae._steering.plan import Outlook, Planner
from skprae._steering.survey import Scout


class Rounds:
    def __init__(
        self,
        scout: Scout,
        confidence: float,
        rtol: float | None,
        for_hull: bool,
        rng: np.random.Generator,
    ) -> None:
        self._scout, self._rng = scout, rng
        self.ledger = Ledger(confidence)
        self._planner = Planner(self.ledger.threshold, rtol, for_hull)
        self.pool = Pool(scout.space.d, self.ledger, scout.record)
        self._planned_calls = 0.0

    def fruitless(self, budget: int) -> bool:
        """Whether draws need runs so seldom that our own time is the limit."""
        return self._planned_calls > 3 * budget + 500

    def refill(self, width: int, n_calls: int, budget: int) -> None:
        """Open a round if the pool would not fill the next batch of ``width``."""
        scout, waiting = self._scout, self.pool.cost()
        left = budget - n_calls - waiting
        if waiting >= 1.5 * width or left <= 0:
            return
        if left < max(0.12 * budget, 3 * width):
            calls = 1.05 * left + 2  # Too many costs less than a further small round.
        else:
            calls = min(max(0.4 * len(scout.runs.Z), 2 * width), 0.6 * left)
        self._planned_calls += max(calls, 20)
        # Without boxes of known mass, the free draws also have to weigh the inner set.
        per_call = (250 if scout.space.independent else 800) * min(
            1, 12 / scout.space.d
        )
        size = per_call * max(calls, 20)
        scout.survey(int(size))
        if not scout.resolved():
            # Later rounds start from a better hull, so bet as if more calls were left.
            horizon = max(left / calls, 1) * max(budget / (n_calls + calls), 1) ** 0.7
            self._open(size, calls, horizon)

    def _open(self, size: float, calls: float, horizon: float) -> None:
        scout = self._scout
        process, (Z, pilot_intensity, undecided) = scout.process(size), scout.pilot
        masses, intensity = 1 / pilot_intensity, process.intensity(Z, undecided)
        outlook = Outlook(
            scout.bins(Z[undecided]),
            masses[undecided],
            intensity[undecided],
            process.floor,
            float(
                np.hypot.reduce((masses**0.5 / intensity**0.5)[~undecided], initial=0)
            ),
            scout.probability,
        )
        plan = self._planner.plan(outlook, scout.record, calls, horizon)
        scout.record.fade()

        # Everything about the round is now fixed. Only then is it drawn.
        first = self.ledger.open_round(plan.bets, scout.sure, N_SLICES)
        for draws in process.chunks(self._rng):
            bins = scout.bins(draws.Z[draws.undecided])
            self.pool.admit(draws, bins, plan, first, self._rng)
        self.pool.sort(self._rng)
