"""Rounds of fresh draws, and the runs that label them."""

import numpy as np

from skprae._search.grouping import group_tests
from skprae._search.ledger import Ledger
from skprae._search.plan import Outlook, Planner
from skprae._search.pool import N_SLICES, Pool
from skprae._search.runs import FAILED, SAFE, UNDECIDED, Hull, Runs
from skprae._search.scout import Scout
from skprae._typing import Floats

_WINDOW = 400_000  # Numbers that the grouping looks at for each test.
_RESOLUTION = 1e-8  # A run this near a draw, in scores, is a run of that draw.


class Counter:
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
        self._pool = Pool(scout.space.d, self.ledger, scout.record)
        self._caution = np.full(2, 2.0)  # In logits, for the safe and the failing side.
        self._planned_calls = 0.0
        self.spent = False
        self._seeds = np.empty(0, np.intp)
        self._labels = np.empty(0, np.int8)

    def tests(self, n: int, n_calls: int, budget: int) -> Floats:
        """Up to ``n`` scores to run next."""
        pool, scout = self._pool, self._scout
        left = budget - n_calls
        if pool.cost() < min(REFILL * n, left):
            self._open_round(n, n_calls, budget)
        Z = pool.Z[: _WINDOW // scout.space.d]
        f = scout.surrogate(Z)
        sharpness = scout.surrogate.sharpness
        room = np.abs(f) - self._caution[(f >= 0).astype(int)] / sharpness
        # After a wrong guess move less far, and after two not at all.
        room *= np.array([1.0, 0.3, 0.0])[np.minimum(pool.info["tries"][: len(Z)], 2)]
        worth = (
            1
            / (np.abs(f) / (np.abs(f[:2000]).sum() / (len(f[:2000]) + 1) + 1e-12) + W0)
            ** WPOW
        )
        self._seeds, tests = group_tests(
            Z, f, room, worth, n, scout.moves(), scout.surrogate.weights
        )
        seeds = Z[self._seeds]
        self._expected = np.where(f[self._seeds] < 0, SAFE, FAILED)
        # A test whose outcome is known to be the unwanted one is pulled back.
        self._pulled = np.zeros(len(seeds), bool)
        for share in (0.5, 0.5, 0.5, 0.5, 0.0):
            lost = scout.runs.hull.label(tests) == 1 - self._expected
            tests[lost] = seeds[lost] + share * (tests[lost] - seeds[lost])
            self._pulled |= lost
        self._direct = (tests == seeds).all(axis=1)
        scout.record.add_calls(pool.info["bin"][self._seeds])
        pool.info["tries"][self._seeds] += 1
        self._labels = np.full(len(pool), UNDECIDED, np.int8)
        return tests

    def expect(self, X: Floats) -> None:
        """Note the rows that the last tests became."""
        self._rows = X[: len(self._seeds)]

    def learn(self, new: Hull) -> None:
        """Label the draws that new runs decide."""
        if len(self._seeds):
            still = self._labels == UNDECIDED
            self._labels[still] = new.label(self._pool.Z[still])

    def conclude(self, runs: Runs) -> None:
        """Settle the draws, once all the last tests have run."""
        if not len(self._seeds):
            return
        seeds, labels, outcomes = self._seeds, self._labels, runs.outcomes(self._rows)
        # Rounding through the user's units may leave a draw just outside its own run's box.
        own, Z = self._scout.space.intervals(self._rows), self._pool.Z[seeds]
        hit = ((own.lo - _RESOLUTION <= Z) & (own.hi + _RESOLUTION >= Z)).all(axis=1)
        hit &= ~np.isnan(outcomes)
        labels[seeds[hit]] = outcomes[hit]
        hopeless = np.zeros(len(labels), bool)
        hopeless[seeds[self._direct]] = True
        self._pool.settle(labels, hopeless)
        for side in (SAFE, FAILED):
            moved = ~self._direct & (self._expected == side)
            wrong = (outcomes != side)[moved]
            excess = (wrong.sum() - WRONG * len(wrong)) / (len(wrong) + 10)
            caution = (self._caution[side] + 1) * np.exp(2 * excess) - 1
            self._caution[side] = np.clip(caution, 0.2, 30)
        self._seeds = self._seeds[:0]

    def _open_round(self, width: int, n_calls: int, budget: int) -> None:
        scout, pool = self._scout, self._pool
        left = max(budget - n_calls - pool.cost(), 1.0)
        calls = max(GROW * len(scout.runs.Z), 2 * width)
        calls = (
            1.05 * left + 2
            if left < max(0.12 * budget, 3 * width)
            else min(calls, LAST * left)
        )
        per_call = (250 if scout.space.independent else 800) * min(
            1, 12 / scout.space.d
        )
        size = per_call * max(calls, 20)
        self._planned_calls += max(calls, 20)
        scout.survey(int(size))
        self.spent = self._planned_calls > 3 * budget + 500
        if scout.resolved():
            return

        # The plan is fixed here, from the pilot and the past. Only then is the round drawn.
        process, pilot = scout.process(size), scout.pilot
        masses, intensity = (
            1 / pilot.intensity,
            process.intensity(pilot.Z, pilot.undecided),
        )
        open_ = pilot.undecided
        outlook = Outlook(
            scout.bins(pilot.Z[open_]),
            masses[open_],
            intensity[open_],
            process.floor,
            float((masses[~open_] / intensity[~open_]).sum()),
            scout.probability,
        )
        # Later rounds start from a better hull, so bet as if more calls were left.
        horizon = max(left / calls, 1) * (budget / (n_calls + calls)) ** OPT
        plan = self._planner.plan(outlook, scout.record, calls, max(horizon, 1.0))
        scout.record.fade(0.5)
        first = self.ledger.open_round(plan.bets, scout.sure, N_SLICES)
        for draws in process.chunks(self._rng):
            pool.admit(
                draws, scout.bins(draws.Z[draws.undecided]), plan, first, self._rng
            )
        pool.sort(self._rng)
        if DEBUG:
            p = DEBUG
            print(
                f"n={n_calls} calls={calls:.0f} M/p={scout._envelope.mass / p:.3g} U/p={scout._undecided / p:.3g} sure={scout.sure / p:.3f} ph={scout.probability / p:.3f} bets={np.round(plan.bets * p, 2)} loss={np.round(plan.losses, 2)} pool={len(pool)} cost={pool.cost():.0f} caution={np.round(self._caution, 1)} int={np.round(np.array(self.ledger.interval()) / p, 4)}"
            )


DEBUG = 0.0
REFILL, W0, WPOW, WRONG, GROW, LAST, DRAWS, OPT = (
    1.5,
    0.3,
    2.0,
    0.1,
    0.4,
    0.6,
    2.5e6,
    0.7,
)
