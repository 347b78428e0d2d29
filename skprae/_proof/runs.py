"""The runs so far, and the labels that follow from them by monotonicity."""

from functools import cached_property

import numpy as np

from skprae._proof.cover import Boxes
from skprae._proof.dominance import DominanceIndex
from skprae._proof.space import Space
from skprae._typing import Bools, Floats

SAFE, FAILED, UNDECIDED = 0, 1, -1


class Hull:
    """The union of the boxes that some runs decide."""

    def __init__(self, space: Space, boxes: Boxes, failed: Bools) -> None:
        self.boxes, self.failed = boxes, failed
        self._two_sided = space.outward | space.free

    @cached_property
    def _indexes(self) -> tuple[DominanceIndex, DominanceIndex]:
        # A point z is in a box when (z, -z) is at or below (hi, -lo). One of the
        # two is infinite in a one-sided column, and is left out.
        lo, hi = self.boxes
        safe = np.hstack([hi, -lo[:, self._two_sided]])[~self.failed]
        failing = np.hstack([-lo, hi[:, self._two_sided]])[self.failed]
        return DominanceIndex(safe), DominanceIndex(failing)

    def label(self, Z: Floats) -> np.ndarray:
        """SAFE, FAILED or UNDECIDED for each row."""
        if self._two_sided.any():
            Z = np.hstack([Z, -Z[:, self._two_sided]])
        safe, failing = self._indexes
        labels = np.full(len(Z), SAFE, np.int8)
        rest = np.flatnonzero(~safe.covers(Z))
        labels[rest] = np.where(failing.covers(-Z[rest]), FAILED, UNDECIDED)
        return labels


class Runs:
    """Every run, with ``failed`` as 1, 0, or NaN where the simulator crashed."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.Z = np.empty((0, space.d))
        self.failed, self.margin = np.empty(0), np.empty(0)
        self.hull = Hull(space, Boxes(self.Z, self.Z), np.empty(0, bool))
        self.contradicted = False
        self._oriented = space.oriented(np.empty((0, space.inputs.n_features)))
        self._outcomes: dict[bytes, float] = {}

    def add(self, X: Floats, failed: Floats, margin: Floats | None) -> Hull:
        """Keep more runs, and return what they decide by themselves."""
        own = self._space.intervals(X)
        ran = ~np.isnan(failed) & self._space.keeps_constants(X)
        boxes = self._space.decided_by(X, own, failed == 1)
        new = Hull(self._space, Boxes(boxes.lo[ran], boxes.hi[ran]), failed[ran] == 1)
        both = zip(self.hull.boxes, new.boxes, strict=True)
        self.hull = Hull(
            self._space,
            Boxes(*(np.vstack(pair) for pair in both)),
            np.append(self.hull.failed, new.failed),
        )
        self.Z = np.vstack([self.Z, _representative(own)])
        self.failed = np.append(self.failed, failed)
        margin = np.full(len(X), np.nan) if margin is None else margin
        self.margin = np.append(self.margin, margin)
        self._outcomes.update(zip(map(bytes, X + 0.0), failed, strict=True))
        U = self._space.oriented(X)
        self._oriented = np.vstack([self._oriented, U])
        for label, sign in ((SAFE, 1.0), (FAILED, -1.0)):
            others = sign * self._oriented[self.failed == 1 - label]
            if DominanceIndex(sign * U[failed == label]).covers(others).any():
                self.contradicted = True
        return new

    def unseen(self, X: Floats) -> Floats:
        """The distinct rows that were never run."""
        first = {bytes(x): x for x in X if bytes(x) not in self._outcomes}
        return np.array(list(first.values())).reshape(-1, X.shape[1])

    def outcomes(self, X: Floats) -> Floats:
        """What ``failed`` was for rows that were run."""
        return np.array([self._outcomes[bytes(x)] for x in X])


def _representative(own: Boxes) -> Floats:
    """One finite score in each interval, for the surrogate to learn from."""
    lo, hi = (np.where(np.isinf(end), 7 * np.sign(end), end) for end in own)
    return np.clip(np.clip(0.0, lo + (hi - lo) / 4, hi - (hi - lo) / 4), -40, 40)
