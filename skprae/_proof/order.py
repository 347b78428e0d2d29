"""Monotonicity: all at or below a safe run is safe; all at or above a failure fails."""

import numpy as np

from skprae._proof.assumptions import Assumptions
from skprae._proof.claim import Claim
from skprae._proof.knowledge import ProvedBoxes
from skprae._proof.space import Space
from skprae._typing import Bools, Floats

_SLIVER = 4e-15  # Relative: a few roundings of a score.
_LARGEST_SCORE = 40


def ordered_boxes(
    assumptions: Assumptions, claim: Claim, X: Floats, failed: Bools
) -> ProvedBoxes:
    """The box that each run decides, in the user's units. All must be in the range.

    "abs" implies "outward". Its symmetry is left to the space, which folds the input.
    """
    center, fails = assumptions.center, failed[:, None]
    two_sided = claim.has("abs", "outward", "inward")
    to_center = two_sided & (claim.has("inward") == fails)
    upwards = np.where(two_sided, center < X, claim.has(-1) != fails)
    downwards = np.where(two_sided, center > X, ~upwards)
    lo = np.where(upwards, X, -np.inf)
    hi = np.where(downwards, X, np.inf)
    lo = np.where(to_center, np.minimum(X, center), lo)
    hi = np.where(to_center, np.maximum(X, center), hi)
    lo = np.where(claim.has("negligible"), -np.inf, lo)
    hi = np.where(claim.has("negligible"), np.inf, hi)
    free = claim.has(0) | assumptions.fixed
    lo, hi = np.where(free, X, lo), np.where(free, X, hi)
    least, most = assumptions.ends
    return ProvedBoxes(np.maximum(lo, least), np.minimum(hi, most), failed)


class Order:
    """One criterion's directions, in scores.

    Failure grows with ``sign * z``, except that it grows away from the centre in
    `outward` columns and towards it in `inward` ones, and that nothing is known of
    `free` ones. A negligible input that has a score counts as rising, which it implies.
    """

    def __init__(self, space: Space, claim: Claim) -> None:
        self._space, self._claim = space, claim
        kinds = [claim.kinds[j] for j in space.columns]
        self.sign = np.array([-1.0 if kind == -1 else 1.0 for kind in kinds])
        self.free = np.array([kind == 0 for kind in kinds])
        two_sided = np.array([kind in ("abs", "outward") for kind in kinds])
        self.outward = two_sided & ~space.folded
        self.inward = claim.has("inward")[space.columns]
        self.middle = space.intervals(space.center[None])

    def decided_by(self, X: Floats, failed: Bools) -> ProvedBoxes:
        """The box of scores that each run decides."""
        assumptions = self._space.assumptions
        return self.in_scores(ordered_boxes(assumptions, self._claim, X, failed))

    def in_scores(self, boxes: ProvedBoxes) -> ProvedBoxes:
        """Boxes in the user's units, as boxes of scores that lie inside them."""
        lo, hi = self._space.boxes(boxes.lo, boxes.hi)
        # A rare atom of a free input can be narrower than the rounding of its
        # neighbours' scores, so they must leave a sliver between them.
        slivers = self.free * _SLIVER * np.clip(np.abs([lo, hi]), 1, _LARGEST_SCORE)
        return ProvedBoxes(lo + slivers[0], hi - slivers[1], boxes.failed)
