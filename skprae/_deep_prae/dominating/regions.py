"""The outer and inner sets of a classifier, in the coordinates of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.dominating.convex import ConvexPart
from skprae._proof.constraints import Kind, orient, source_features
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints

Polytope = tuple[Floats, Floats]  # (G, h) is the set G @ x >= h.


@dataclass(frozen=True, eq=False)
class View:
    """From inputs x to the classifier's features v, and on to oriented columns u.

    Each step (a, b, c, e) is ``(x - a) / b * c + e``. That repeats scikit-learn's
    scalers to the last bit, so an atom of a discrete input stays on its own run.
    """

    kinds: Sequence[Kind]
    steps: Sequence[Floats] = ()

    def features(self, X: Floats) -> Floats:
        for a, b, c, e in self.steps:
            X = (X - a) / b * c + e
        return X

    def oriented(self, X: Floats) -> Floats:
        return orient(self.features(X), self.kinds)

    def line(self) -> tuple[Floats, Floats]:
        """Slope and offset of v against x."""
        slope = np.ones(len(self.kinds))
        for _, b, c, _ in self.steps:
            slope = slope / b * c
        return slope, self.features(np.zeros(len(self.kinds)))

    def branches(self) -> tuple[Floats, Floats, Ints]:
        """Rows A, offsets c and the column of u that each ``A @ x + c`` belongs to.

        A column is the largest of its branches, and of 0 if it is a distance.
        """
        signs = {1: [1], -1: [-1], 0: [1, -1], "outward": [1, -1], "abs": [1, -1]}
        rows, starts_column = [], []
        for unit, kind in zip(np.eye(len(self.kinds)), self.kinds, strict=True):
            for sign in signs[kind]:
                rows.append(sign * unit)
                starts_column.append(kind != "abs" or sign > 0)
        slope, offset = self.line()
        return rows * slope, rows @ offset, np.cumsum(starts_column) - 1

    def pull_back(self, piece: Polytope, x: Floats) -> Polytope:
        """A polytope in u as one in x, on x's side of every fold."""
        G, h = piece
        side = np.where(self.features(x) < 0, -1.0, 1.0)
        source = source_features(self.kinds)
        jacobian = np.eye(len(x))[source] * side * orient(side[None], self.kinds).T
        folds = np.diag(side)[[kind in ("abs", "outward") for kind in self.kinds]]
        G, h = np.vstack([G @ jacobian, folds]), np.append(h, np.zeros(len(folds)))
        slope, offset = self.line()
        return G * slope, h - G @ offset


class Region:
    """The outer set, which is not shown safe, or the `inner` one, shown to fail.

    A point is shown so if it is at or below `quorum` of the `corners`, or outside
    `network`. For the inner set both are mirrored, and speak of -u. Under a convex
    claim, `convex` shows more.
    """

    def __init__(
        self,
        view: View,
        inner: bool,
        corners: Floats,
        network: NetworkRegion | None = None,
        convex: ConvexPart | None = None,
        quorum: int = 1,
    ) -> None:
        self.view, self.inner, self.quorum = view, inner, quorum
        self.corners, self.network, self.convex = corners, network, convex
        self._sign, self._index = -1 if inner else 1, DominanceIndex(corners)

    def proves(self, X: Floats) -> Bools:
        """Whether each row is shown to be safe or, by an inner set, to fail."""
        U = self._sign * self.view.oriented(X)
        proved = self._index.covers(U, self.quorum)
        if self.network is not None:
            proved[~proved] = ~self.network.contains(U[~proved])
        if self.convex is not None:
            proved[~proved] = self.convex.proves(X[~proved])
        return proved

    def contains(self, X: Floats) -> Bools:
        """For each row, whether it is in the set."""
        return self.proves(X) == self.inner

    def piece(self, x: Floats, home: Floats) -> Polytope | None:
        """A convex part of the set at x. Given a choice, it reaches towards `home`."""
        u, goal = self._sign * self.view.oriented(np.array([x, home]))
        if self.convex is not None and not self.inner:
            return self.convex.beyond(x, home)
        (above,) = self._index.find_several(u[None], self.quorum)
        covered, parts = above[-1] >= 0, []
        if covered and self.inner:
            parts.append((-np.eye(len(u)), -self.corners[above].min(axis=0)))
        elif not covered and self.network is not None:
            parts.append(_linear_piece(self.network, u, inside=not self.inner))
        if not covered and not self.inner:
            others = np.delete(self.corners, above[above >= 0], axis=0)
            parts.append(_orthant_above(others, u, goal))
        if not parts:
            return None
        rows, limits = map(np.concatenate, zip(*parts, strict=True))
        return self.view.pull_back((self._sign * rows, limits), x)


def _orthant_above(corners: Floats, u: Floats, goal: Floats) -> Polytope:
    """An orthant that holds u, and no point at or below a corner."""
    above = u > corners
    count = above.sum(axis=1)
    scale = np.ptp(corners, axis=0) + 1e-100 if len(corners) else 1.0
    # Lower each column in turn, until some corner has no other column above it.
    floor = np.empty(len(u))
    for j in np.argsort((goal - u) / scale):
        count -= above[:, j]
        needed = corners[count == 0, j].max(initial=-np.inf)
        kept = above[:, j] & (corners[:, j] <= max(needed, goal[j]))
        floor[j] = corners[kept, j].max(initial=-np.inf)
        count += kept
    return np.eye(len(u))[floor > -np.inf], floor[floor > -np.inf]


def _linear_piece(region: NetworkRegion, u: Floats, inside: bool) -> Polytope:
    """The part of the region, or of the rest, where each ReLU has its state at u."""
    network, lo, hi, eye = region.network, region.lo, region.hi, np.eye(len(u))
    if inside and (u > hi).any():
        j = np.argmax(u > hi)
        return eye[[j]], hi[[j]]
    side = np.where(u > lo, 1.0, -1.0)
    rows, limits = [-eye, side * eye], [-hi, side * lo]
    matrix, offset = eye * (u > lo), np.where(u > lo, 0.0, lo)
    for W, b in zip(network.weights[:-1], network.biases[:-1], strict=True):
        matrix, offset = matrix @ W, offset @ W + b
        on = u @ matrix + offset > 0
        side = np.where(on, 1.0, -1.0)
        rows.append((matrix * side).T)
        limits.append(-offset * side)
        matrix, offset = matrix * on, offset * on
    way, W, b = 1.0 if inside else -1.0, network.weights[-1], network.biases[-1]
    rows.append(way * (matrix @ W).T)
    limits.append(way * (region.kappa - offset @ W - b))
    return np.vstack(rows), np.concatenate(limits)
