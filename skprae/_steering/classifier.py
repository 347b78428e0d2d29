"""A smooth guess at the failure boundary. It steers runs and never labels one.

The model is ``f(z) = linear + one spline an input + a layer of smooth ReLUs``, above
0 where failure is expected, and scaled to read roughly as a distance in scores.
It is refitted hundreds of times and evaluated point by point inside compiled loops,
which is why it is not a scikit-learn or torch model.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from skprae._jit import compiled
from skprae._typing import Floats

_KNOTS = 10
_FIRST_KNOT = -3.5
_BEND = 0.5  # Half the width over which a unit turns from flat to straight.
_MAX_ROWS = 2000


class Weights(NamedTuple):
    """Views into one parameter vector, in its order."""

    bias: Floats  # (1,)
    linear: Floats  # (d,)
    spline: Floats  # (d, knots)
    inner: Floats  # (d + 1, units), the last row being the biases
    outer: Floats  # (units,)
    steps: Floats  # (3, d): height, place and log steepness
    spacing: float


class Surrogate:
    def __init__(self, d: int, last_knot: float, rng: np.random.Generator) -> None:
        self._d, self._units = d, 16 if d <= 12 else 8 if d <= 40 else 4
        self._spacing = (last_knot - _FIRST_KNOT) / (_KNOTS - 2)
        self._theta = np.zeros(1 + d * (4 + _KNOTS) + (d + 2) * self._units)
        self._rng = rng
        self._damping = 1.0
        self._prior = self._prior_precision()
        self.sharpness = 1.0
        self.weights.bias[0] = -1.0

    @property
    def weights(self) -> Weights:
        return self._unpack(self._theta)

    def __call__(self, Z: Floats) -> Floats:
        return _values(np.ascontiguousarray(Z), self.weights)

    def fit(self, Z: Floats, failed: Floats, margin: Floats, n_steps: int) -> None:
        """Take Levenberg-Marquardt steps on the penalised logistic loss."""
        # With more runs the boundary is known better, so the fit may be sharper.
        self.sharpness = 0.7 * np.sqrt(len(Z) + 10)
        target = _targets(failed, margin)
        doubt = (2 * target - 1) * self(Z)
        keep = np.sort(np.argsort(doubt, kind="stable")[: 3 * _MAX_ROWS])
        Z, target = Z[keep], target[keep]
        self._revive(Z, doubt[keep])
        loss = self._loss(self._theta, Z, target)
        for _ in range(n_steps):
            gradient, hessian = self._quadratic_model(Z, target)
            for _ in range(6):
                damped = hessian + self._damping * np.eye(len(hessian))
                trial = self._theta - cho_solve(
                    cho_factor(damped, check_finite=False), gradient, check_finite=False
                )
                gain = loss - self._loss(trial, Z, target)
                if gain > 0:
                    self._theta, loss = trial, loss - gain
                    self._damping = max(self._damping / 4, 1e-2)
                    break
                self._damping = min(self._damping * 6, 1e8)
            if gain < 1e-3 * loss and gain > 0 and self._damping < 10:
                break

    def _unpack(self, theta: Floats) -> Weights:
        d, units = self._d, self._units
        ends = np.cumsum([1, d, d * _KNOTS, (d + 1) * units, units])
        bias, linear, spline, inner, outer, steps = np.split(theta, ends)
        return Weights(
            bias,
            linear,
            spline.reshape(d, -1),
            inner.reshape(-1, units),
            outer,
            steps.reshape(3, d),
            self._spacing,
        )

    def _prior_precision(self) -> Floats:
        diagonal = np.zeros_like(self._theta)
        weights = self._unpack(diagonal)
        weights.bias[:] = 1e-3
        weights.linear[:] = 0.02 * self._d
        weights.spline[:] = 0.1
        weights.inner[:-1], weights.inner[-1] = 2.0, 0.02
        weights.outer[:] = 2.0
        weights.steps[:] = [[0.5], [0.02], [0.2]]
        precision = np.diag(diagonal)
        bends = np.diff(np.eye(_KNOTS), 2, axis=0)
        wiggles = np.diff(bends, axis=0)
        block = (
            (2 * bends.T @ bends + 10 * wiggles.T @ wiggles)
            * self._d
            / self._spacing**3
        )
        splines = slice(1 + self._d, 1 + self._d * (1 + _KNOTS))
        precision[splines, splines] += np.kron(np.eye(self._d), block)
        return precision

    def _revive(self, Z: Floats, doubt: Floats) -> None:
        """Move units that the penalty has switched off to the worst-fitted runs."""
        weights = self.weights
        size = np.abs(weights.outer) * np.linalg.norm(weights.inner[:-1], axis=0)
        worst = np.argsort(doubt, kind="stable")[:30]
        for unit in np.flatnonzero(size < 2e-3):
            direction = self._rng.standard_normal(self._d)
            direction *= 0.7 / np.linalg.norm(direction)
            weights.inner[:-1, unit] = direction
            weights.inner[-1, unit] = -direction @ Z[self._rng.choice(worst)]
            weights.outer[unit] = 0.0
        for j in np.flatnonzero(weights.steps[0] < 0.02):
            weights.steps[:, j] = 0.0, Z[self._rng.choice(worst), j], 0.0

    def _loss(self, theta: Floats, Z: Floats, target: Floats) -> float:
        logit = self.sharpness * _values(Z, self._unpack(theta))
        misfit = np.logaddexp(0, logit).sum() - target @ logit
        return float(misfit + theta @ self._prior @ theta / 2)

    def _quadratic_model(self, Z: Floats, target: Floats) -> tuple[Floats, Floats]:
        logit = self.sharpness * self(Z)
        chance = expit(logit)
        residual = chance - target
        # A run far on the wrong side has no curvature; lend it some, to damp steps.
        curvature = np.maximum(
            chance * (1 - chance), np.abs(residual) / (2 + np.abs(logit))
        )
        rows = np.argsort(-curvature, kind="stable")[:_MAX_ROWS]
        rows = rows[curvature[rows] > 1e-5]
        J = self.sharpness * _jacobian(Z[rows], self.weights, len(self._theta))
        gradient = residual[rows] @ J + self._prior @ self._theta
        J *= np.sqrt(curvature[rows])[:, None]
        return gradient, J.T @ J + self._prior


def _targets(failed: Floats, margin: Floats) -> Floats:
    """Labels, with a crash as a failure. Real outcomes near 0 make soft labels."""
    target = np.where(failed == 0, 0.0, 1.0)
    real = np.isfinite(margin) & (margin != 0) & ~np.isnan(failed)
    if real.sum() >= 4:
        size = np.abs(margin[real])
        scale = np.quantile(size, min(0.5, 3 / np.sqrt(len(size))))
        # Outcomes that jump at the boundary say nothing about distance from it.
        if size.min() < scale / 2:
            target[real] = expit(2 * margin[real] / scale)
    return target


@compiled
def _basis(z: float, spacing: float) -> tuple[int, float, float]:
    """The first of three quadratic B-splines, the place in it, and d place / dz."""
    at = (z - _FIRST_KNOT) / spacing
    inside = min(max(at, 0.0), _KNOTS - 2 - 1e-9)
    first = int(inside)
    return first, inside - first, (at == inside) / spacing


@compiled
def _activate(z: Floats, w: Weights, sums: Floats) -> None:
    d = len(z)
    for unit in range(len(sums)):
        sums[unit] = w.inner[d, unit]
    for j in range(d):
        for unit in range(len(sums)):
            sums[unit] += z[j] * w.inner[j, unit]


@compiled
def _slope(u: float) -> float:
    return min(max((u + _BEND) / (2 * _BEND), 0.0), 1.0)


@compiled
def _ramp(u: float) -> float:
    return _BEND * _slope(u) ** 2 + max(u - _BEND, 0.0)


@compiled
def _step(z: float, w: Weights, j: int) -> tuple[float, float, float]:
    """A smooth step from -1 to 1, its slope, and the scaled distance from its place."""
    log_rate = min(max(w.steps[2, j], -3.0), 9.0)
    rate = (1 + log_rate / 8) ** 8  # Close enough to exp, and much faster.
    u = rate * (z - w.steps[1, j])
    soft = 1 / np.sqrt(1 + u * u)
    return u * soft, rate * soft**3, u * soft**3 / (1 + log_rate / 8)


@compiled
def value_at(z: Floats, w: Weights, sums: Floats) -> float:
    """f at one point. ``sums`` is left holding the units' inputs."""
    f = w.bias[0]
    for j in range(len(z)):
        k, t, _ = _basis(z[j], w.spacing)
        a, b, c = w.spline[j, k], w.spline[j, k + 1], w.spline[j, k + 2]
        f += w.linear[j] * z[j] + (a + b) / 2 + t * (b - a + t * (a - 2 * b + c) / 2)
        f += w.steps[0, j] * _step(z[j], w, j)[0]
    _activate(z, w, sums)
    for unit in range(len(sums)):
        f += w.outer[unit] * _ramp(sums[unit])
    return f


@compiled
def gradient_at(z: Floats, w: Weights, sums: Floats, out: Floats) -> None:
    """The gradient of f at the point that `value_at` saw last."""
    for j in range(len(z)):
        k, t, rate = _basis(z[j], w.spacing)
        a, b, c = w.spline[j, k], w.spline[j, k + 1], w.spline[j, k + 2]
        slope = w.linear[j] + rate * (b - a + t * (a - 2 * b + c))
        for unit in range(len(sums)):
            slope += w.outer[unit] * _slope(sums[unit]) * w.inner[j, unit]
        out[j] = slope + w.steps[0, j] * _step(z[j], w, j)[1]


@compiled
def _values(Z: Floats, w: Weights) -> Floats:
    out, sums = np.empty(len(Z)), np.empty(len(w.outer))
    for i in range(len(Z)):
        out[i] = value_at(Z[i], w, sums)
    return out


@compiled
def _jacobian(Z: Floats, w: Weights, n_parameters: int) -> Floats:
    d, units = Z.shape[1], len(w.outer)
    J, sums = np.zeros((len(Z), n_parameters)), np.empty(units)
    inner = 1 + d + d * _KNOTS
    for i in range(len(Z)):
        J[i, 0] = 1.0
        _activate(Z[i], w, sums)
        for unit in range(units):
            J[i, inner + (d + 1) * units + unit] = _ramp(sums[unit])
            sums[unit] = w.outer[unit] * _slope(sums[unit])
            J[i, inner + d * units + unit] = sums[unit]
        for j in range(d):
            J[i, 1 + j] = Z[i, j]
            step, slope, widening = _step(Z[i, j], w, j)
            J[i, j - 3 * d] = step
            J[i, j - 2 * d] = -w.steps[0, j] * slope
            J[i, j - d] = w.steps[0, j] * widening
            k, t, _ = _basis(Z[i, j], w.spacing)
            at = 1 + d + j * _KNOTS + k
            J[i, at], J[i, at + 2] = (1 - t) ** 2 / 2, t**2 / 2
            J[i, at + 1] = 1 - J[i, at] - J[i, at + 2]
            for unit in range(units):
                J[i, inner + j * units + unit] = sums[unit] * Z[i, j]
    return J
