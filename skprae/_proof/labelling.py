"""Draws that were picked for labelling and still wait for it, oldest first."""

import numpy as np

from skprae._proof.confidence_sequence import LOWER, UPPER, Ledger
from skprae._proof.draws import Draws
from skprae._proof.runs import FAILED, UNDECIDED
from skprae._steering.calibration import TrackRecord
from skprae._steering.plan import Plan, labelling_rates
from skprae._typing import Bools, Ints

N_SLICES = 64
_FIELDS = np.dtype(
    [
        ("slice", np.intp),
        ("bin", np.intp),
        ("tries", np.intp),
        ("reward", np.float64, 2),  # In log factors: lower if it fails, upper if safe.
        ("surprise", np.float64, 2),  # In the estimate: if safe, if it fails.
    ]
)


class Pool:
    def __init__(self, d: int, ledger: Ledger, record: TrackRecord) -> None:
        self._ledger, self._record = ledger, record
        self.Z = np.empty((0, d))
        self.info = np.empty(0, _FIELDS)

    def __len__(self) -> int:
        return len(self.Z)

    def admit(
        self, draws: Draws, bins: Ints, plan: Plan, first: int, rng: np.random.Generator
    ) -> None:
        """Enter draws in the ledger, each side with its worse label; keep those picked.

        ``bins`` is for the undecided draws, and ``first`` is the round's first slice.
        """
        n, undecided = len(draws.Z), draws.undecided
        guesses, rates = np.ones((n, 2)), draws.intensity.copy()
        guesses[undecided] = plan.guesses[bins]
        rates[undecided] = labelling_rates(
            Plan(plan.bets, plan.guesses[bins], plan.wanted[bins]),
            draws.intensity[undecided],
        )
        picked = undecided & (rng.random(n) < rates / draws.intensity)
        slices = first + rng.integers(N_SLICES, size=n)

        bets = plan.bets * [1, -1]
        unpicked = guesses / draws.intensity[:, None]
        if_safe, if_failed = (
            unpicked[picked] + (label - guesses[picked]) / rates[picked, None]
            for label in (0, 1)
        )
        safe, failed = np.log1p(bets * if_safe), np.log1p(bets * if_failed)
        entered = np.log1p(bets * unpicked)
        entered[picked] = np.column_stack([safe[:, LOWER], failed[:, UPPER]])
        self._ledger.enter(slices, entered, N_SLICES * unpicked[:, UPPER])

        info = np.zeros(picked.sum(), _FIELDS)
        info["slice"], info["bin"] = slices[picked], bins[picked[undecided]]
        info["reward"] = (failed - safe) * [1, -1]
        outcomes = np.column_stack([if_safe[:, UPPER], if_failed[:, UPPER]])
        info["surprise"] = N_SLICES * (outcomes - unpicked[picked, UPPER, None])
        self.Z = np.vstack([self.Z, draws.Z[picked]])
        self.info = np.append(self.info, info)

    def sort(self, rng: np.random.Generator) -> None:
        """Order by slice, so that a whole prefix is labelled when the budget ends."""
        self._keep(np.argsort(self.info["slice"] + rng.random(len(self))))

    def settle(self, labels: np.ndarray, hopeless: Bools) -> None:
        """Enter new labels. Draws that no run can label keep the worse one, and go."""
        known = labels != UNDECIDED
        info, failed = self.info[known], labels[known] == FAILED
        rewards = info["reward"] * np.column_stack([failed, ~failed])
        surprises = np.where(failed, *info["surprise"].T[::-1])
        self._ledger.enter(info["slice"], rewards, surprises)
        done = known | hopeless
        self._record.add_labels(
            self.info["bin"][done], labels[done] == FAILED, ~known[done]
        )
        self._keep(~done)

    def _keep(self, rows: np.ndarray) -> None:
        self.Z, self.info = self.Z[rows], self.info[rows]

    def cost(self) -> float:
        """The calls that labelling all of it should take."""
        return float(self._record.costs()[self.info["bin"]].sum())
