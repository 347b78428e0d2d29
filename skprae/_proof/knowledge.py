"""The one question that the rest of the proof asks: what is proved of these points?"""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from skprae._proof.cover import Boxes
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats

SAFE, FAILED, UNDECIDED = 0, 1, -1
Labels = NDArray[np.int8]


class Knowledge(Protocol):
    """What is proved of failure. It never changes: more runs make another one.

    It may leave any point undecided, but must label all points of its boxes.
    """

    def label(self, Z: Floats) -> Labels:
        """SAFE, FAILED or UNDECIDED for each row of scores, each by itself."""

    def boxes(self) -> list["ProvedBoxes"]:
        """Boxes of scores that are decided throughout, for each criterion."""


class ProvedBoxes:
    """Closed boxes, each safe or failing throughout: the simplest `Knowledge`."""

    def __init__(self, lo: Floats, hi: Floats, failed: Bools) -> None:
        self.lo, self.hi, self.failed = lo, hi, failed

    def __add__(self, other: "ProvedBoxes") -> "ProvedBoxes":
        return ProvedBoxes(
            np.vstack([self.lo, other.lo]),
            np.vstack([self.hi, other.hi]),
            np.append(self.failed, other.failed),
        )

    def boxes(self) -> list["ProvedBoxes"]:
        return [self]

    def label(self, Z: Floats) -> Labels:
        safe, failing = self._unions
        labels = np.full(len(Z), SAFE, np.int8)
        rest = np.flatnonzero(~safe.holds(Z))
        labels[rest] = np.where(failing.holds(Z[rest]), FAILED, UNDECIDED)
        return labels

    @cached_property
    def _unions(self) -> list["_Union"]:
        sides = ~self.failed, self.failed
        return [_Union(Boxes(self.lo[side], self.hi[side])) for side in sides]


class _Union:
    """A point z is in a box when (z, -z) is at or below (hi, -lo)."""

    def __init__(self, boxes: Boxes) -> None:
        # Ends that are infinite in every box need no comparing.
        self._capped = (boxes.hi < np.inf).any(axis=0)
        self._floored = (boxes.lo > -np.inf).any(axis=0)
        self._index = DominanceIndex(self._corners(*boxes))

    def _corners(self, lo: Floats, hi: Floats) -> Floats:
        return np.hstack([hi[:, self._capped], -lo[:, self._floored]])

    def holds(self, Z: Floats) -> Bools:
        return self._index.covers(self._corners(Z, Z))
