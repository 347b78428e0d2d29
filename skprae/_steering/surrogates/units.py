"""A fast, rough map from scores to the user's units."""

from functools import cached_property

import numpy as np

from skprae._proof.space import Space
from skprae._typing import Floats

_NEAR = np.linspace(-9, 9, 451)
_FAR = np.linspace(9.5, 36, 54)
_GRID = np.concatenate([-_FAR[::-1], _NEAR, _FAR])
# The grid is even between these places, and a search among four is fast.
_BENDS = np.cumsum([0, len(_FAR), len(_NEAR) - 1, len(_FAR)])
_LARGEST = 1e150  # Squares stay finite.


class Units:
    """Interpolates in a table. A folded input is put above its centre."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.atomic = space.atomic[space.columns]

    @cached_property
    def table(self) -> Floats:
        """Rows at a grid of scores."""
        space = self._space
        Z = np.clip(_GRID[:, None], *space.limits)
        X = space.rows(Z, np.random.default_rng(0)).clip(-_LARGEST, _LARGEST)
        folded = space.columns[space.folded]
        center = space.center[folded]
        X[:, folded] = center + np.abs(X[:, folded] - center)
        return X

    def __call__(self, Z: Floats) -> Floats:
        X = np.tile(self._space.typical, (len(Z), 1))
        X[:, self._space.columns] = self.look_up(self.table[:, self._space.columns], Z)
        return X

    def look_up(self, table: Floats, Z: Floats) -> Floats:
        """Any function of each input, given at the rows of `table`."""
        place = np.interp(Z, _GRID[_BENDS], _BENDS, right=len(_GRID) - 1.001)
        below = place.astype(np.intp).clip(max=len(_GRID) - 2)
        share = np.where(self.atomic, np.round(place - below), place - below)
        flat = below * table.shape[1] + np.arange(table.shape[1])
        low = table.take(flat)
        return low + share * (table.take(flat + table.shape[1]) - low)

    def scores(self, X: Floats) -> Floats:
        """The inverse. A value between two atoms gets a score at their border."""
        columns = self._space.columns
        Z = np.column_stack(
            [np.interp(X[:, j], self.table[:, j], _GRID) for j in columns]
        )
        return Z.clip(*self._space.inside.scores[:, columns])
