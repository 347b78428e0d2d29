"""Where to run for a convex criterion: far corners, or else the draws themselves."""

import numpy as np

from skprae._proof.knowledge import SAFE, UNDECIDED
from skprae._steering.counting.pilot import Pilot
from skprae._steering.placing.far_corners import FarCorners
from skprae._steering.placing.hull_model import HullModel
from skprae._steering.placing.placement import Placement, side_of
from skprae._typing import Floats, Ints

_MAX_DEVIATIONS = 1.5
_BEYOND_REACH = 1.5  # In scores: a corner has to lie beyond the draws that it spans.
_AFTER_A_CRASH = 0.85  # Of the corners' reach.
_N_PILOT_DRAWS = 150  # While exploring, they stand for the draws of later rounds.
_BOLD_TRIES = 2  # Corners for one draw, before it is simply covered.
_RUNS_BEFORE_CORNERS = 10  # Beyond one for each input, which a plane needs.


class CornerPlacement(Placement):
    """Its caution is in deviations of the surrogate."""

    first_caution, wrong_share = 1.0, 0.2
    _reach_share = 1.0

    def explore(self, pilot: Pilot, n: int) -> Floats:
        if len(self.boundary.Z) > self.boundary.space.d + _RUNS_BEFORE_CORNERS:
            Z = self._open_safe_draws(pilot)
            tests = self._corners(pilot, Z, None, np.ones(len(Z)), n)[1]
            if len(tests):
                self._expected = np.full(len(tests), SAFE)
                return tests
        return super().explore(pilot, n)

    def adapt(self, runs: Ints) -> None:
        if np.isnan(self.boundary.failed[runs[self._expected == SAFE]]).any():
            self._reach_share *= _AFTER_A_CRASH
        super().adapt(runs)

    def _max_caution(self) -> float:
        return _MAX_DEVIATIONS if self.boundary.regresses else super()._max_caution()

    def _place(
        self, pilot: Pilot, Z: Floats, distances: Floats, tries: Ints, n: int
    ) -> tuple[Ints, Floats]:
        boundary, expected = self.boundary, side_of(distances)
        room = np.abs(distances) - self._caution[expected] * boundary.deviation(Z)
        room -= boundary.band
        for_corners = (room > 0) & (tries <= _BOLD_TRIES) & (expected == SAFE)

        # Corners serve many draws, so the others get more than their share of a batch.
        front = np.flatnonzero(np.cumsum(np.where(for_corners, 0.5, 1.0)) <= n)
        singles = front[~for_corners[front]]
        rows = np.flatnonzero(for_corners)
        if len(singles) == n or not len(rows):
            return singles, Z[singles]
        worth, n_left = 1 / (1 + rows / (4 * n)), n - len(singles)
        starts, corners = self._corners(pilot, Z[rows], tries[rows], worth, n_left)
        return np.append(singles, rows[starts]), np.vstack([Z[singles], corners])

    def _open_safe_draws(self, pilot: Pilot) -> Floats:
        """A sample of what is undecided and expected to be safe."""
        masses = pilot.open_safe_masses
        rows = np.flatnonzero(masses)
        # Sorting by these keys samples by mass, without replacement.
        lightness = masses.max(initial=0) / masses[rows]
        keys = lightness * self._rng.exponential(size=len(rows))
        Z = pilot.draws.Z[rows[np.argsort(keys)[:_N_PILOT_DRAWS]]]
        return Z[self.boundary.label(Z) == UNDECIDED]

    def _corners(
        self, pilot: Pilot, Z: Floats, tries: Ints | None, worth: Floats, n: int
    ) -> tuple[Ints, Floats]:
        """Far corners, a category at a time. While exploring there are no `tries`."""
        boundary, X = self.boundary, self.boundary.units(Z)
        reach = boundary.reach(pilot.mass_at_stake) + _BEYOND_REACH
        reach *= self._reach_share
        starts, tests = [np.empty(0, np.intp)], [Z[:0]]
        left = np.arange(len(Z))
        while n > 0 and len(left):
            model = HullModel(boundary, X[left[0]])
            alike = model.accepts(X[left])
            if alike[0] and len(model.vertices) and len(model.source):
                rows, count = left[alike], max(alike[:n].sum(), 1)
                own = np.arange(min(len(rows), 2 * count))
                caution = self._caution[SAFE]
                search = FarCorners(boundary, model, caution, reach, self._rng)
                bold = None if tries is None else tries[rows[own]] < _BOLD_TRIES
                used, found = search.choose(Z[rows], worth[rows], own, bold, count)
                starts.append(rows[used])
                tests.append(found)
                left = left[~alike]
            else:  # There is no hull to grow, so the draw itself is run.
                starts.append(left[:1])
                tests.append(Z[left[:1]])
                left = left[1:]
            n -= len(tests[-1])
        return np.concatenate(starts), np.vstack(tests)
