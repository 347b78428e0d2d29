"""What a convex safe set adds to a hull's sets, in the coordinates of the inputs."""

from collections.abc import Callable

import numpy as np

from skprae._mixture_weights import lightest_mixtures
from skprae._proof.claim import Scale
from skprae._proof.convexity import ConvexHull
from skprae._proof.knowledge import FAILED, SAFE
from skprae._typing import Bools, Floats, Ints

_MAX_CONES = 4  # Each costs a linear programme. Fewer only make the inner set smaller.
_STEP = 1e-6  # Relative, for derivatives.


class ConvexPart:
    """`features` maps inputs to the rows of `hull`, and `source` their columns back.

    Inputs that are `codes` are not mixed.
    """

    def __init__(
        self,
        hull: ConvexHull,
        features: Callable[[Floats], Floats],
        source: Ints,
        codes: Bools,
        inner: bool,
    ) -> None:
        tips = hull.failed if inner else hull.failed[:0]
        self._hull = ConvexHull(
            hull.coordinates, hull.safe, tips, codes[source], _MAX_CONES
        )
        self._features, self._label = features, FAILED if inner else SAFE
        logged = np.isin(np.arange(len(codes)), source[hull.coordinates.logged])
        self.scales = tuple[Scale, ...]("log" if log else True for log in logged)
        vertices = hull.coordinates(hull.safe)
        self._vertices = vertices[np.isfinite(vertices).all(axis=1)]

    def proves(self, X: Floats) -> Bools:
        return self._hull.label(self._features(X)) == self._label

    def is_claimed(self, X: Floats) -> Bools:
        """Whether convexity speaks of each row: it has every logarithm that is used."""
        features = self._features(X)[:, self._hull.coordinates.logged]
        return np.asarray((features > 0).all(axis=1))

    def beyond(self, x: Floats, home: Floats) -> tuple[Floats, Floats]:
        """The half-space past the hull's face between `home` and x, linearised at x.

        It has no rows where there is no such face.
        """
        coordinates = self._hull.coordinates
        steps = _STEP * (np.maximum(np.abs(x), np.abs(home)) + (x == 0))
        U = coordinates(self._features(np.vstack([home, x, x + np.diag(steps)])))
        if not (len(self._vertices) and np.isfinite(U).all()):
            return np.empty((0, len(x))), np.empty(0)
        spread = np.ptp(np.vstack([self._vertices, U]), axis=0) + np.finfo(float).tiny
        vertices, U = (self._vertices - U[0]) / spread, (U[1:] - U[0]) / spread
        (normal,) = lightest_mixtures(vertices, U[:1], coordinates.exact).normal
        gradient = (U[1:] - U[0]) @ normal / steps
        excess = U[0] @ normal - (vertices @ normal).max()
        return gradient[None], np.array([gradient @ x - (1 - _STEP) * excess])
