"""A marginal's quantiles by score, from cubics that are checked cell by cell."""

import numpy as np

from skprae._jit import kernel
from skprae._typing import Floats
from skprae.distributions._marginal import Marginal

_REACH, _CELLS_PER_SCORE = 8, 128
_TOLERANCE = 1e-9  # In scores. Bounds are padded for twenty times that.
# From the values at -1, 0, 1 and 2 to the coefficients of the cubic through them.
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True)).T


class QuantileTable:
    """For a smooth family. A cell that fails its check falls back on the marginal."""

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal
        n_cells = 2 * _REACH * _CELLS_PER_SCORE
        knots = marginal.from_scores(
            np.arange(-1, n_cells + 2) / _CELLS_PER_SCORE - _REACH
        )
        around = np.lib.stride_tricks.sliding_window_view(knots, 4)
        with np.errstate(all="ignore"):
            self._cubics = (around - around[:, [1]]) @ _CUBIC
            self._cubics[:, 0] = around[:, 1]
            allowed = _TOLERANCE * _CELLS_PER_SCORE * (around[:, 2] - around[:, 1])
            allowed -= np.abs(np.spacing(around[:, 1]))
            for place in (0.3, 0.7):
                z = (np.arange(n_cells) + place) / _CELLS_PER_SCORE - _REACH
                error = self._cubics @ place ** np.arange(4) - marginal.from_scores(z)
                self._cubics[~(np.abs(error) < allowed)] = np.nan

    def __call__(self, z: Floats) -> Floats:
        x = np.empty(len(z))
        _interpolate(self._cubics, np.ascontiguousarray(z), x)
        if len(rest := np.flatnonzero(np.isnan(x))):
            x[rest] = self._marginal.from_scores(z[rest])
        return x


@kernel
def _interpolate(cubics: Floats, z: Floats, out: Floats) -> None:
    for i in range(len(z)):
        place = (z[i] + _REACH) * _CELLS_PER_SCORE
        out[i] = np.nan
        if 0 <= place < len(cubics):
            k = int(place)
            t = place - k
            rise = cubics[k, 1] + t * (cubics[k, 2] + t * cubics[k, 3])
            out[i] = cubics[k, 0] + t * rise
