"""What is proved of failure, in the user's units and apart from any distribution."""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from skprae._proof.cover import Boxes
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats

SAFE, FAILED, UNDECIDED = 0, 1, -1
Labels = NDArray[np.int8]


def combine(labels: Labels) -> Labels:
    """A row fails if any criterion, a column each, does. It is safe once all are."""
    combined = np.full(len(labels), UNDECIDED, np.int8)
    combined[(labels == SAFE).all(axis=1)] = SAFE
    combined[(labels == FAILED).any(axis=1)] = FAILED
    return combined


class LinearScale(Protocol):
    """A scale on which straight lines are drawn."""

    def scaled(self, X: Floats) -> Floats: ...

    def unscaled(self, V: Floats) -> Floats: ...


class Knowledge:
    """What is proved of one criterion. It never changes: more runs make another one.

    The simplest kind is `boxes` alone. One that `goes_beyond_boxes` is also asked
    about the points and boxes that they leave open, and may leave any undecided.
    """

    goes_beyond_boxes = False

    def __init__(self, boxes: "ProvedBoxes") -> None:
        self.boxes = boxes

    def label(self, X: Floats, corners: Floats | None = None) -> Labels:
        """SAFE, FAILED or UNDECIDED for each row, or for the box up to its corner."""
        return self.boxes.label(X, corners)

    def takes_ranges(self) -> Bools:
        """For each input, whether `label` may be given boxes that are wide in it."""
        return np.ones(self.boxes.lo.shape[1], bool)

    def safe_between(self, X: Floats) -> LinearScale | None:
        """The scale on which every average of these rows is safe, if that is proved."""
        return None


class ProvedBoxes:
    """Closed boxes, each safe or failing throughout."""

    def __init__(self, lo: Floats, hi: Floats, failed: Bools) -> None:
        self.lo, self.hi, self.failed = lo, hi, failed

    def __add__(self, other: "ProvedBoxes") -> "ProvedBoxes":
        return ProvedBoxes(
            np.vstack([self.lo, other.lo]),
            np.vstack([self.hi, other.hi]),
            np.append(self.failed, other.failed),
        )

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, rows: slice) -> "ProvedBoxes":
        return ProvedBoxes(self.lo[rows], self.hi[rows], self.failed[rows])

    def label(self, X: Floats, corners: Floats | None = None) -> Labels:
        lo = hi = X
        if corners is not None:
            lo, hi = np.minimum(X, corners), np.maximum(X, corners)
        safe, failing = self._unions
        labels = np.full(len(X), SAFE, np.int8)
        rest = np.flatnonzero(~safe.holds(lo, hi))
        labels[rest] = np.where(failing.holds(lo[rest], hi[rest]), FAILED, UNDECIDED)
        return labels

    @cached_property
    def _unions(self) -> list["_Union"]:
        sides = ~self.failed, self.failed
        return [_Union(Boxes(self.lo[side], self.hi[side])) for side in sides]


class _Union:
    """One box is in another when its (hi, -lo) is at or below the other's."""

    def __init__(self, boxes: Boxes) -> None:
        # Ends that are infinite in every box need no comparing.
        self._capped = (boxes.hi < np.inf).any(axis=0)
        self._floored = (boxes.lo > -np.inf).any(axis=0)
        self._index = DominanceIndex(self._corners(*boxes))

    def _corners(self, lo: Floats, hi: Floats) -> Floats:
        return np.hstack([hi[:, self._capped], -lo[:, self._floored]])

    def holds(self, lo: Floats, hi: Floats) -> Bools:
        return self._index.covers(self._corners(lo, hi))
