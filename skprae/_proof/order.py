"""Monotonicity: all at or below a safe run is safe; all at or above a failure fails."""

import numpy as np

from skprae._proof.claim import Claim
from skprae._proof.knowledge import ProvedBoxes
from skprae._proof.space import Space
from skprae._typing import Bools, Floats

_SLIVER = 4e-15  # Relative: a few roundings of a score.
_LARGEST_SCORE = 40


class Order:
    """One criterion's directions, in scores.

    Failure grows with ``sign * z``, except that it grows away from the centre in
    `outward` columns, and that nothing is known of `free` ones.
    """

    def __init__(self, space: Space, claim: Claim) -> None:
        self._space = space
        kinds = [claim.kinds[j] for j in space.columns]
        self.sign = np.array([-1.0 if kind == -1 else 1.0 for kind in kinds])
        self.free = np.array([kind == 0 for kind in kinds])
        # "abs" implies "outward", which serves where the input is not folded.
        two_sided = np.array([kind in ("abs", "outward") for kind in kinds])
        self.outward = two_sided & ~space.folded
        self.middle = space.intervals(space.center[None])

    def decided_by(self, X: Floats, failed: Bools) -> ProvedBoxes:
        """The box of scores that each run decides.

        It is worked out from the values that were simulated, not from the scores
        that were asked for, so that no rounding on the way can enlarge it.
        """
        own = self._space.intervals(X)
        offset = (X - self._space.center)[:, self._space.columns]
        fails = failed[:, None]

        upwards = np.where(self.outward, offset > 0, (self.sign > 0) == fails)
        downwards = np.where(self.outward, offset < 0, ~upwards)
        lo = np.where(upwards, own.lo, -np.inf)
        hi = np.where(downwards, own.hi, np.inf)

        inwards = self.outward & ~fails
        lo = np.where(inwards, np.where(offset < 0, own.lo, self.middle.lo), lo)
        hi = np.where(inwards, np.where(offset > 0, own.hi, self.middle.hi), hi)

        # A rare atom of a free input can be narrower than the rounding of its
        # neighbours' scores, so they must leave a sliver between them.
        slivers = _SLIVER * np.clip(np.abs(own), 1, _LARGEST_SCORE)
        lo = np.where(self.free, own.lo + slivers[0], lo)
        hi = np.where(self.free, own.hi - slivers[1], hi)
        return ProvedBoxes(lo, hi, failed)
