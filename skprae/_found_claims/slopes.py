"""Which way the surrogate slopes where failure is likely."""

from itertools import combinations

import numpy as np

from skprae._proof.constraints import Kind
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Bools, Floats, Ints

_STEP = 0.4  # In scores.
_N_STARTS, _N_IF_NONE_FAILS = 80, 12
_UNLIKELY = 8.0  # In squared scores beyond the usual failure's: 2% of its density.
_OPPOSED, _ALIKE = -0.3, 0.87  # Cosines between slopes.
_MOST_MODES, _LEAST_MODE = 4, 0.1  # The last, of the likely failures.
_STEEP = 0.15  # Of a slope of length 1.


class Slopes:
    """Of one limit, at its likely failures, or else at the runs nearest to failing.

    Attributes
    ----------
    starts, Z
        The numbers of those runs, likeliest first, and their scores.
    directions
        At each, the way towards failure, with length 1.
    """

    def __init__(self, boundary: Boundary) -> None:
        self._boundary, self.starts = boundary, _starts(boundary)
        self.Z = Z = boundary.Z[self.starts]
        steps = _STEP * np.eye(Z.shape[1])
        rises = np.column_stack([boundary(Z + e) - boundary(Z - e) for e in steps])
        lengths = np.linalg.norm(rises, axis=1, keepdims=True)
        self.directions = rises / np.where(lengths > 0, lengths, 1.0)
        space = boundary.space
        self._pivot = space.intervals(space.center[None])

    @property
    def sizes(self) -> Floats:
        """For each score, how much it matters."""
        return np.asarray(np.abs(self.directions).mean(axis=0))

    def ways(self, kind: Kind) -> Floats:
        """At each start and for each score, the way that `kind` calls worse."""
        if kind in (1, -1):
            return np.full(self.Z.shape, float(kind))
        outward = np.where(self._pivot.hi > self.Z, -1.0, 1.0)
        return -outward if kind == "inward" else outward

    def against(self, kind: Kind) -> Floats:
        """For each score, the mean slope that goes against `kind`."""
        wrong = np.maximum(-self.ways(kind) * self.directions, 0)
        return np.asarray(wrong.mean(axis=0))

    def opposed(self) -> Bools:
        """The scores in which two separate modes slope opposite ways."""
        found = np.zeros(self.Z.shape[1], bool)
        for one, other in combinations(self._modes(), 2):
            here, there = (self.directions[x].mean(axis=0) for x in (one, other))
            between = (self.Z[one].mean(axis=0) + self.Z[other].mean(axis=0)) / 2
            if here @ there < _OPPOSED and self._boundary(between[None])[0] < 0:
                found |= here * there < -(_STEEP**2)
        return found

    def _modes(self) -> list[Bools]:
        """Groups of starts with like slopes. None if they take every direction."""
        alike = self.directions @ self.directions.T > _ALIKE
        left, modes = np.ones(len(alike), bool), []
        for _ in range(_MOST_MODES):
            modes.append(alike[(alike & left).sum(axis=1).argmax()] & left)
            left = left & ~modes[-1]
        if left.mean() > _LEAST_MODE or not (self._boundary.failed == 1).any():
            return []
        return [mode for mode in modes if mode.mean() >= _LEAST_MODE]


def are_likely(Z: Floats, failures: Floats) -> Bools:
    """Which scores are about as likely as the usual one of the `failures`."""
    usual = np.median((failures**2).sum(axis=1))
    return np.asarray((Z**2).sum(axis=1) <= usual + _UNLIKELY)


def _starts(boundary: Boundary) -> Ints:
    Z = boundary.Z
    usable = np.flatnonzero(boundary.space.can_draw(boundary.runs.X[: len(Z)]))
    rows = usable[boundary.failed[usable] == 1]
    if not len(rows):
        nearest = np.argsort(-boundary.margins[usable], kind="stable")
        return usable[nearest[:_N_IF_NONE_FAILS]]
    rows = rows[are_likely(Z[rows], Z[rows])][-_N_STARTS:]
    return rows[np.argsort((Z[rows] ** 2).sum(axis=1), kind="stable")]
