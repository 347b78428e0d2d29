"""Maps between the inputs x and their normal scores w, one input at a time."""

from collections.abc import Sequence

import numpy as np

from skprae._typing import Floats
from skprae.distributions._marginal import MAX_SCORE, Marginal

_GRID = np.linspace(-MAX_SCORE, MAX_SCORE, 1501)


class LinearAxes:
    """``x = mean + scale * w``."""

    def __init__(self, mean: Floats, scale: Floats) -> None:
        self.mean, self.scale = mean, scale
        self.support = np.outer([-np.inf, np.inf], np.ones(len(mean)))

    def inputs(self, W: Floats) -> Floats:
        return self.mean + self.scale * W

    def scores(self, X: Floats) -> Floats:
        return (X - self.mean) / self.scale

    rough_inputs, rough_scores = inputs, scores

    def snapped(self, ends: Floats, lo: Floats, hi: Floats) -> Floats:
        return ends

    def local(self, w: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """dx/dw, and the least and largest w for which that line may be followed."""
        return self.scale, self.support[0], self.support[1]


class MarginalAxes:
    """``x = quantile(Phi(w))``. The rough maps use a table, and only steer searches."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self.marginals = marginals
        self.support = np.array([marginal.support for marginal in marginals]).T
        # Interpolation would overflow at the largest floats.
        self._tables = [
            np.maximum.accumulate(marginal.from_scores(_GRID)).clip(-1e300, 1e300)
            for marginal in marginals
        ]

    def inputs(self, W: Floats) -> Floats:
        pairs = zip(self.marginals, W.T, strict=True)
        return np.column_stack([marginal.from_scores(w) for marginal, w in pairs])

    def scores(self, X: Floats) -> Floats:
        """The score of P(X <= x)."""
        W = np.empty(X.shape)
        for j, marginal in enumerate(self.marginals):
            values, back = np.unique(X[:, j], return_inverse=True)
            W[:, j] = marginal.score_interval(values)[1][back]
        return W

    def snapped(self, ends: Floats, lo: Floats, hi: Floats) -> Floats:
        """Shrink boxes, whose scores are (lo, hi], onto the atoms that they hold."""
        ends = ends.copy()
        for j, marginal in enumerate(self.marginals):
            if marginal.discrete:
                z = np.column_stack([np.nextafter(lo[:, j], np.inf), hi[:, j]])
                atoms = marginal.from_scores(z)
                ends[:, :, j] = np.where(np.abs(z) < MAX_SCORE, atoms, ends[:, :, j])
        return ends

    def rough_inputs(self, W: Floats) -> Floats:
        X = np.empty(W.shape)
        for j, table in enumerate(self._tables):
            if self.marginals[j].discrete:
                X[:, j] = table[np.searchsorted(_GRID[:-1], W[:, j])]
            else:
                X[:, j] = np.interp(W[:, j], _GRID, table)
        X = np.where(W > MAX_SCORE, self.support[1], X)
        return np.where(W < -MAX_SCORE, self.support[0], X)

    def rough_scores(self, X: Floats) -> Floats:
        """For an atom, the likeliest of the scores that lead to it."""
        W = np.empty(X.shape)
        for j, marginal in enumerate(self.marginals):
            if marginal.discrete:
                W[:, j] = np.clip(0.0, *_interior(marginal, X[:, j]))
            else:
                W[:, j] = np.interp(X[:, j], self._tables[j], _GRID)
        return W

    def local(self, w: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
        """dx/dw, and the least and largest w for which that line may be followed."""
        cell = np.searchsorted(_GRID, w).clip(1, len(_GRID) - 1)
        slope = np.array(
            [t[k] - t[k - 1] for t, k in zip(self._tables, cell, strict=True)]
        )
        low, high = np.full(len(w), -np.inf), np.full(len(w), np.inf)
        for j, marginal in enumerate(self.marginals):
            if marginal.discrete:
                slope[j], (low[j], high[j]) = 0.0, _interior(marginal, x[j])
        return slope / (_GRID[1] - _GRID[0]), low, high


def _interior(marginal: Marginal, x: Floats) -> tuple[Floats, Floats]:
    low, high = np.clip(marginal.score_interval(x), -MAX_SCORE, MAX_SCORE)
    return low + 1e-6 * (high - low), high - 1e-6 * (high - low)
