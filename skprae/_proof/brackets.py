"""Rows just below and just above a draw, from a table. Exact quantiles are slow."""

from functools import cached_property

import numpy as np

from skprae._proof.axes import RESOLUTION
from skprae._proof.space import Space
from skprae._typing import Floats

_STEPS, _REACH = 512, 9  # Steps in a standard deviation, and how many of those.


class Brackets:
    def __init__(self, space: Space) -> None:
        self._space = space

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        space = self._space
        grid = np.arange(-_STEPS * _REACH, _STEPS * _REACH + 1)[:, None] / _STEPS
        X = space.rows(np.clip(grid, *space.limits), np.random.default_rng(0))
        lo, hi = space.intervals(X)
        below = np.where(lo - RESOLUTION <= grid, X[:, space.columns], np.nan)
        above = np.where(hi + RESOLUTION >= grid, X[:, space.columns], np.nan)
        return below, above

    def __call__(self, Z: Floats) -> tuple[Floats, Floats]:
        """NaN where the table has no such value."""
        beyond = ~(np.abs(Z) < _REACH).all(axis=1)
        within = Z.clip(-_REACH, _REACH - 1 / _STEPS)
        steps = np.floor(within * _STEPS) + _STEPS * _REACH
        flat = steps.astype(np.intp) * Z.shape[1] + np.arange(Z.shape[1])
        below, above = np.tile(self._space.typical, (2, len(Z), 1))
        below[:, self._space.columns] = self._tables[0].take(flat)
        above[:, self._space.columns] = self._tables[1].take(flat + Z.shape[1])
        below[beyond] = above[beyond] = np.nan
        return below, above
