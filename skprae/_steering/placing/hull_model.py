"""A rough, standardised picture of one convex hull of safe runs."""

import numpy as np

from skprae._mixture_weights import lightest_mixtures
from skprae._proof.convexity import ConvexHull
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Bools, Floats

_MAX_VERTICES = 600  # The cost of every programme grows with them.
_FAR_OUTSIDE = 3.0  # The gauge of a point that no mixture reaches.


def proved_hull(boundary: Boundary) -> ConvexHull:
    hull = boundary.runs.hulls[boundary.criterion]
    assert hull is not None
    return hull


class HullModel:
    """The safe runs of the category of the row `like`, around an origin inside them."""

    def __init__(self, boundary: Boundary, like: Floats) -> None:
        hull = proved_hull(boundary)
        self._hull, self._like = hull, like
        self.coordinates = hull.coordinates
        self._mixed = ~hull.categories[hull.coordinates.source]
        self.source = hull.coordinates.source[self._mixed]
        self.exact = hull.coordinates.exact[self._mixed]
        probes = boundary.units(np.outer([-2.0, 0.0, 2.0], np.ones(boundary.space.d)))
        spread = np.nan_to_num(np.ptp(self._columns(probes), axis=0) / 4)
        self._spread = np.where(spread > 0, spread, 1.0)
        runs = hull.safe[self.accepts(hull.safe)]
        runs = runs[:: 1 + len(runs) // _MAX_VERTICES]
        self._origin = np.zeros(len(self._spread))
        if len(runs):
            self._origin = self.place(runs).mean(axis=0) - 2.0 * ~self.exact
        self.vertices = self.place(runs)

    def accepts(self, X: Floats) -> Bools:
        """Which rows are of this category, where convexity is claimed."""
        alike = (self._like == X)[:, self._hull.categories].all(axis=1)
        return alike & np.isfinite(self._columns(X)).all(axis=1)

    def place(self, X: Floats) -> Floats:
        return self._columns(X) / self._spread - self._origin

    def gauges(self, points: Floats, *more: Floats) -> tuple[Floats, Floats]:
        """Each point's gauge, at most 1 inside, and the face that it is over."""
        found = lightest_mixtures(np.vstack([self.vertices, *more]), points, self.exact)
        gauges = np.where(np.isfinite(found.total), found.total, _FAR_OUTSIDE)
        heights = (found.normal * points).sum(axis=1)
        return gauges, found.normal * (gauges / np.maximum(heights, 1e-9))[:, None]

    def _columns(self, X: Floats) -> Floats:
        return self._hull.coordinates(X)[:, self._mixed]
