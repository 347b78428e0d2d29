"""Where to run so as to decide many draws at once, for one criterion."""

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering.boundary import Boundary
from skprae._steering.far_corners import FarCorners
from skprae._steering.group_tests import group_tests
from skprae._steering.hull_model import HullModel
from skprae._steering.line_search import to_boundary
from skprae._steering.survey import Survey
from skprae._typing import Bools, Floats, Ints

# The shares of group tests and of far corners that may go the unwanted way.
_WRONG_SHARE, _WRONG_CORNERS = 0.1, 0.2
_LEAST_CAUTION, _MAX_LOGITS, _MAX_DEVIATIONS = 0.2, 30, 1.5
_ROOM_BY_TRY = np.array([1.0, 0.3, 0.0])  # After a wrong guess, move less far.
_PULL_BACKS = (0.5, 0.5, 0.5, 0.5, 0.0)
_BEYOND_REACH = 1.5  # In scores: a corner has to lie beyond the draws that it spans.
_AFTER_A_CRASH = 0.85  # Of the corners' reach.
_N_PILOT_DRAWS = 150  # They stand for the draws of later rounds.
_PILOT_WORTH = 0.3  # Against 1 for the first waiting draw.
_BOLD_TRIES = 2  # Corners for one draw, before it is simply covered.
_RUNS_BEFORE_CORNERS = 10  # Beyond one for each input, which a plane needs.
# The share of exploring that starts from expected failures. Where a run decides nothing
# but itself, it serves only to teach the surrogate.
_EXPLORING_FAILURES, _WITHOUT_BOXES = 1 / 3, 0.85


class Placement:
    def __init__(
        self, survey: Survey, boundary: Boundary, rng: np.random.Generator
    ) -> None:
        self._survey, self._boundary, self._rng = survey, boundary, rng
        # How far tests stay from the expected boundary on each side, in logits or, for
        # a convex claim, in deviations of the surrogate.
        self._caution = np.full(2, 1.0 if boundary.claim.convex else 2.0)
        self._reach = 1.0
        self._expected = np.empty(0, np.intp)  # Of the last tests; or UNDECIDED.

    def explore(self, n: int) -> Floats:
        """Runs that shrink the undecided mass, before any draw is counted."""
        boundary, survey = self._boundary, self._survey
        informed = len(boundary.Z) > boundary.space.d + _RUNS_BEFORE_CORNERS
        if boundary.claim.convex and informed:
            Z = self._pilot_draws()
            tests = self._corners(Z, None, np.ones(len(Z)), n)[1]
            if len(tests):
                self._expected = np.full(len(tests), SAFE)
                return tests
        failing = _EXPLORING_FAILURES if boundary.has_boxes else _WITHOUT_BOXES
        seeds = survey.seeds(n * len(survey.boundaries), failing)
        seeds = seeds[np.argsort(boundary.label(seeds) != UNDECIDED, kind="stable")[:n]]
        if not len(seeds):
            return seeds
        self._expected = np.full(n, UNDECIDED)
        return to_boundary(seeds, boundary, survey.mass_at_stake(), self._rng)

    def tests(self, Z: Floats, tries: Ints, n: int) -> tuple[Ints, Floats]:
        """Up to `n` runs for waiting draws, and the draw that each started from."""
        guesses = self._boundary(Z)
        expected = np.where(guesses < 0, SAFE, FAILED)
        if self._boundary.claim.convex:
            seeds, tests = self._convex_tests(Z, guesses, tries, n)
        else:
            seeds, tests = self._group_tests(Z, expected, tries, n)
        direct = (tests == Z[seeds]).all(axis=1)
        self._expected = np.where(direct, UNDECIDED, expected[seeds])
        return seeds, tests

    @property
    def n_pending(self) -> int:
        return len(self._expected)

    def adapt(self, runs: Ints) -> None:
        """Grow more or less cautious, given the runs that the last tests became."""
        boundary, expected, self._expected = self._boundary, self._expected, runs[:0]
        failed = boundary.failed[runs]
        decisive = boundary.claim.decisive(failed, boundary.margins[runs])
        allowed = _WRONG_CORNERS if boundary.claim.convex else _WRONG_SHARE
        by_deviation = boundary.claim.convex and boundary.regresses
        for side in (SAFE, FAILED):
            wrong = ((failed != side) | ~decisive)[expected == side]
            excess = (wrong.sum() - allowed * len(wrong)) / (len(wrong) + 10)
            caution = (self._caution[side] + 1) * np.exp(2 * excess) - 1
            most = _MAX_DEVIATIONS if by_deviation else _MAX_LOGITS
            self._caution[side] = np.clip(caution, _LEAST_CAUTION, most)
        if np.isnan(failed[expected == SAFE]).any():
            self._reach *= _AFTER_A_CRASH

    def _group_tests(
        self, Z: Floats, expected: Ints, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        boundary, sign = self._boundary, self._boundary.order.sign
        classifier, f = boundary.classifier, boundary.classify(Z)
        room = np.abs(f) - self._caution[expected] / classifier.sharpness
        if boundary.has_boxes:
            room -= boundary.band(by_classifier=True)
        room *= _ROOM_BY_TRY[tries.clip(max=2)] * boundary.has_boxes
        room *= (f < 0) == (expected == SAFE)
        # Draws near the boundary would be the hardest to cover later.
        worth = (0.3 + np.abs(f) / (np.abs(f).mean() + 1e-12)) ** -2
        moves = boundary.moves(self._survey.mass_at_stake())
        seeds, tests = group_tests(
            Z * sign, f, room, worth, n, moves, classifier.weights
        )

        # A test whose outcome is known to be the unwanted one is pulled back.
        starts, tests = Z[seeds], tests * sign
        for share in _PULL_BACKS:
            lost = boundary.label(tests) == 1 - expected[seeds]
            tests[lost] = starts[lost] + share * (tests[lost] - starts[lost])
        return seeds, tests

    def _convex_tests(
        self, Z: Floats, guesses: Floats, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        boundary = self._boundary
        expected = np.where(guesses < 0, SAFE, FAILED)
        room = np.abs(guesses) - self._caution[expected] * boundary.deviation(Z)
        room -= boundary.band(by_classifier=not boundary.regresses)
        groupable = (room > 0) & (tries <= _BOLD_TRIES)
        for_corners: Bools = groupable & (expected == SAFE)

        # Corners serve many draws, so the others get more than their share of a batch.
        front = np.flatnonzero(np.cumsum(np.where(for_corners, 0.5, 1.0)) <= n)
        singles = front[~for_corners[front]]
        lowered = self._lowered(Z[singles], (room * groupable * (tries == 0))[singles])
        rows = np.flatnonzero(for_corners)
        if len(singles) == n or not len(rows):
            return singles, lowered
        pilot = self._pilot_draws()[: max(_N_PILOT_DRAWS - len(rows), 0)]
        worth = np.append(1 / (1 + rows / (4 * n)), np.full(len(pilot), _PILOT_WORTH))
        draws = np.vstack([Z[rows], pilot])
        seeds, corners = self._corners(draws, tries[rows], worth, n - len(singles))
        return np.append(singles, rows[seeds]), np.vstack([lowered, corners])

    def _lowered(self, Z: Floats, room: Floats) -> Floats:
        """Failing draws, moved towards the boundary, where a cone is wider."""
        boundary, tests = self._boundary, Z.copy()
        way = boundary.worse(Z) * ~boundary.order.outward
        way /= np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1)
        floor = boundary(Z) - room
        for length in np.geomspace(1 / 16, 4, 13):
            trial = Z - (length * room)[:, None] * way
            fits = (room > 0) & (boundary(trial) >= floor)
            tests[fits] = trial[fits]
        return tests

    def _pilot_draws(self) -> Floats:
        """A sample of what is undecided and expected to be safe."""
        masses = self._survey.open_safe_masses()
        rows = np.flatnonzero(masses)
        # Sorting by these keys samples by mass, without replacement.
        lightness = masses.max(initial=0) / masses[rows]
        keys = lightness * self._rng.exponential(size=len(rows))
        Z = self._survey.pilot.Z[rows[np.argsort(keys)[:_N_PILOT_DRAWS]]]
        return Z[self._boundary.label(Z) == UNDECIDED]

    def _corners(
        self, Z: Floats, tries: Ints | None, worth: Floats, n: int
    ) -> tuple[Ints, Floats]:
        """Far corners, a category at a time. They start from draws that have `tries`.

        While exploring there are no tries, and any draw may be a start.
        """
        n_seeds = len(Z if tries is None else tries)
        boundary, X = self._boundary, self._boundary.units(Z)
        reach = boundary.reach(self._survey.mass_at_stake()) + _BEYOND_REACH
        seeds, tests = [np.empty(0, np.intp)], [Z[:0]]
        left = np.arange(len(Z))
        while n > 0 and len(left) and left[0] < n_seeds:
            model = HullModel(boundary, X[left[0]])
            alike = model.accepts(X[left])
            if alike[0] and len(model.vertices) and len(model.source):
                rows, count = left[alike], max(alike[:n].sum(), 1)
                own = np.flatnonzero(rows < n_seeds)[: 2 * count]
                search = FarCorners(
                    boundary, model, self._caution[SAFE], self._reach * reach, self._rng
                )
                bold = None if tries is None else tries[rows[own]] < _BOLD_TRIES
                used, found = search.choose(Z[rows], worth[rows], own, bold, count)
                seeds.append(rows[used])
                tests.append(found)
                left = left[~alike]
            else:  # There is no hull to grow, so the draw itself is run.
                seeds.append(left[:1])
                tests.append(Z[left[:1]])
                left = left[1:]
            n -= len(tests[-1])
        return np.concatenate(seeds), np.vstack(tests)
