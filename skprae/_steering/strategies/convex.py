"""Convex claims: a few far corners span the bulk, and each draw costs a programme."""

import numpy as np

from skprae._steering.counting.pilot import NEGLIGIBLE
from skprae._steering.counting.simplex_search import find_simplex
from skprae._steering.placing.corner_placement import CornerPlacement
from skprae._steering.placing.placement import Placement
from skprae._steering.strategies.base import FULL_DRAWS_UP_TO
from skprae._steering.strategies.monotone import Monotone
from skprae._steering.surrogates.boundary import Boundary

# Free draws for each call: the least and most from the envelope, and those proposed.
_LEAST_DRAWS, _MAX_DRAWS, _PROPOSED = 62.5, 700, 150
_CORNERS_PER_INPUT = 30
_LABELS_PER_CALL = 20
_PROGRAMME_COST = 2  # The power of the dimension with which it grows.
_N_IMPLIED, _MAX_IMPLIED = 300, 10_000  # Free boxes: for one envelope, and in all.
_BOXES_IN_REACH = 10  # Times the mass of the lightest envelope.


class Convex(Monotone):
    exploring_share, allowance, window = 0.35, 1.5, 500
    _n_implied = 0

    @property
    def decides_regions(self) -> bool:
        return True

    def _placement(self, boundary: Boundary) -> Placement:
        if boundary.claim.convex:
            return CornerPlacement(boundary, self._rng)
        return super()._placement(boundary)

    def _keeps_exploring(self, n_calls: int, budget: int) -> bool:
        if self._goal.explore_only:
            return True
        if self.pilot.open_safe_masses.sum() < self.pilot.probability:
            return False  # The hull is close, and rounds go on growing it.
        # Earlier runs are seldom far corners, unless a search like this placed them.
        corners = min(self.exploring_share * budget, _CORNERS_PER_INPUT * self._space.d)
        if self._goal.is_alone and n_calls < corners:
            return True
        return super()._keeps_exploring(n_calls, budget)

    def _enclose(self, effort: int) -> None:
        proof, space = self._proof, self._space
        applies = space.independent and all(claim.convex for claim in space.claims)
        boundaries = self._surrogates.boundaries if applies else []
        found = [find_simplex(one, proof.box_envelope.mass) for one in boundaries]
        simplices = [simplex for simplex in found if simplex is not None]
        boxes_matter = proof.box_envelope.mass < _BOXES_IN_REACH * proof.envelope.mass
        if boxes_matter and self._n_implied < _MAX_IMPLIED:
            self._imply_boxes(max(_N_IMPLIED, effort // 50))
        proof.enclose(effort if boxes_matter else 0, simplices)

    def _imply_boxes(self, n: int) -> None:
        """Points of the open boxes that convexity decides are as good as runs."""
        boxes = self._proof.box_envelope
        if boxes.mass > NEGLIGIBLE:
            X = self._space.rows(boxes.sample(n, self._rng), self._rng)
            for boundary in self._surrogates.boundaries:
                self._proof.runs.add_implied(boundary.criterion, X)
            self._n_implied += n

    def _pilot_size(self, effort: int) -> float:
        share = min(1, FULL_DRAWS_UP_TO / self._space.d)
        return float(super()._pilot_size(effort) * np.sqrt(share))

    def _round_draws(self, calls: float) -> tuple[float, float]:
        pilot = self.pilot
        scale = calls * min(1, FULL_DRAWS_UP_TO / self._space.d) ** _PROGRAMME_COST
        open_safe = max(pilot.open_safe_masses.sum(), pilot.mass_at_stake / 10)
        wanted = _LABELS_PER_CALL * calls * self._proof.envelope.mass / open_safe
        n_envelope = np.clip(wanted, _LEAST_DRAWS * scale, _MAX_DRAWS * scale)
        return float(n_envelope), _PROPOSED * scale
