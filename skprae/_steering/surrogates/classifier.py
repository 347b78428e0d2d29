"""A smooth guess at the failure boundary. It steers runs and never labels one.

The model is ``f(z) = linear + one spline an input + a layer of smooth ReLUs``, above
0 where failure is expected, and scaled to read roughly as a distance in scores.
It is refitted hundreds of times and evaluated point by point inside compiled loops,
which is why it is not a scikit-learn or torch model.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import expit

from skprae._jit import kernel, subroutine
from skprae._typing import Floats

_KNOTS = 10  # Splines an input: few enough to fit from the first runs.
_FIRST_KNOT = -3.5  # Below it lies too little mass to need a curve.
_BEND = 0.5  # Half the width over which a unit turns from flat to straight.
_LOG_STEEPNESS = (-3.0, 9.0)  # A step's range, from nearly straight to nearly a jump.
_SHARPNESS, _PRIOR_RUNS = 0.7, 10  # Logits a score are 0.7 sqrt(runs + 10).

# Runs far on their own side of the boundary hardly move the fit, so the rest will do.
_MAX_ROWS = 6000
_MAX_JACOBIAN_ROWS = 2000
_MIN_CURVATURE = 1e-5

# Levenberg-Marquardt: damp less after a gain, and more after a loss.
_MIN_DAMPING, _MAX_DAMPING = 1e-2, 1e8
_DAMPING_DOWN, _DAMPING_UP = 4, 6
_MAX_TRIALS = 6
_TOLERANCE = 1e-3  # The relative gain that ends a fit.
_LIGHT_DAMPING = 10  # Under more, a small gain only shows that the step was short.

# A unit or a step smaller than this does nothing, and starts again at a misfitted run.
_DEAD_UNIT, _DEAD_STEP = 2e-3, 0.02
_N_WORST = 30
_NEW_UNIT_NORM = 0.7  # So that it bends over about one and a half scores.

_MIN_MARGINS = 4  # Fewer real outcomes give no scale.
_SOFT_RUNS = 3  # Times the root of the number of runs: how many get soft labels.

# The terms of f in one input: a line, a smooth step and a spline.
_STEP_FIELDS = [("height", float), ("place", float), ("log_steepness", float)]
_TERMS = np.dtype([("linear", float), *_STEP_FIELDS, ("spline", float, _KNOTS)])
_N_TERMS = _TERMS.itemsize // 8
_BIAS, _OUTER = -2, -1  # Rows of the hidden layer, after one for each input.


class Weights(NamedTuple):
    """One parameter vector, in its order. Each array more would slow the compiler."""

    bias: float
    inputs: np.ndarray  # (d,) of _TERMS
    layer: Floats  # (d + 2, units)
    spacing: float


class Classifier:
    def __init__(self, d: int, last_knot: float, rng: np.random.Generator) -> None:
        self._d = d
        # Fewer units for more inputs, as a fit costs the cube of the parameters.
        self._units = 16 if d <= 12 else 8 if d <= 40 else 4
        self._spacing = (last_knot - _FIRST_KNOT) / (_KNOTS - 2)
        self._theta = np.zeros(1 + d * _N_TERMS + (d + 2) * self._units)
        self._theta[0] = -1.0  # Until the first fit, all is expected to be safe.
        self._rng = rng
        self._damping = 1.0
        self._prior = self._prior_precision()
        self.sharpness = 1.0

    @property
    def weights(self) -> Weights:
        return self._unpack(self._theta)

    def __call__(self, Z: Floats) -> Floats:
        return _values(Z, self.weights)

    def fit(self, Z: Floats, failed: Floats, margin: Floats, n_steps: int) -> None:
        """Take Levenberg-Marquardt steps on the penalised logistic loss."""
        # With more runs the boundary is known better, so the fit may be sharper.
        self.sharpness = _SHARPNESS * np.sqrt(len(Z) + _PRIOR_RUNS)
        target = _targets(failed, margin)
        agreement = (2 * target - 1) * self(Z)
        keep = np.sort(np.argsort(agreement, kind="stable")[:_MAX_ROWS])
        Z, target = Z[keep], target[keep]
        self._restart_dead_units(Z, agreement[keep])
        loss = self._loss(self._theta, Z, target)
        for _ in range(n_steps):
            gain = self._descend(Z, target, loss)
            loss -= gain
            if 0 < gain < _TOLERANCE * loss and self._damping < _LIGHT_DAMPING:
                break

    def _descend(self, Z: Floats, target: Floats, loss: float) -> float:
        """Take one step, damped until it lowers the loss, and return by how much."""
        gradient, hessian = self._quadratic_model(Z, target)
        for _ in range(_MAX_TRIALS):
            damped = hessian + self._damping * np.eye(len(hessian))
            factor = cho_factor(damped, check_finite=False)
            trial = self._theta - cho_solve(factor, gradient, check_finite=False)
            gain = loss - self._loss(trial, Z, target)
            if gain > 0:
                self._theta = trial
                self._damping = max(self._damping / _DAMPING_DOWN, _MIN_DAMPING)
                return gain
            self._damping = min(self._damping * _DAMPING_UP, _MAX_DAMPING)
        return 0.0

    def _unpack(self, theta: Floats) -> Weights:
        end = 1 + self._d * _N_TERMS
        inputs = theta[1:end].view(_TERMS)
        layer = theta[end:].reshape(self._d + 2, self._units)
        return Weights(theta[0], inputs, layer, self._spacing)

    def _prior_precision(self) -> Floats:
        """A ridge, light on offsets and heavy on curves, and a roughness penalty."""
        second = np.diff(np.eye(_KNOTS), 2, axis=0)
        third = np.diff(second, axis=0)
        roughness = 2 * second.T @ second + 10 * third.T @ third
        spline = 0.1 * np.eye(_KNOTS) + roughness * self._d / self._spacing**3
        bias, linear, height, place, steepness = 1e-3, 0.02 * self._d, 0.5, 0.02, 0.2
        terms = block_diag(linear, height, place, steepness, spline)
        layer = np.full((self._d + 2, self._units), 2.0)
        layer[_BIAS] = place
        return block_diag(bias, *[terms] * self._d, np.diag(layer.ravel()))

    def _restart_dead_units(self, Z: Floats, agreement: Floats) -> None:
        """Move units that the penalty has switched off to the worst-fitted runs."""
        _, inputs, layer, _ = self.weights
        size = np.abs(layer[_OUTER]) * np.linalg.norm(layer[:_BIAS], axis=0)
        worst = np.argsort(agreement, kind="stable")[:_N_WORST]
        for unit in np.flatnonzero(size < _DEAD_UNIT):
            direction = self._rng.standard_normal(self._d)
            direction *= _NEW_UNIT_NORM / np.linalg.norm(direction)
            layer[:_BIAS, unit] = direction
            layer[_BIAS, unit] = -direction @ Z[self._rng.choice(worst)]
            layer[_OUTER, unit] = 0.0
        for j in np.flatnonzero(inputs["height"] < _DEAD_STEP):
            inputs["height"][j] = inputs["log_steepness"][j] = 0.0
            inputs["place"][j] = Z[self._rng.choice(worst), j]

    def _loss(self, theta: Floats, Z: Floats, target: Floats) -> float:
        logit = self.sharpness * _values(Z, self._unpack(theta))
        misfit = np.logaddexp(0, logit).sum() - target @ logit
        return float(misfit + theta @ self._prior @ theta / 2)

    def _quadratic_model(self, Z: Floats, target: Floats) -> tuple[Floats, Floats]:
        logit = self.sharpness * self(Z)
        chance = expit(logit)
        residual = chance - target
        # A run far on the wrong side has no curvature; lend it some, to damp steps.
        lent = np.abs(residual) / (2 + np.abs(logit))
        curvature = np.maximum(chance * (1 - chance), lent)
        rows = np.argsort(-curvature, kind="stable")[:_MAX_JACOBIAN_ROWS]
        rows = rows[curvature[rows] > _MIN_CURVATURE]
        J = _jacobian(Z[rows], self.weights)
        gradient = self.sharpness * residual[rows] @ J + self._prior @ self._theta
        J *= self.sharpness * np.sqrt(curvature[rows])[:, None]
        return gradient, J.T @ J + self._prior


def _targets(failed: Floats, margin: Floats) -> Floats:
    """Labels, with a crash as a failure. Real outcomes near 0 make soft labels."""
    target = np.where(failed == 0, 0.0, 1.0)
    real = np.isfinite(margin) & (margin != 0) & ~np.isnan(failed)
    if real.sum() >= _MIN_MARGINS:
        size = np.abs(margin[real])
        soft_share = min(0.5, _SOFT_RUNS / np.sqrt(len(size)))
        scale = np.quantile(size, soft_share)
        # Outcomes that jump at the boundary say nothing about distance from it.
        if size.min() < scale / 2:
            target[real] = expit(2 * margin[real] / scale)
    return target


def _values(Z: Floats, w: Weights) -> Floats:
    out = np.empty(len(Z))
    _fill_values(np.ascontiguousarray(Z), w, np.empty(w.layer.shape[1]), out)
    return out


def _jacobian(Z: Floats, w: Weights) -> Floats:
    """The derivatives of f in the parameters, a row for each point."""
    n, d = Z.shape
    by_terms = np.zeros((n, d), _TERMS)
    _fill_term_derivatives(np.ascontiguousarray(Z), w, by_terms)
    sums = Z @ w.layer[:_BIAS] + w.layer[_BIAS]
    slopes = np.clip((sums + _BEND) / (2 * _BEND), 0, 1)
    by_outer = _BEND * slopes**2 + np.maximum(sums - _BEND, 0)
    by_bias = w.layer[_OUTER] * slopes
    by_inner = np.einsum("ij,ik->ijk", Z, by_bias).reshape(n, w.layer[:_BIAS].size)
    return np.hstack(
        [np.ones((n, 1)), by_terms.view(float), by_inner, by_bias, by_outer]
    )


@subroutine
def _basis(z: float, spacing: float) -> tuple[int, float, float]:
    """The first of three quadratic B-splines, the place in it, and d place / dz."""
    at = (z - _FIRST_KNOT) / spacing
    inside = min(max(at, 0.0), _KNOTS - 2 - 1e-9)
    first = int(inside)
    return first, inside - first, (at == inside) / spacing


@subroutine
def _slope(u: float) -> float:
    return min(max((u + _BEND) / (2 * _BEND), 0.0), 1.0)


@subroutine
def _step(z: float, terms: Any) -> tuple[float, float, float]:
    """A smooth step from -1 to 1, its slope, and its derivative in the steepness."""
    least, most = _LOG_STEEPNESS
    root = 1 + min(max(terms["log_steepness"], least), most) / 8
    rate = root**8  # Close enough to exp, and much faster.
    u = rate * (z - terms["place"])
    soft = 1 / np.sqrt(1 + u * u)
    cube = soft**3
    return u * soft, rate * cube, u * cube / root


@subroutine
def value_at(z: Floats, w: Weights, sums: Floats) -> float:
    """f at one point. ``sums`` is left holding the units' inputs."""
    f, inputs, layer, spacing = w
    for unit in range(len(sums)):
        sums[unit] = layer[_BIAS, unit]
    for j in range(len(z)):
        x, terms = z[j], inputs[j]
        k, t, _ = _basis(x, spacing)
        spline = terms["spline"]
        a, b, c = spline[k], spline[k + 1], spline[k + 2]
        f += (a + b) / 2 + t * (b - a + t * (a - 2 * b + c) / 2)
        f += terms["linear"] * x + terms["height"] * _step(x, terms)[0]
        for unit in range(len(sums)):
            sums[unit] += x * layer[j, unit]
    for unit in range(len(sums)):
        u = sums[unit]
        f += layer[_OUTER, unit] * (_BEND * _slope(u) ** 2 + max(u - _BEND, 0.0))
    return f


@subroutine
def gradient_at(z: Floats, w: Weights, sums: Floats, out: Floats) -> None:
    """The gradient of f at the point that `value_at` saw last."""
    _, inputs, layer, spacing = w
    for j in range(len(z)):
        x, terms = z[j], inputs[j]
        k, t, rate = _basis(x, spacing)
        spline = terms["spline"]
        a, b, c = spline[k], spline[k + 1], spline[k + 2]
        slope = rate * (b - a + t * (a - 2 * b + c))
        slope += terms["linear"] + terms["height"] * _step(x, terms)[1]
        for unit in range(len(sums)):
            slope += layer[_OUTER, unit] * _slope(sums[unit]) * layer[j, unit]
        out[j] = slope


@kernel
def _fill_values(Z: Floats, w: Weights, sums: Floats, out: Floats) -> None:
    for i in range(len(Z)):
        out[i] = value_at(Z[i], w, sums)


@kernel
def _fill_term_derivatives(Z: Floats, w: Weights, out: np.ndarray) -> None:
    for i in range(len(Z)):
        for j in range(Z.shape[1]):
            x, terms, by = Z[i, j], w.inputs[j], out[i, j]
            step, slope, widening = _step(x, terms)
            by["linear"], by["height"] = x, step
            by["place"] = -terms["height"] * slope
            by["log_steepness"] = terms["height"] * widening
            k, t, _ = _basis(x, w.spacing)
            left, right = (1 - t) ** 2 / 2, t**2 / 2
            spline = by["spline"]
            spline[k], spline[k + 1], spline[k + 2] = left, 1 - left - right, right
