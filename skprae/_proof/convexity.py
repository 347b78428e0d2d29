"""Convexity: what lies at or below a mixture of safe runs is safe.

The same fact proves failure. If a failed run lies at or below a mixture of a point
and safe runs, that point cannot be safe. So each failed run is the tip of a cone.

A linear programme proposes the weights of a mixture, and `_reaches` alone decides.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from skprae._mixture_weights import lightest_mixtures
from skprae._proof.assumptions import Assumptions
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind, orient, source_features
from skprae._proof.knowledge import (
    FAILED,
    SAFE,
    UNDECIDED,
    Knowledge,
    Labels,
    ProvedBoxes,
)
from skprae._proof.thinning import MAX_VERTICES, needed_points, telling_runs
from skprae._proof.within import lies_within
from skprae._typing import Bools, Floats, Ints

_ROUNDING = 1e-13  # Relative: more than a logarithm and a sum of 200 terms can lose.
_MISMATCH = 1e-11  # Relative: what an exact match may be off by.
_OVERSHOOT = 1e-8  # Of a column's spread: asked of the solver, to clear the rounding.
_LEAST_WEIGHT = 1e-13  # Smaller ones are the rounding of the solver.
_MAX_CONES = 2  # Each costs a linear programme, and a third seldom adds much.
_CHUNK = 2**21  # Numbers held at a time.


class ConvexCoordinates:
    """Columns in which runs are mixed: the user's units or their logs, never scores.

    Larger is worse in each, except in `exact` ones, which a mixture must match.
    ``"outward"`` gives two columns, as the run may first be moved in to the centre.
    """

    def __init__(self, claim: Claim, center: Floats) -> None:
        assert claim.convex is not None
        self.logged = np.array([scale == "log" for scale in claim.convex])
        self.logged &= ~claim.has("negligible")
        self._center = center
        # Averages of "inward" distances prove nothing.
        kinds: list[Kind] = [0 if kind == "inward" else kind for kind in claim.kinds]
        for j in np.flatnonzero([kind in ("abs", "outward") for kind in kinds]):
            if claim.tolerance:  # Moving a run and then mixing it would be two moves.
                kinds[j] = 0
            elif self.logged[j]:  # Logs do not keep a mirror.
                kinds[j] = "outward" if center[j] > 0 else 1
        # Whether each of an input's columns is monotone in it.
        self.monotone = np.array([kind not in (0, "abs") for kind in kinds])
        self._kinds = [kind or 1 for kind in kinds]
        self.source = source_features(self._kinds)
        self.exact = np.array([kind == 0 for kind in kinds])[self.source]

    def scaled(self, X: Floats) -> Floats:
        """Logs where they are declared, and NaN where nothing is claimed."""
        if not self.logged.any():
            return X
        return np.where(self.logged, np.log(np.where(X > 0, X, np.nan)), X)

    def unscaled(self, V: Floats) -> Floats:
        return np.where(self.logged, np.exp(V * self.logged), V)

    def __call__(self, X: Floats) -> Floats:
        center = self.scaled(self._center)
        return orient(self.scaled(X), self._kinds, center, exact=True)


class ConvexHull:
    """What safe and failed runs prove under a convex claim, in the user's units.

    `categories` are inputs that must be equal in all runs of a mixture. At most
    `max_cones` cones, the likeliest, are tried for a point. The runs must lie `within`
    the range, and nothing outside it is decided.
    """

    def __init__(
        self,
        coordinates: ConvexCoordinates,
        safe: Floats,
        failed: Floats,
        categories: Bools | None = None,
        max_cones: int | None = None,
        within: Floats | None = None,
    ) -> None:
        self._within = within
        self.coordinates, self._max_cones = coordinates, max_cones
        self.safe, self.failed = safe, failed
        unset = np.zeros(safe.shape[1], bool)
        self.categories = unset if categories is None else categories
        self._mixed = ~self.categories[coordinates.source]
        self._polytopes: dict[bytes, tuple[Ints, Polytope]] = {}

    def label(self, X: Floats, corners: Floats | None = None) -> Labels:
        """SAFE, FAILED or UNDECIDED for each row, or for the box up to its corner.

        Boxes need `coordinates.monotone`, and no categories that vary.
        """
        worst = best = self._columns(X)
        if corners is not None:
            far = self._columns(corners)
            worst, best = np.maximum(worst, far), np.minimum(best, far)
        labels = np.full(len(X), UNDECIDED, np.int8)
        for rows, _, polytope in self._by_category(X, worst):
            labels[rows] = polytope.label(worst[rows], best[rows], self._max_cones)
        for ends in [X] if corners is None else [X, corners]:
            labels[~lies_within(ends, self._within)] = UNDECIDED
        return labels

    def witnesses(self, X: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each row that is proved safe, with the safe runs and weights that do it."""
        U = self._columns(X)
        for rows, runs, polytope in self._by_category(X, U):
            inside, vertices, weights = polytope.mixtures_above(U[rows])
            for i in np.flatnonzero(inside):
                used = weights[i] > 0
                yield int(rows[i]), runs[vertices[i, used]], weights[i, used]

    def telling_runs(self) -> tuple[Ints, Ints]:
        """The safe runs and the failed ones that are worth their cost."""
        safe, failed = np.ones(len(self.safe), bool), np.ones(len(self.failed), bool)
        keys = self.safe[:, self.categories]
        keys, sizes = np.unique(keys, axis=0, return_counts=True)
        for key in keys[sizes > MAX_VERTICES]:
            (runs, vertices), (failures, tips) = self._members(key)
            if vertices.size:
                kept = Polytope(vertices, tips, self._exact).telling_runs()
                safe[np.delete(runs, kept[0])] = False
                failed[np.delete(failures, kept[1])] = False
        return np.flatnonzero(safe), np.flatnonzero(failed)

    @property
    def _exact(self) -> Bools:
        return self.coordinates.exact[self._mixed]

    def _columns(self, X: Floats) -> Floats:
        return self.coordinates(X)[:, self._mixed]

    def _by_category(
        self, X: Floats, U: Floats
    ) -> Iterator[tuple[Ints, Ints, "Polytope"]]:
        """Rows of which something is claimed, with the safe runs that they may mix."""
        keys, claimed = X[:, self.categories] + 0.0, np.isfinite(U).all(axis=1)
        alike = (keys == keys[:1]).all()
        for key in keys[:1] if alike else np.unique(keys[claimed], axis=0):
            if bytes(key) not in self._polytopes:
                self._polytopes[bytes(key)] = self._polytope(key)
            runs, polytope = self._polytopes[bytes(key)]
            rows = np.flatnonzero(claimed & (keys == key).all(axis=1))
            if len(runs) and U.size:
                for part in np.array_split(rows, 1 + U.size * U.shape[1] // _CHUNK):
                    yield part, runs, polytope

    def _polytope(self, key: Floats) -> tuple[Ints, "Polytope"]:
        (runs, vertices), (_, tips) = self._members(key)
        return runs, Polytope(vertices, tips, self._exact)

    def _members(self, key: Floats) -> list[tuple[Ints, Floats]]:
        """The safe runs of one category and the failed ones, with their columns."""
        members = []
        for X in (self.safe, self.failed):
            U, alike = self._columns(X), (X[:, self.categories] == key).all(axis=1)
            rows = np.flatnonzero(alike & np.isfinite(U).all(axis=1))
            members.append((rows, U[rows]))
        return members


class Polytope:
    """The hull of safe `vertices`, and the cones at failed `tips`."""

    def __init__(self, vertices: Floats, tips: Floats, exact: Bools) -> None:
        self._vertices, self._tips, self._exact = vertices, tips, exact

    def label(self, worst: Floats, best: Floats, max_cones: int | None) -> Labels:
        """Safe if `worst` is, and failing if `best` is."""
        labels = np.full(len(worst), UNDECIDED, np.int8)
        inside = self.mixtures_above(worst)[0]
        labels[inside] = SAFE
        rest = np.flatnonzero(~inside)
        labels[rest[self._in_a_cone(best[rest], max_cones)]] = FAILED
        return labels

    def mixtures_above(self, U: Floats) -> tuple[Bools, Ints, Floats]:
        """Whether a mixture is at or above each row, and its vertices and weights."""
        anchor = np.abs((self._vertices - self._mean) / self._spread).sum(1).argmin()
        origin = self._vertices[anchor]
        # At a column's top no mixture can overshoot, and none needs to.
        has_room = ~self._exact & (self._vertices.max(axis=0) > U)
        points = (self._vertices - origin) / self._spread
        targets = (U - origin) / self._spread + _OVERSHOOT * has_room
        limit = 1 + _MISMATCH
        used = needed_points(points, targets, self._exact, limit)
        found = lightest_mixtures(points[used], targets, self._exact, limit)
        vertices = np.column_stack([used[found.points], np.full(len(U), anchor)])
        weights = np.column_stack([found.weights, 1 - found.weights.sum(axis=1)])
        weights[weights < _LEAST_WEIGHT] = 0.0
        inside = np.isfinite(found.total)
        mixed = self._vertices[vertices[inside]]
        inside[inside] = self._reaches(mixed, weights[inside], U[inside])
        return inside, vertices, weights

    def telling_runs(self) -> tuple[Ints, Ints]:
        around = self._around(self._vertices), self._around(self._tips)
        return telling_runs(*around, self._exact)

    def _around(self, U: Floats) -> Floats:
        """Standardised, around an origin that is well inside the hull."""
        return (U - self._mean) / self._spread + ~self._exact

    def _in_a_cone(self, U: Floats, max_cones: int | None) -> Bools:
        failing = np.zeros(len(U), bool)
        if not len(self._tips) or not len(U):
            return failing
        for rows, tip in self._likely_cones(U, max_cones):
            rows = rows[~failing[rows]]
            has_room = (U[rows] != tip) | (self._vertices.max(axis=0) > tip)
            found = lightest_mixtures(
                (self._vertices - tip) / self._spread,
                (tip - U[rows]) / self._spread + _OVERSHOOT * (has_room & ~self._exact),
                self._exact,
            )
            solved = np.isfinite(found.total)
            rows, vertices = rows[solved], self._vertices[found.points[solved]]
            points = np.concatenate([vertices, U[rows, None]], axis=1)
            weights = np.column_stack([found.weights[solved], np.ones(len(rows))])
            failing[rows] = self._reaches(points, weights.clip(min=0), tip[None])
        return failing

    def _reaches(self, points: Floats, weights: Floats, targets: Floats) -> Bools:
        """Whether each mixture of `points` is at or above its target, despite rounding.

        The weights need not sum to 1, since only the signs of the sums count.
        """
        gaps = points - targets[:, None]
        sizes = (np.abs(points) + np.abs(targets[:, None])) * (gaps != 0)
        excess = np.einsum("ik,ikj->ij", weights, gaps)
        size = np.einsum("ik,ikj->ij", weights, sizes)
        # One far run inflates the spread, and a far origin the size.
        matches = np.abs(excess) <= _MISMATCH * np.minimum(size, self._spread)
        reached = np.where(self._exact, matches, excess >= _ROUNDING * size).all(axis=1)
        return reached & (weights >= 0).all(axis=1) & (weights.sum(axis=1) > 0.5)

    def _likely_cones(
        self, U: Floats, max_cones: int | None
    ) -> Iterator[tuple[Ints, Floats]]:
        """Tips, each with rows to try. A cone lies beyond a plane through its tip."""
        tips, normals = self._planes
        lead = ((U - self._mean) / self._spread) @ normals.T
        lead -= (tips * normals).sum(axis=1)
        for _ in range(min(max_cones or len(tips), len(tips))):
            best = lead.argmax(axis=1)
            hopeful = lead[np.arange(len(U)), best] > -_OVERSHOOT
            for k in np.unique(best[hopeful]):
                yield np.flatnonzero(hopeful & (best == k)), self._tips[k]
            lead[np.arange(len(U)), best] = -np.inf

    @cached_property
    def _planes(self) -> tuple[Floats, Floats]:
        around = self._around(self._vertices), self._around(self._tips)
        tips = (self._tips - self._mean) / self._spread
        normals = lightest_mixtures(*around, self._exact).normal
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        return tips, normals / np.where(lengths > 0, lengths, 1.0)

    @cached_property
    def _mean(self) -> Floats:
        return self._vertices.mean(axis=0)

    @cached_property
    def _spread(self) -> Floats:
        spread = np.abs(self._vertices - self._mean).mean(axis=0)
        return np.maximum(spread, _OVERSHOOT * np.abs(self._mean) + 1e-300)


def convex_hull(
    assumptions: Assumptions, claim: Claim, safe: Floats, failed: Floats
) -> ConvexHull:
    codes = assumptions.discrete & [kind == 0 for kind in claim.kinds]
    # A mixture may use a run's mirror image only if that is within the range too.
    pairs = zip(claim.kinds, assumptions.mirrored, strict=True)
    kinds = ("outward" if kind == "abs" and not both else kind for kind, both in pairs)
    claim = replace(claim, kinds=tuple(kinds))
    coordinates = ConvexCoordinates(claim, assumptions.center)
    categories, within = codes | assumptions.fixed, assumptions.within
    return ConvexHull(coordinates, safe, failed, categories, _MAX_CONES, within)


class ConvexKnowledge(Knowledge):
    """The boxes of a convex criterion, and its hull for what they leave open."""

    goes_beyond_boxes = True

    def __init__(self, boxes: ProvedBoxes, hull: ConvexHull) -> None:
        super().__init__(boxes)
        self._hull = hull

    def label(self, X: Floats, corners: Floats | None = None) -> Labels:
        return self._hull.label(X, corners)

    def takes_ranges(self) -> Bools:
        return self._hull.coordinates.monotone & ~self._hull.categories

    def safe_between(self, X: Floats) -> ConvexCoordinates | None:
        alike = (X[:1] == X)[:, self._hull.categories].all()
        safe = alike and (self._hull.label(X) == SAFE).all()
        return self._hull.coordinates if safe else None
