"""Where to run so as to decide many draws at once, for one criterion."""

from abc import ABC, abstractmethod

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering.counting.pilot import Pilot
from skprae._steering.placing.group_tests import group_tests
from skprae._steering.placing.line_search import to_boundary
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Floats, Ints

_LEAST_CAUTION, _MAX_LOGITS = 0.2, 30.0
# The share of exploring that starts from expected failures. Where a run decides nothing
# but itself, it serves only to teach the surrogate.
_EXPLORING_FAILURES, _WITHOUT_BOXES = 1 / 3, 0.85


class Placement(ABC):
    """Its caution is how far tests stay from the expected boundary, on each side."""

    first_caution: float
    wrong_share: float  # Of the tests, that may go the unwanted way.

    def __init__(self, boundary: Boundary, rng: np.random.Generator) -> None:
        self.boundary, self._rng = boundary, rng
        self._caution = np.full(2, self.first_caution)
        self._expected = np.empty(0, np.intp)  # Of the last tests; or UNDECIDED.

    def explore(self, pilot: Pilot, n: int) -> Floats:
        """Runs that shrink the undecided mass, before any draw is counted."""
        Z = self.near_boundary(pilot, n)
        self._expected = np.full(len(Z), UNDECIDED)
        return Z

    def near_boundary(self, pilot: Pilot, n: int) -> Floats:
        """Runs on the expected boundary, where the most mass is undecided."""
        boundary = self.boundary
        failing = _EXPLORING_FAILURES if boundary.has_boxes else _WITHOUT_BOXES
        Z = pilot.starts(n * len(boundary.space.claims), failing, self._rng)
        Z = Z[np.argsort(boundary.label(Z) != UNDECIDED, kind="stable")[:n]]
        if not len(Z):
            return Z
        return to_boundary(Z, boundary, pilot.mass_at_stake, self._rng)

    def tests(
        self, pilot: Pilot, Z: Floats, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        """Up to `n` runs for waiting draws, and the draw that each started from."""
        distances = self.boundary(Z)
        starts, tests = self._place(pilot, Z, distances, tries, n)
        direct = (tests == Z[starts]).all(axis=1)
        self._expected = np.where(direct, UNDECIDED, side_of(distances[starts]))
        return starts, tests

    @abstractmethod
    def _place(
        self, pilot: Pilot, Z: Floats, distances: Floats, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        """As `tests`, given each draw's expected distance beyond the boundary."""

    @property
    def n_pending(self) -> int:
        return len(self._expected)

    def adapt(self, runs: Ints) -> None:
        """Grow more or less cautious, given the runs that the last tests became."""
        boundary, expected, self._expected = self.boundary, self._expected, runs[:0]
        failed = boundary.failed[runs]
        decisive = boundary.claim.decisive(failed, boundary.margins[runs])
        for side in (SAFE, FAILED):
            wrong = ((failed != side) | ~decisive)[expected == side]
            excess = (wrong.sum() - self.wrong_share * len(wrong)) / (len(wrong) + 10)
            caution = (self._caution[side] + 1) * np.exp(2 * excess) - 1
            self._caution[side] = np.clip(caution, _LEAST_CAUTION, self._max_caution())

    def _max_caution(self) -> float:
        return _MAX_LOGITS


class GroupPlacement(Placement):
    """Group tests, with a caution in the classifier's logits."""

    first_caution, wrong_share = 2.0, 0.1

    def _place(
        self, pilot: Pilot, Z: Floats, distances: Floats, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        boundary, sign = self.boundary, self.boundary.order.sign
        classifier, f = boundary.classifier, boundary.classify(Z)
        expected = side_of(distances)
        room = np.abs(f) - self._caution[expected] / classifier.sharpness
        movable = boundary.has_boxes & (tries == 0) & (side_of(f) == expected)
        room = np.where(movable, room - boundary.band, 0.0)
        # Draws near the boundary would be the hardest to cover later.
        worth = (0.3 + np.abs(f) / (np.abs(f).mean() + 1e-12)) ** -2
        moves = boundary.moves(pilot.mass_at_stake)
        starts, tests = group_tests(
            Z * sign, f, room, worth, n, moves, classifier.weights
        )
        return starts, tests * sign


def side_of(distances: Floats) -> Ints:
    return np.where(distances < 0, SAFE, FAILED)
