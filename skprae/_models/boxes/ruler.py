"""A fine table of one input's values and their scores, to bound either by the other."""

import numpy as np

from skprae._proof.axes import FARTHEST, Axis
from skprae._typing import Floats

_TAIL = 7.0  # An infinite side is cut this far out.


class Ruler:
    def __init__(self, axis: Axis, support: tuple[float, float], n: int) -> None:
        z = np.sinh(np.linspace(-1, 1, n) * np.arcsinh(FARTHEST))
        x = np.unique(axis.value(z, np.random.default_rng(0)))  # No axis is folded.
        starts, ends = axis.interval(x)
        # Above its start a score's value is at least x, and up to its end at most x.
        self._x = np.concatenate([support[:1], x, support[1:]])
        self._starts = np.maximum.accumulate(np.append(-np.inf, starts))
        self._ends = np.minimum.accumulate(np.append(np.inf, ends[::-1]))[::-1].copy()

    def least(self, z: Floats) -> Floats:
        """For scores above z."""
        return self._x[np.searchsorted(self._starts, z, side="right") - 1]

    def most(self, z: Floats) -> Floats:
        """For scores up to z."""
        return self._x[np.searchsorted(self._ends, z) + 1]

    def cut(self, lo: Floats, hi: Floats) -> Floats:
        """A mark between two scores that halves the values, or NaN if there is none."""
        least, most = self.least(lo), self.most(hi)
        with np.errstate(invalid="ignore"):
            mark = np.searchsorted(self._x[1:-1], least / 2 + most / 2, "right") - 1
        far = np.where(
            np.isinf(most), np.maximum(lo, 0) + _TAIL, np.minimum(hi, 0) - _TAIL
        )
        unbounded = np.isinf(least) | np.isinf(most)
        mark = np.where(unbounded, np.searchsorted(self._ends, far), mark)
        first = np.searchsorted(self._ends, lo, side="right")
        last = np.searchsorted(self._ends, hi) - 1
        return np.where(first <= last, self._ends[np.clip(mark, first, last)], np.nan)
