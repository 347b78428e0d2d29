"""A network of standard normal inputs u, as constraints on its units.

Every quantity is a row of coefficients of ``v = (h, u, 1)``, where h holds the outputs
of the units that can change sign. With z for such a unit's input,

    h * (z - h) = 0,    h >= 0,    h - z >= 0.

All of it is claimed only inside a ball, beyond which lies less mass than any float.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skprae._models.affine import EPS, Affine
from skprae._models.network import Network
from skprae._typing import Floats, Ints

# |u| exceeds sqrt(d) + t with a chance of at most exp(-t * t / 2), here 1e-317.
_BEYOND_MEAN = np.sqrt(2 * 730)
_PADDING = 1 + 1e-6  # For the rounding of norms.


class Relaxation(NamedTuple):
    """Where the clause holds: ``(h * (gaps @ v)) == 0`` and ``positives @ v >= 0``."""

    gaps: Floats  # z - h, for each unit.
    positives: Floats  # h, then h - z, then the margins and the fixed signs.
    sizes: Floats  # At least the absolute value of each entry of v.
    depths: Ints  # The layer of each unit.
    places: Ints  # Its place among all hidden units.

    @property
    def n_units(self) -> int:
        return len(self.gaps)


class _Layer(NamedTuple):
    """Activations as rows over v, and what bounds them in the ball."""

    rows: Floats
    center: Floats  # At u = 0.
    radius: float  # Of the whole vector around its centre.
    size: Floats
    error: Floats  # Between these rows and what the real model computes.


class Relaxer:
    """For the inputs at which the model's own units have these `signs`, by place."""

    def __init__(self, network: Network, signs: Mapping[int, int]) -> None:
        *hidden, self._last = network.layers
        d, n = len(network.layers[0].matrix), sum(len(x.offset) for x in hidden)
        radius = float(np.sqrt(d) + _BEYOND_MEAN)
        self._sizes = np.concatenate([np.zeros(n), np.full(d, radius), [1.0]])
        self._inputs, self._depths = np.zeros((n, n + d + 1)), np.full(n, -1)
        self._signs = np.array([signs.get(place, 0) for place in range(n)])
        self._sides: list[Floats] = []
        rows = np.eye(d, n + d + 1, n)
        layer = _Layer(rows, np.zeros(d), radius, np.full(d, radius), np.zeros(d))
        first = 0
        for depth, step in enumerate(hidden):
            layer = self._activate(*self._apply(layer, step), first, depth)
            first += len(step.offset)
        self._layer = layer

    def _apply(self, layer: _Layer, step: Affine) -> tuple[_Layer, Floats]:
        """The next layer before its ReLU, and how far each unit is from its centre."""
        W = step.matrix
        rows = W.T @ layer.rows
        rows[:, -1] += step.offset
        terms = (np.abs(layer.rows) @ self._sizes) @ np.abs(W) + np.abs(step.offset)
        error = layer.error @ np.abs(W) + step.error(layer.size + layer.error)
        error += EPS * (len(W) + 2) * terms
        # No ReLU moves two vectors apart, so norms multiply.
        spread = _PADDING * layer.radius * np.linalg.norm(W, axis=0) + 2 * error
        radius = _PADDING * layer.radius * float(np.linalg.norm(W, 2))
        center = step(layer.center)
        return _Layer(rows, center, radius, np.abs(center) + spread, error), spread

    def _activate(
        self, layer: _Layer, spread: Floats, first: int, depth: int
    ) -> _Layer:
        signs = self._signs[first : first + len(spread)]
        sides = signs[:, None] * layer.rows
        sides[:, -1] += 2 * layer.error
        self._sides.append(sides[signs != 0])
        is_on = np.where(signs, signs, layer.center) > 0
        rows = np.where(is_on[:, None], layer.rows, 0.0)
        size = np.maximum(layer.center + spread, 0)
        unstable = np.flatnonzero(~(np.abs(layer.center) > spread) & (signs == 0))
        own = first + unstable
        scale = _power_of_two(layer.rows[unstable])
        self._inputs[own] = layer.rows[unstable] / scale[:, None]
        self._sizes[own], self._depths[own] = size[unstable] / scale, depth
        rows[unstable] = 0
        rows[unstable, own] = scale
        center = np.maximum(layer.center, 0)
        error = np.where(layer.center + spread < 0, 0.0, layer.error)
        return _Layer(rows, center, layer.radius, size, error)

    @property
    def n_units(self) -> int:
        return int((self._depths >= 0).sum())

    def relax(self, clause: Affine) -> Relaxation:
        last, _ = self._apply(self._layer, self._last.then(clause))
        margins = last.rows
        margins[:, -1] += 2 * last.error  # Twice, since this sum rounds too.
        margins = np.vstack([margins, *self._sides])
        margins /= _power_of_two(margins)[:, None]
        units = np.flatnonzero(self._depths >= 0)
        used = np.append(units, np.arange(len(self._depths), len(self._sizes)))
        outputs = np.eye(len(units), len(used))
        gaps = self._inputs[np.ix_(units, used)] - outputs
        positives = np.vstack([outputs, -gaps, margins[:, used]])
        return Relaxation(
            gaps, positives, self._sizes[used], self._depths[units], units
        )


def _power_of_two(rows: Floats) -> Floats:
    """Near the norm of each row's slopes. Division by it does not round."""
    norms = np.linalg.norm(rows[:, :-1], axis=1) + 1e-4 * np.abs(rows[:, -1])
    return 2.0 ** np.round(np.log2(np.maximum(norms, 1e-100)))
