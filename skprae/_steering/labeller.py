"""The runs that label the picked draws, a batch at a time."""

from typing import NamedTuple

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering.placement import Placement
from skprae._steering.survey import Survey
from skprae._typing import Bools, Floats, Ints

_WINDOW = 400_000  # Numbers that group tests look at.
_CONVEX_WINDOW = 500  # Draws. Each costs a linear programme after every batch.


class Questions(NamedTuple):
    """Scores to run. `owners` is the waiting draw that each one is, or else -1."""

    Z: Floats
    owners: Ints | None = None
    repeat: Bools | bool = False  # Whether to run a row even if it was run before.


class Labeller:
    def __init__(self, survey: Survey, rng: np.random.Generator) -> None:
        self._survey, self._picked = survey, survey.proof.picked
        self.placements = [Placement(survey, one, rng) for one in survey.boundaries]
        self._tries = np.zeros((0, len(self.placements)), np.intp)

    def tests(self, n: int) -> Questions:
        """Up to ``n`` runs, for the draws that have waited longest."""
        picked, survey = self._picked, self._survey
        n_new = picked.n_picked - len(self._tries)
        self._tries = np.pad(self._tries, [(0, n_new), (0, 0)])
        size = (
            max(_CONVEX_WINDOW, 4 * n) if survey.convex else _WINDOW // survey.space.d
        )
        Z, info = picked.Z[:size], picked.info[:size]
        tests, seeds = [Z[:0]], [np.empty(0, np.intp)]
        if not len(Z) or n < 1:
            return Questions(Z[:0], seeds[0])
        criteria = self._criteria(Z)
        for k, count in enumerate(np.bincount(np.resize(criteria, n))):
            if count:
                rows = np.flatnonzero(criteria == k)
                tries = self._tries[info["id"][rows], k]
                used, found = self.placements[k].tests(Z[rows], tries, count)
                self._tries[info["id"][rows[used]], k] += 1
                tests.append(found)
                seeds.append(rows[used])
        scores, draws = np.vstack(tests), np.concatenate(seeds)
        survey.calibration.add_calls(info["stratum"][draws])
        return Questions(scores, np.where((scores == Z[draws]).all(axis=1), draws, -1))

    def _criteria(self, Z: Floats) -> Ints:
        """For each draw, the open criterion that is likeliest to fail."""
        if len(self.placements) == 1:
            return np.zeros(len(Z), np.intp)
        logits = np.column_stack([one.logit(Z) for one in self._survey.boundaries])
        undecided = self._picked.labels[: len(Z)] == UNDECIDED
        return np.where(undecided, logits, -np.inf).argmax(axis=1)

    def settle(self, everything: bool = False) -> None:
        """Have the proof label what it can, and learn from how that went."""
        window = _CONVEX_WINDOW if self._survey.convex and not everything else None
        while True:
            strata, labels = self._survey.proof.settle(window)
            self._survey.calibration.add_labels(
                strata, labels == FAILED, (labels != SAFE) & (labels != FAILED)
            )
            # Draws that move up into the window may be decided already.
            if window is None or len(strata) < window // 20:
                break
