"""Which way the surrogate slopes where failure is likely."""

import numpy as np

from skprae._proof.constraints import Kind
from skprae._steering.boundary import Boundary
from skprae._typing import Bools, Floats, Ints

_STEP = 0.4  # In scores.
_N_STARTS, _N_IF_NONE_FAILS = 80, 12
_UNLIKELY = 8.0  # In squared scores beyond the usual failure's: 2% of its density.
_OPPOSED, _ACROSS = -0.3, 0.25  # Cosines between slopes.
_LEAST_MODE, _MOST_BETWEEN = 0.1, 0.05  # Shares of the likely failures.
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
        self.starts = _starts(boundary)
        self.Z = Z = boundary.Z[self.starts]
        steps = _STEP * np.eye(Z.shape[1])
        rises = np.column_stack([boundary(Z + e) - boundary(Z - e) for e in steps])
        lengths = np.linalg.norm(rises, axis=1, keepdims=True)
        self.directions = rises / np.where(lengths > 0, lengths, 1.0)
        space = boundary.space
        self._pivot = space.intervals(space.center[None])
        self._has_failed = bool((boundary.failed == 1).any())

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
        """If the failures form two groups that slope opposite ways, in which scores."""
        directions = self.directions
        cosines = directions @ directions[0]
        near, far = cosines > _ACROSS, cosines < _OPPOSED
        both = min(near.mean(), far.mean()) >= _LEAST_MODE
        # The slopes round a ball are opposed too, but take every direction between.
        apart = 1 - near.mean() - far.mean() <= _MOST_BETWEEN
        if not (self._has_failed and both and apart):
            return np.zeros(directions.shape[1], bool)
        here, there = directions[near].mean(axis=0), directions[far].mean(axis=0)
        return np.asarray(here * there < -(_STEEP**2))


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
