"""What a classifier's set proves of the scores that are drawn.

A row outside the outer set is safe, and a row in the inner set fails. So each such row
is as good as a run, and costs nothing. Some are kept, and decide boxes as runs do. Any
other draw is decided by a free run at the draw itself.
"""

import numpy as np

from skprae._deep_prae.dominating.regions import Region
from skprae._proof.axes import RESOLUTION
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind
from skprae._proof.knowledge import UNDECIDED, ProvedBoxes
from skprae._proof.order import Order
from skprae._proof.space import Space
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs

# Where a score is uncertain, a run must go this much farther to decide a draw.
_DETOURS = (1e-4, 1e-2, 0.1, 1.0)
_MIRROR_ROUNDING = 1e-12


def claimed_space(region: Region, inputs: Inputs) -> Space:
    """The classifier's claim, on the inputs."""
    view, convex = region.view, region.convex
    slope, offset = view.line()
    kinds: list[Kind] = []
    fold = region.inner  # Draws of the outer set may be simulated, so sides matter.
    for kind, rises in zip(view.kinds, slope > 0, strict=True):
        turned: dict[Kind, Kind] = {} if rises else {1: -1, -1: 1}
        kinds.append(
            "outward" if kind == "abs" and not fold else turned.get(kind, kind)
        )
    claim = Claim(tuple(kinds), None if convex is None else convex.scales)
    return Space(inputs, [claim], center=-offset / slope)


class RegionKnowledge:
    """The safe points that an outer set proves, or the failing ones of an inner set."""

    def __init__(self, space: Space, region: Region, rows: Floats) -> None:
        self.space, self.region = space, region
        self.order = Order(space, space.claims[0])
        self.rows = rows[region.proves(rows) & space.keeps_constants(rows)]
        self.proved = self._boxes_of(self.rows)
        if not region.inner and "abs" in region.view.kinds:
            mirrored = self._boxes_of(self._mirror(self.rows))
            self.proved = ProvedBoxes(
                np.minimum(self.proved.lo, mirrored.lo),
                np.maximum(self.proved.hi, mirrored.hi),
                self.proved.failed,
            )

    def in_a_box(self, Z: Floats) -> Bools:
        return self.proved.label(Z) != UNDECIDED

    def decides(self, Z: Floats, X: Floats, proves: Bools) -> Bools:
        """Which draws are decided, given their rows and which of those are proved."""
        decided, convex = self.in_a_box(Z), self.region.convex
        if self.region.inner and convex is not None:
            # A cone of logarithms ends at 0. Going on would take a second move, which
            # a tolerance does not cover.
            decided &= proves | convex.is_claimed(X)
        rest = np.flatnonzero(~decided & proves)
        ways = self._shortfall(X[rest], Z[rest])
        decided[rest] = ~ways.any(axis=1)
        for detour in _DETOURS:
            rest, ways = rest[~decided[rest]], ways[~decided[rest]]
            if len(rest):
                X = self.space.rows(Z[rest] + detour * ways, np.random.default_rng(0))
                reached = ~self._shortfall(X, Z[rest]).any(axis=1)
                decided[rest] = reached & self.region.proves(X)
        return decided

    def _boxes_of(self, X: Floats) -> ProvedBoxes:
        return self.order.decided_by(X, np.full(len(X), self.region.inner))

    def _shortfall(self, X: Floats, Z: Floats) -> Floats:
        """For each score, 1 or -1 if it is above or below its row's box, or else 0."""
        boxes = self._boxes_of(X)
        above, below = boxes.hi + RESOLUTION < Z, boxes.lo - RESOLUTION > Z
        return np.where(above, 1.0, -1.0 * below)

    def _mirror(self, X: Floats) -> Floats:
        """Rows with each "abs" input on its other side, and surely no farther out."""
        view, center = self.region.view, self.space.center
        folds = np.array([kind == "abs" for kind in view.kinds])
        mirrored = X
        for share in (1 - _MIRROR_ROUNDING, 1.0):
            trial = center - share * (X - center)
            no_farther = np.abs(view.features(trial)) <= np.abs(view.features(X))
            mirrored = np.where(folds & no_farther, trial, mirrored)
        return mirrored
