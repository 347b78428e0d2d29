"""Bounds on a ReLU network over a box, by linear bounds substituted back.

Each unit is held exactly, as a linear function of *symbols*: the constant 1, the inputs
scaled to [-1, 1], and the outputs of the earlier units whose sign is open. Those of
fixed sign thus cost nothing later. To bound a unit, the symbols are replaced from the
last to the first, each by its chord or by a line through 0, as in CROWN (Zhang et al.,
2018).
"""

from typing import NamedTuple

import numpy as np

from skprae._jit import kernel, subroutine
from skprae._models.affine import EPS, Affine
from skprae._models.boxes.frame import Frame
from skprae._models.boxes.judge import Verdicts
from skprae._models.boxes.ruler import Ruler
from skprae._models.network import Network
from skprae._models.rule import Rule
from skprae._proof.cover import Boxes
from skprae._typing import Floats, Ints

_WORK_PER_PRODUCT, _WORK_PER_ROW, _WORK_PER_INPUT = 0.2, 7.0, 400.0
_N_MARKS = 2**16  # For all inputs together. More inputs leave fewer cuts for each.


class _Layers(NamedTuple):
    """Padded to one width. Layer k takes `widths[k]` numbers to `widths[k + 1]`."""

    widths: Ints
    matrix: Floats
    offset: Floats
    matrix_error: Floats
    offset_error: Floats


class _Workspace(NamedTuple):
    units: Floats  # (2, n_symbols, width): this layer, and the next.
    bounds: Floats  # (n_symbols, 2 * width): upper bounds on units and their negatives.
    passed: Floats  # (2 * width,)
    error: Floats  # (2, width): how far rounding can have moved each unit.
    size: Floats  # (width,): the sum of the sizes of each unit's terms.
    # For each symbol:
    definition: Floats  # Its unit, in terms of the first `n_earlier` symbols.
    n_earlier: Ints
    low: Floats  # The range of its unit.
    high: Floats
    blame: Floats  # (n_symbols, d): each input's share of that range.


class NetworkJudge:
    """A `Judge`. A box that is unbounded in an input stays open."""

    def __init__(self, frame: Frame, network: Network, rule: Rule) -> None:
        self._rule = rule
        constants = frame.typical.copy()
        constants[frame.columns] = 0.0
        fill = Affine.exact(np.eye(len(constants))[frame.columns], constants)
        back = Affine.exact(rule.matrix, rule.offset)
        self._layers = _pad(network.after(frame.front).after(fill).then(back))
        supports = [(-np.inf, np.inf)] * frame.d
        if (marginals := frame.space.inputs.marginals) is not None:
            supports = [marginals[j].support for j in frame.columns]
        self._rulers = [
            Ruler(axis, support, _N_MARKS // frame.d)
            for axis, support in zip(frame.axes, supports, strict=True)
        ]
        widths = self._layers.widths
        self._n_symbols = 1 + int(widths[:-1].sum())
        self.most_work = _WORK_PER_PRODUCT * self._n_symbols**2 * float(widths.sum())

    def __call__(self, boxes: Boxes) -> Verdicts:
        (n, d), m = boxes.lo.shape, len(self._rule.offset)
        lo, hi = self.ranges(boxes)
        unbounded = np.isinf(lo) | np.isinf(hi)
        rows = np.flatnonzero(~unbounded.any(axis=1))
        center, radius = np.zeros((2, n, d))
        center[rows] = lo[rows] / 2 + hi[rows] / 2
        radius[rows] = hi[rows] / 2 - lo[rows] / 2
        low, high = np.full((2, n, m), np.nan)
        blame, room = np.zeros((n, m, d)), self._workspace()
        work = _bound(center, radius, rows, self._layers, low, high, blame, room)

        labels, wanted = self._rule.decide(low, high)
        chosen = np.arange(n), self._rule.hardest(high, wanted)
        sides = zip(self._rulers, boxes.lo.T, boxes.hi.T, strict=True)
        cuts = np.column_stack([ruler.cut(a, b) for ruler, a, b in sides])
        merit = np.where(unbounded, np.inf, np.nan_to_num(blame[chosen]))
        column = np.where(np.isnan(cuts), -1.0, merit).argmax(axis=1)
        work += _WORK_PER_INPUT * n * d
        return Verdicts(labels, column, cuts[chosen[0], column], work)

    def ranges(self, boxes: Boxes) -> Boxes:
        lo, hi = np.empty_like(boxes)
        for j, ruler in enumerate(self._rulers):
            lo[:, j], hi[:, j] = ruler.least(boxes.lo[:, j]), ruler.most(boxes.hi[:, j])
        return Boxes(lo, hi)

    def _workspace(self) -> _Workspace:
        n, widths = self._n_symbols, self._layers.widths
        width = widths.max()
        return _Workspace(
            units=np.zeros((2, n, width)),
            bounds=np.zeros((n, 2 * width)),
            passed=np.zeros(2 * width),
            error=np.zeros((2, width)),
            size=np.zeros(width),
            definition=np.zeros((n, n)),
            n_earlier=np.zeros(n, np.intp),
            low=np.zeros(n),
            high=np.ones(n),
            blame=np.zeros((n, widths[0])),
        )


def _pad(network: Network) -> _Layers:
    layers = network.layers
    widths = np.array([len(layers[0].matrix), *(len(part.offset) for part in layers)])
    matrix, matrix_error = np.zeros((2, len(layers), widths.max(), widths.max()))
    offset, offset_error = np.zeros((2, len(layers), widths.max()))
    own = 4 * EPS * (widths.sum() + 2)  # No sum of ours has more terms.
    for k, layer in enumerate(layers):
        n, m = layer.matrix.shape
        matrix[k, :n, :m], offset[k, :m] = layer.matrix, layer.offset
        matrix_error[k, :n, :m] = layer.matrix_error + own * np.abs(layer.matrix)
        offset_error[k, :m] = layer.offset_error + own * np.abs(layer.offset)
    return _Layers(widths, matrix, offset, matrix_error, offset_error)


@kernel
def _bound(
    center: Floats,
    radius: Floats,
    rows: Ints,
    layers: _Layers,
    low: Floats,
    high: Floats,
    blame: Floats,
    w: _Workspace,
) -> float:
    """Bound each margin on the boxes in `rows`, and count the work."""
    d, n_layers, work = center.shape[1], len(layers.matrix), 0.0
    for i in rows:
        _first_layer(center[i], radius[i], layers, w)
        n = d + 1
        for k in range(1, n_layers):
            work += _substitute(w.units[(k - 1) % 2], layers.widths[k], n, d, w)
            n, more = _next_layer(layers, k, n, w)
            work += more
        last, m = (n_layers - 1) % 2, layers.widths[-1]
        work += _substitute(w.units[last], m, n, d, w)
        for u in range(m):
            error = w.error[last, u]
            low[i, u] = -_largest(w.bounds, m + u, d) - error
            high[i, u] = _largest(w.bounds, u, d) + error
            for j in range(d):
                blame[i, u, j] = abs(w.bounds[1 + j, u])
            for s in range(d + 1, n):
                gap = w.high[s] * w.low[s] / (w.low[s] - w.high[s])
                slack = gap * abs(w.bounds[s, u])
                for j in range(d):
                    blame[i, u, j] += slack * w.blame[s, j]
    return work


@subroutine
def _first_layer(
    center: Floats, radius: Floats, layers: _Layers, w: _Workspace
) -> None:
    for u in range(layers.widths[1]):
        value, error = layers.offset[0, u], layers.offset_error[0, u]
        for j in range(len(center)):
            value += center[j] * layers.matrix[0, j, u]
            error += (abs(center[j]) + radius[j]) * layers.matrix_error[0, j, u]
            w.units[0, 1 + j, u] = radius[j] * layers.matrix[0, j, u]
        w.units[0, 0, u], w.error[0, u] = value, error


@subroutine
def _substitute(units: Floats, m: int, n: int, d: int, w: _Workspace) -> float:
    """Bound m units of n symbols, and their negatives, by planes over the inputs."""
    bounds, passed, n_rows = w.bounds, w.passed, 3 * n
    for s in range(n):
        upper, lower, row = bounds[s], bounds[s, m:], units[s]
        for u in range(m):
            upper[u], lower[u] = row[u], -row[u]
    constant = bounds[0]
    for s in range(n - 1, d, -1):
        low, high, row = w.low[s], w.high[s], bounds[s]
        chord, line = high / (high - low), 1.0 if high > -low else 0.0
        for u in range(2 * m):
            passed[u] = row[u] * (chord if row[u] > 0 else line)
        for u in range(2 * m):
            constant[u] -= passed[u] * (low if row[u] > 0 else 0.0)
        for earlier in range(w.n_earlier[s]):
            _add(bounds[earlier], w.definition[s, earlier], passed, 2 * m)
        n_rows += w.n_earlier[s]
    return n_rows * (_WORK_PER_ROW + _WORK_PER_PRODUCT * 2 * m)


@subroutine
def _next_layer(layers: _Layers, k: int, n: int, w: _Workspace) -> tuple[int, float]:
    """Pass the units through ReLU and layer k. Return the new number of symbols."""
    d, m, width = layers.widths[0], layers.widths[k], layers.widths[k + 1]
    units, after = w.units[(k - 1) % 2], w.units[k % 2]
    error, error_after = w.error[(k - 1) % 2], w.error[k % 2]
    for u in range(width):
        after[0, u], error_after[u] = layers.offset[k, u], layers.offset_error[k, u]
    for s in range(1, n):
        _clear(after[s], width)
    n_after, n_rows = n, n + m
    for u in range(m):
        high = _largest(w.bounds, u, d) + error[u]
        if high <= 0:
            continue
        low, weights = -_largest(w.bounds, m + u, d) - error[u], layers.matrix[k, u]
        size = error[u]
        for s in range(n):
            size += abs(units[s, u]) * w.high[s]
        for v in range(width):
            error_after[v] += error[u] * abs(weights[v])
        _add(error_after, size, layers.matrix_error[k, u], width)
        if low >= 0:
            for s in range(n):
                _add(after[s], units[s, u], weights, width)
            n_rows += n + 4
            continue
        new = n_after
        n_after, n_rows = n_after + 1, n_rows + 8
        w.low[new], w.high[new], w.n_earlier[new] = low, high, n
        for s in range(n):
            w.definition[new, s] = units[s, u]
        _clear(after[new], width)
        _add(after[new], 1.0, weights, width)
        _share_blame(u, m, new, d, w)
    return n_after, n_rows * (_WORK_PER_ROW + _WORK_PER_PRODUCT * width)


@subroutine
def _share_blame(u: int, m: int, new: int, d: int, w: _Workspace) -> None:
    """Each input's share in the range of a unit. It only steers the cuts."""
    total = 1e-300
    for j in range(d):
        w.blame[new, j] = abs(w.bounds[1 + j, u]) + abs(w.bounds[1 + j, m + u])
    for s in range(d + 1, w.n_earlier[new]):
        gap = w.high[s] * w.low[s] / (w.low[s] - w.high[s])
        slack = gap * (abs(w.bounds[s, u]) + abs(w.bounds[s, m + u]))
        for j in range(d):
            w.blame[new, j] += slack * w.blame[s, j]
    for j in range(d):
        total += w.blame[new, j]
    for j in range(d):
        w.blame[new, j] /= total


@subroutine
def _largest(bounds: Floats, u: int, d: int) -> float:
    total = bounds[0, u]
    for j in range(1, d + 1):
        total += abs(bounds[j, u])
    return total


@subroutine
def _add(row: Floats, factor: float, other: Floats, n: int) -> None:
    for u in range(n):
        row[u] += factor * other[u]


@subroutine
def _clear(row: Floats, n: int) -> None:
    for u in range(n):
        row[u] = 0.0
