"""From scores to rows, fast enough for a billion draws."""

from collections.abc import Callable

import numpy as np

from skprae._models.normals import normal_parameters
from skprae._models.quantile_table import QuantileTable
from skprae._proof.space import RESOLUTION, Space
from skprae._typing import Bools, Floats
from skprae.distributions._marginal import Marginal
from skprae.distributions._standard import Standard


def _quantiles(marginal: Marginal) -> Callable[[Floats], Floats]:
    law = marginal.law
    smooth = law is not None and law.classic and Standard.reads(law.source)
    return QuantileTable(marginal) if smooth else marginal.from_scores


class RowMap:
    """`Space.rows` for a space that folds nothing. Common families are made fast."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._mean, self._scale = np.zeros(space.d), np.ones(space.d)
        self._others: list[tuple[int, Marginal]] = []
        marginals = space.inputs.marginals or ()
        for k, j in enumerate(space.columns if marginals else ()):
            if normal := normal_parameters(marginals[j]):
                self._mean[k], self._scale[k] = normal
            else:
                self._others.append((k, marginals[j]))
        by_law = {id(marginal.law): marginal for _, marginal in self._others}
        tables = {law: _quantiles(marginal) for law, marginal in by_law.items()}
        self._quantiles = [(k, tables[id(one.law)]) for k, one in self._others]

    def __call__(self, Z: Floats) -> Floats:
        space = self.space
        if space.inputs.marginals is None:
            return space.to_law(Z)
        varying = Z * self._scale
        varying += self._mean
        for k, quantiles in self._quantiles:
            varying[:, k] = quantiles(Z[:, k])
        if space.d == len(space.typical):
            return varying
        X = np.tile(space.typical, (len(Z), 1))
        X[:, space.columns] = varying
        return X

    def in_doubt(self, X: Floats, Z: Floats) -> Bools:
        """Rows that may not be their draw, because a tail is not known well enough."""
        doubtful = np.zeros(len(Z), bool)
        for k, marginal in self._others:
            assert marginal.law is not None
            if not marginal.masses.sure or marginal.law.cut_off.any():
                lo, hi = marginal.score_interval(X[:, self.space.columns[k]])
                doubtful |= (Z[:, k] < lo - RESOLUTION) | (Z[:, k] > hi + RESOLUTION)
        return doubtful
