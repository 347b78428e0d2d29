"""Quick maps and the rate function, in the coordinates w of the law that is tilted.

The maps come from a table, and only steer searches. They are exact for normal inputs.
"""

import numpy as np

from skprae._proof.space import Space
from skprae._typing import Floats
from skprae.distributions._laws import Gaussian
from skprae.distributions._tilt import best_tilt, tilted_covariance

FARTHEST = 37.0
_GRID = np.linspace(-FARTHEST, FARTHEST, 1481)
_HUGE = 1e300  # Interpolation would overflow at the largest floats.
_INSIDE_ATOM = 1e-6  # Of its interval of scores, whose ends belong to its neighbours.


class Coordinates:
    """Between w and rows x. Of a folded input, x is the side above the centre."""

    def __init__(self, space: Space) -> None:
        self.space, self.gaussian = space, isinstance(space.law, Gaussian)
        self.mean = np.asarray(space.law.tilted_mean(np.zeros(space.d)), np.float64)
        self._atomic = space.atomic[space.columns]
        scores = np.tile(_GRID[:, None], space.d)
        values = self._varying(space.rows(scores, np.random.default_rng(0)))
        self._w = space.to_law(scores).T
        self._x = np.maximum.accumulate(values).clip(-_HUGE, _HUGE).T
        self.ends = self.inputs(self._w[:, [0, -1]].T)

    def inputs(self, W: Floats) -> Floats:
        X = np.tile(self.space.typical, (len(W), 1))
        for k, j in enumerate(self.space.columns):
            if self._atomic[k]:
                X[:, j] = self._x[k, np.searchsorted(self._w[k, :-1], W[:, k])]
            else:
                X[:, j] = np.interp(W[:, k], self._w[k], self._x[k])
        return X

    def rows(self, Z: Floats) -> Floats:
        """The same, from the scores of the proof."""
        return self.inputs(self.space.to_law(Z))

    def locate(self, X: Floats) -> Floats:
        """The w of each row. For an atom, the likeliest of those that lead to it."""
        W = self._varying(X)
        for k, x in enumerate(W.T):
            if self._atomic[k]:
                x[:] = np.clip(0.0, *self._interior(k, x))
            else:
                x[:] = np.interp(x, self._x[k], self._w[k])
        return W

    def local(self, w: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """dx/dw as a matrix, and the least and largest w up to which it holds."""
        jacobian = np.zeros((len(x), len(w)))
        low, high = self._w[:, 0].copy(), self._w[:, -1].copy()
        for k, j in enumerate(self.space.columns):
            if self._atomic[k]:
                low[[k]], high[[k]] = self._interior(k, x[[j]])
            else:
                cell = np.searchsorted(self._w[k, 1:-1], w[k]) + np.arange(2)
                jacobian[j, k] = np.ptp(self._x[k, cell]) / np.ptp(self._w[k, cell])
        return jacobian, low, high

    def line(self) -> tuple[Floats, Floats] | None:
        """For Gaussian inputs, the two terms of ``x = matrix @ w + offset``."""
        slopes = np.ptp(self._x, axis=1) / np.ptp(_GRID)
        straight = self._x[:, :1] + np.outer(slopes, _GRID - _GRID[0])
        bent = np.abs(self._x - straight).max(axis=1) > _INSIDE_ATOM * slopes
        if not self.gaussian or bent.any() or self._atomic.any():
            return None
        matrix = np.eye(len(self.space.typical))[:, self.space.columns] * slopes
        return matrix, self.space.typical

    def rates(self, W: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        """For each point, the tilt whose mean it is and the rate function."""
        law = self.space.law
        if isinstance(law, Gaussian):
            tilts: Floats = np.asarray(np.linalg.solve(law.cov, W.T).T, np.float64)
            return tilts, (tilts * W).sum(axis=1) / 2
        found = [best_tilt(law, w, w, near) for w in W]
        tilts = np.array([tilt for tilt, _ in found]).reshape(W.shape)
        return tilts, np.array([rate for _, rate in found])

    def metric(self, tilt: Floats) -> Floats:
        """F such that F @ F.T is the inverse Hessian of the rate at this tilt."""
        law = self.space.law
        if isinstance(law, Gaussian):
            return law.factor
        cov = tilted_covariance(law, tilt, np.asarray(law.tilted_mean(tilt)))
        spread = np.sqrt(np.diag(cov).clip(min=1 / _HUGE))
        values, vectors = np.linalg.eigh(cov / np.outer(spread, spread))
        return spread[:, None] * vectors * np.sqrt(values.clip(min=1e-12))

    def _varying(self, X: Floats) -> Floats:
        X, center = X[:, self.space.columns], self.space.center[self.space.columns]
        return np.where(self.space.folded, center + np.abs(X - center), X)

    def _interior(self, k: int, x: Floats) -> tuple[Floats, Floats]:
        ends = np.sort(self.space.axes[k].interval(x), axis=0)
        low, high = ends.clip(-FARTHEST, FARTHEST)
        margin = _INSIDE_ATOM * (high - low)
        return low + margin, high - margin
