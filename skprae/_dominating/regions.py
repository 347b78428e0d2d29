"""The outer and inner sets of a classifier, in the coordinates of the inputs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skprae._network.bounds import bound_boxes
from skprae._network.region import NetworkRegion
from skprae._network.relu_network import ReLUNetwork
from skprae._proof.constraints import Kind, orient, source_features
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats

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

    def top(self, lo: Floats, hi: Floats) -> Floats:
        """The largest u on each box."""
        return np.maximum(self.oriented(lo), self.oriented(hi))

    def bottom(self, lo: Floats, hi: Floats) -> Floats:
        """The least u on each box."""
        a, b = self.features(lo), self.features(hi)
        middle = np.clip(0.0, np.minimum(a, b), np.maximum(a, b))
        return np.min([orient(v, self.kinds) for v in (a, b, middle)], axis=0)

    def line(self) -> tuple[Floats, Floats]:
        """Slope and offset of v against x."""
        slope = np.ones(len(self.kinds))
        for _, b, c, _ in self.steps:
            slope = slope / b * c
        return slope, self.features(np.zeros(len(self.kinds)))

    def safest(self) -> Floats:
        """For each input the value farthest from failure, or NaN if there is none."""
        slope, offset = self.line()
        ends = {1: -np.inf, -1: np.inf, 0: np.nan, "abs": 0.0, "outward": 0.0}
        return (np.array([ends[kind] for kind in self.kinds]) - offset) / slope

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


class Region(ABC):
    """The outer or the inner set."""

    view: View
    cost: float = 1.0  # Of `misses`, against a small monotone network.

    @abstractmethod
    def contains(self, X: Floats) -> Bools:
        """For each row, whether it is in the set."""

    @abstractmethod
    def misses(self, lo: Floats, hi: Floats) -> Bools:
        """True only for closed boxes that hold no point of the set."""

    @abstractmethod
    def _piece(self, u: Floats, home: Floats) -> Polytope | None: ...

    def piece(self, x: Floats, home: Floats) -> Polytope | None:
        """A convex part of the set at x. Given a choice, it reaches towards `home`."""
        found = self._piece(*self.view.oriented(np.array([x, home])))
        return None if found is None else self.view.pull_back(found, x)


class OuterHull(Region):
    """All points that are not at or below a safe run."""

    def __init__(self, view: View, safe: Floats) -> None:
        self.view, self.index = view, DominanceIndex(safe)
        self.scale = np.ptp(safe, axis=0) + 1e-100 if len(safe) else 1.0

    def contains(self, X: Floats) -> Bools:
        return ~self.index.covers(self.view.oriented(X))

    def misses(self, lo: Floats, hi: Floats) -> Bools:
        return self.index.covers(self.view.top(lo, hi))

    def _piece(self, u: Floats, home: Floats) -> Polytope | None:
        safe = self.index.points
        above = u > safe
        count = above.sum(axis=1)
        if not count.all():
            return None
        # Lower each column in turn, until some safe run has no other column above it.
        floor = np.empty(len(u))
        for j in np.argsort((home - u) / self.scale):
            count -= above[:, j]
            needed = safe[count == 0, j].max(initial=-np.inf)
            kept = above[:, j] & (safe[:, j] <= max(needed, home[j]))
            floor[j] = safe[kept, j].max(initial=-np.inf)
            count += kept
        return np.eye(len(u))[floor > -np.inf], floor[floor > -np.inf]


class InnerHull(Region):
    """All points at or above a failed run."""

    def __init__(self, view: View, failed: Floats) -> None:
        self.view, self.index = view, DominanceIndex(-failed)

    def contains(self, X: Floats) -> Bools:
        return self.index.covers(-self.view.oriented(X))

    def misses(self, lo: Floats, hi: Floats) -> Bools:
        return ~self.index.covers(-self.view.top(lo, hi))

    def _piece(self, u: Floats, home: Floats) -> Polytope | None:
        (row,) = self.index.find(-u[None])
        return None if row < 0 else (np.eye(len(u)), -self.index.points[row])


class NetworkSet(Region):
    """A network's outer set (`sign` 1), or what its mirrored region leaves (-1)."""

    def __init__(self, view: View, region: NetworkRegion, sign: int) -> None:
        self.view, self.region, self.sign = view, region, sign
        network = region.network
        self.increasing = network.is_increasing()
        self.error = network.rounding_error(region.lo, region.hi)
        # The set is where `gap` is negative, up to its boundary.
        self.gap = ReLUNetwork(
            [*network.weights[:-1], -sign * network.weights[-1]],
            [*network.biases[:-1], -sign * (network.biases[-1] - region.kappa)],
        )
        passes = 1 if self.increasing else 10
        self.cost = max(1.0, passes * sum(W.size for W in network.weights) / 5000)

    def contains(self, X: Floats) -> Bools:
        inside = self.region.contains(self.sign * self.view.oriented(X))
        return inside == (self.sign > 0)

    def misses(self, lo: Floats, hi: Floats) -> Bools:
        region, top = self.region, self.sign * self.view.top(lo, hi)
        beyond = (top > region.hi).any(axis=1)
        top = top.clip(region.lo, region.hi)
        clear = self.gap(top) > self.error
        if not self.increasing:
            bottom = self.sign * self.view.bottom(lo[clear], hi[clear])
            ends = np.sort([bottom.clip(region.lo, region.hi), top[clear]], axis=0)
            clear[clear] = bound_boxes(self.gap, *ends).least > self.error
        return clear & ~beyond if self.sign > 0 else clear | beyond

    def _piece(self, u: Floats, home: Floats) -> Polytope | None:
        """The part of the set in which every ReLU keeps the state that it has at u."""
        lo, hi, t, eye = self.region.lo, self.region.hi, self.sign * u, np.eye(len(u))
        if self.sign > 0 and (t > hi).any():
            j = np.argmax(t > hi)
            return eye[[j]], hi[[j]]
        side = np.where(t > lo, 1.0, -1.0)
        rows, limits = [-eye, side * eye], [-hi, side * lo]
        matrix, offset = eye * (t > lo), np.where(t > lo, 0.0, lo)
        for W, b in zip(self.gap.weights[:-1], self.gap.biases[:-1], strict=True):
            matrix, offset = matrix @ W, offset @ W + b
            on = t @ matrix + offset > 0
            side = np.where(on, 1.0, -1.0)
            rows.append((matrix * side).T)
            limits.append(-offset * side)
            matrix, offset = matrix * on, offset * on
        rows.append(-(matrix @ self.gap.weights[-1]).T)
        limits.append(offset @ self.gap.weights[-1] + self.gap.biases[-1])
        return self.sign * np.vstack(rows), np.concatenate(limits)
