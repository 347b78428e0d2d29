"""Multipliers that make the envelope light. Any that are allowed give a true one.

The log mass is convex in them. Newton's method follows it with logarithmic barriers
on the multipliers that must be positive, and on the concavity in h.
"""

import numpy as np
from scipy import linalg

from skprae._models.quadratic.certificate import Bell, Square, complete_square
from skprae._models.quadratic.relaxation import Relaxation
from skprae._typing import Floats

_FIRST_BARRIER, _BARRIER_FALL = 0.1, 5
_ENOUGH = 0.05  # In log mass: a gain that is not worth another step.
_LAST_GAP = 0.3  # In log mass: about what the last barrier costs.
_MAX_STEPS, _MAX_HALVINGS = 300, 40
_N_POINTS = 64
_NOTHING = -750.0  # A log mass below every float.
_WORK_PER_STEP, _WORK_PER_CUBE = 4e5, 0.1


class Descent:
    """`log_mass` is that of the best multipliers so far."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._x = self._best = _first_multipliers(relaxation)
        self._square = complete_square(relaxation, self._x)
        self._barrier, self._n_steps = _FIRST_BARRIER, 0
        self.finished = self._square is None
        self.log_mass = np.inf
        if self._square is not None:
            self.log_mass = self._square.log_mass(relaxation.n_units)
        n, size = relaxation.gaps.shape
        cubes = size**3 + 12 * size * n**2 + 12 * n**3
        self.work_per_step = _WORK_PER_STEP + _WORK_PER_CUBE * cubes + 150 * n**2

    def bell(self) -> Bell:
        return Bell.of(self._relaxation, self._best)

    def loosest_unit(self) -> int | None:
        """The place of the unit that the bound takes farthest from its true output."""
        assert self._square is not None
        (gaps, *_, places), (_, factor, shift) = self._relaxation, self._square
        if not (n := len(places)) or self.log_mass < _NOTHING:
            return None
        noise = np.random.default_rng(0).standard_normal((len(shift), _N_POINTS))
        noise[:n] = 0
        points = linalg.solve_triangular(
            factor, shift[:, None] + noise, "T", lower=True
        )
        outputs = points[:n]
        inputs = gaps[:, :-1] @ points + gaps[:, -1:] + outputs
        misses = ((outputs - np.maximum(inputs, 0)) ** 2).mean(axis=1)
        return int(places[np.argmax(self._x[:n] * misses)])

    def step(self) -> None:
        assert self._square is not None
        self._n_steps += 1
        with np.errstate(all="ignore"):
            slope, curvature = self._derivatives(self._square)
            direction = _solve(curvature, -slope)
            gain = float(-slope @ direction)
            moved = gain > _ENOUGH and self._move(direction, gain)
        if not moved:
            self.finished = self._barrier * len(self._x) < _LAST_GAP
            self._barrier /= _BARRIER_FALL
        self.finished |= self._n_steps >= _MAX_STEPS or self.log_mass < _NOTHING

    def _move(self, direction: Floats, gain: float) -> bool:
        assert self._square is not None
        n, before = self._relaxation.n_units, self._value(self._x, self._square)
        length = 0.95 / max(0.95, (-direction[n:] / self._x[n:]).max())
        for _ in range(_MAX_HALVINGS):
            x = self._x + length * direction
            square = complete_square(self._relaxation, x)
            if square and self._value(x, square) < before - 0.1 * length * gain:
                self._x, self._square = x, square
                if square.log_mass(n) < self.log_mass:
                    self._best, self.log_mass = x, square.log_mass(n)
                return True
            length /= 2
        return False

    def _value(self, x: Floats, square: Square) -> float:
        n = self._relaxation.n_units
        room = 2 * np.log(np.diag(square.factor)[:n]).sum() + np.log(x[n:]).sum()
        return square.log_mass(n) - self._barrier * float(room)

    def _derivatives(self, square: Square) -> tuple[Floats, Floats]:
        """Means and covariances of the constraints, under the Gaussian of the square.

        The spread of h given u is no part of the mass, and is taken off again.
        """
        gaps, positives, *_ = self._relaxation
        n, x, taken_off = len(gaps), self._x, 1 - 2 * self._barrier
        root = linalg.lapack.dtrtri(square.factor, lower=True)[0]
        mean = np.append(square.shift @ root, 1.0)
        output, gap = mean[:n], gaps @ mean
        # Columns whose inner products are covariances.
        a, b = root[:, :n], root @ gaps[:, :-1].T
        margins = root @ positives[2 * n :, :-1].T
        linear = np.hstack([a * gap + b * output, a, -b, margins])
        aa, ab, bb = a[:n].T @ a[:n], a[:n].T @ b[:n], b[:n].T @ b[:n]
        curvature = linear.T @ linear
        curvature[:n, :n] -= taken_off * (aa * bb + ab * ab.T)
        products = output * gap - taken_off * np.diag(ab)
        aa, ab, bb = aa + a[n:].T @ a[n:], ab + a[n:].T @ b[n:], bb + b[n:].T @ b[n:]
        curvature[:n, :n] += aa * bb + ab * ab.T
        rest = np.arange(n, len(x))
        curvature[rest, rest] += self._barrier / x[n:] ** 2
        slope = positives @ mean - self._barrier / x[n:]
        return np.concatenate([products + np.diag(ab), slope]), curvature


def _solve(matrix: Floats, right: Floats) -> Floats:
    """For a positive definite matrix. Zeros if rounding has spoilt it."""
    scale = 1 / np.sqrt(np.diag(matrix))
    matrix *= scale
    matrix *= scale[:, None]
    matrix[np.diag_indices(len(matrix))] += 1e-12
    _, solution, failed = linalg.lapack.dposv(matrix.T, scale * right, overwrite_a=True)
    return np.zeros(len(right)) if failed else scale * solution


def _first_multipliers(relaxation: Relaxation) -> Floats:
    """They fall from layer to layer fast enough to keep the form concave."""
    gaps, positives, _, depths, _ = relaxation
    n, level = len(gaps), 1.0
    of_units = np.empty(n)
    slopes = gaps[:, :-1] + np.eye(n, gaps.shape[1] - 1)
    for depth in np.unique(depths):
        own = depths == depth
        level /= 4 * max(1.0, float(np.linalg.norm(slopes[own], 2)) ** 2)
        of_units[own] = level
    of_margins = np.full(len(positives) - 2 * n, min(0.1, np.sqrt(level)))
    return np.concatenate([of_units, of_units, of_units, of_margins])
