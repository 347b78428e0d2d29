"""The runs that label the picked draws, a batch at a time."""

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._proof.proof import Proof
from skprae._steering.counting.pilot import Pilot
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.placing.placement import Placement
from skprae._steering.requests import Requests
from skprae._typing import Floats, Ints

_MAX_NUMBERS = 400_000  # Of the draws that tests are placed for.


class Labeller:
    """Writes the track record. With a `window`, it sees so many draws at a time."""

    def __init__(
        self,
        proof: Proof,
        placements: list[Placement],
        track_record: TrackRecord,
        window: int | None,
    ) -> None:
        self._proof, self._picked, self._placements = proof, proof.picked, placements
        self._track_record, self._window = track_record, window
        self._tries = np.zeros((0, len(placements)), np.intp)

    def begin_round(self) -> None:
        self._track_record.fade()
        n_new = self._picked.n_picked - len(self._tries)
        self._tries = np.pad(self._tries, [(0, n_new), (0, 0)])

    def tests(self, pilot: Pilot, n: int) -> Requests:
        """Up to ``n`` runs, for the draws that have waited longest."""
        picked, d = self._picked, self._proof.space.d
        size = max(self._window, 4 * n) if self._window else _MAX_NUMBERS // d
        Z, info = picked.Z[:size], picked.info[:size]
        tests, starts = [Z[:0]], [np.empty(0, np.intp)]
        if not len(Z) or n < 1:
            return Requests(Z[:0], starts[0])
        criteria = self._criteria(Z)
        for k, count in enumerate(np.bincount(np.resize(criteria, n))):
            if count:
                rows = np.flatnonzero(criteria == k)
                tries = self._tries[info["id"][rows], k]
                used, found = self._placements[k].tests(pilot, Z[rows], tries, count)
                self._tries[info["id"][rows[used]], k] += 1
                tests.append(found)
                starts.append(rows[used])
        scores, draws = np.vstack(tests), np.concatenate(starts)
        self._track_record.add_calls(info["stratum"][draws])
        return Requests(scores, np.where((scores == Z[draws]).all(axis=1), draws, -1))

    def _criteria(self, Z: Floats) -> Ints:
        """For each draw, the open criterion that is likeliest to fail."""
        if len(self._placements) == 1:
            return np.zeros(len(Z), np.intp)
        logits = np.column_stack([one.boundary.logit(Z) for one in self._placements])
        undecided = self._picked.labels[: len(Z)] == UNDECIDED
        return np.where(undecided, logits, -np.inf).argmax(axis=1)

    def settle(self, everything: bool) -> None:
        """Have the proof label what it can, and learn from how that went."""
        window = None if everything else self._window
        while True:
            strata, labels = self._proof.settle(window)
            self._track_record.add_labels(
                strata, labels == FAILED, (labels != SAFE) & (labels != FAILED)
            )
            # Draws that move up into the window may be decided already.
            if window is None or len(strata) < window // 20:
                break
