"""Kriging: a plane, a parabola for each input, and a Matern field.

The field has a length for each input. A flexible one has shorter lengths, and also
learns a few oblique directions along which the outcome bends.

scikit-learn's regressor builds a tensor for each gradient of the likelihood, and is
too slow to be tuned dozens of times in a study.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import OptimizeResult, minimize

from skprae._typing import Floats

# Log variances of the slopes, parabolas, field, noise, and of the noise that grows
# away from the threshold. Outcomes are scaled to about 1 at the centre.
_START = np.log([1e-2, 1e-5, 1e-2, 1e-5, 1e-2])
_FLEXIBLE_START = np.log([1e-2, 1e-4, 1.0, 1e-5, 1e-5])
_BOUNDS = np.log([[1e-5, 10], [1e-13, 1], [1e-11, 1e3], [1e-10, 1], [1e-9, 10]])
_LOG_LENGTH, _LENGTH_SPREAD = np.log(15.0), 1.0  # A prior, in standard deviations.
_FLEXIBLE_LOG_LENGTH = np.log(8.0)
_MAX_RIDGES, _FIRST_RIDGE = 3, 1.0
# The unit is small, so that a step moves ridges no more than it does the logarithms.
_RIDGE_UNIT, _RIDGE_PRECISION = 0.1, 0.02
_FLEXIBLE_STEPS = 40
_LENGTH_RANGE = np.array([-4, 4])
_OFFSET_VARIANCE = 10.0
_JITTER = 1e-12  # Of the diagonal.
_TUNING_STEPS, _TUNING_TOLERANCE = 25, 1e-4
_CHUNK = (
    40_000  # Kernel entries held at a time. More would leave the processor's cache.
)


class GaussianProcess:
    """Its parameters are five log variances, `d` log lengths, and then any ridges."""

    def __init__(self, d: int, flexible: bool = False) -> None:
        self._d, self._flexible = d, flexible
        self._log_length = _LOG_LENGTH
        ridges = np.empty(0)
        if flexible:
            self._log_length = _FLEXIBLE_LOG_LENGTH + np.log(d / 2) / 2
            # At 0 they would have no gradient. Any other start will do.
            shape = d, min(_MAX_RIDGES, d) * (d > 1)
            ridges = np.random.default_rng(0).normal(0, _FIRST_RIDGE / d**0.5, shape)
        variances = _FLEXIBLE_START if flexible else _START
        lengths = np.full(d, self._log_length - flexible)
        self._theta = self._start = np.concatenate([variances, lengths, ridges.ravel()])

    def fit(self, F: Floats, y: Floats, tune: bool) -> None:
        self._F, self._y = F, y
        self._terms = [F @ F.T, F**2 @ F.T**2]
        if tune:
            # A term that early runs switched off has no gradient to bring it back.
            starts = np.unique([self._theta, self._start], axis=0)
            self._theta = min(map(self._tune, starts), key=lambda fit: fit.fun).x
        self._factorise(self._theta)

    def _tune(self, start: Floats) -> OptimizeResult:
        lengths = np.tile(self._log_length + _LENGTH_RANGE, (self._d, 1))
        ridges = np.tile([-np.inf, np.inf], (len(start) - 5 - self._d, 1))
        n_steps = _FLEXIBLE_STEPS if self._flexible else _TUNING_STEPS
        return minimize(
            self._misfit,
            start,
            jac=True,
            bounds=np.vstack([_BOUNDS, lengths, ridges]),
            method="L-BFGS-B",
            options={"maxfun": n_steps, "ftol": _TUNING_TOLERANCE},
        )

    def __call__(self, F: Floats) -> Floats:
        slopes, parabolas, field = np.exp(self._theta[:3])
        mean = F @ (slopes * self._alpha @ self._F)
        mean += F**2 @ (parabolas * self._alpha @ self._F**2)
        mean += _OFFSET_VARIANCE * self._alpha.sum()
        size = _CHUNK // len(self._F)
        for start in range(0, len(F), size):
            rows = slice(start, start + size)
            mean[rows] += field * (self._matern(F[rows])[0] @ self._alpha)
        return mean

    def deviation(self, F: Floats) -> Floats:
        slopes, parabolas, field, noise = np.exp(self._theta[:4])
        cross = slopes * F @ self._F.T + parabolas * F**2 @ self._F.T**2
        cross += _OFFSET_VARIANCE + field * self._matern(F)[0]
        prior = slopes * (F**2).sum(axis=1) + parabolas * (F**4).sum(axis=1)
        known = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        variance = prior + _OFFSET_VARIANCE + field - (known**2).sum(axis=0)
        return np.sqrt(variance.clip(min=0) + noise)

    def _scaled(self, F: Floats) -> Floats:
        """Coordinates in which the field is isotropic."""
        return np.hstack([F * self._rates, F @ self._ridges])

    def _matern(self, F: Floats) -> tuple[Floats, Floats, Floats]:
        """The kernel with the runs, its scaled distance r, and exp(-r)."""
        a, b = self._scaled(F), self._scaled(self._F)
        squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        r = np.sqrt(squares.clip(min=0, out=squares))
        decay = np.exp(-r)
        return (1 + r + squares / 3) * decay, r, decay

    def _factorise(self, theta: Floats) -> tuple[list[Floats], Floats]:
        """Return each term of the covariance, and the field's slope in log lengths."""
        self._rates = np.sqrt(5) * np.exp(-theta[5 : 5 + self._d])
        self._ridges = _RIDGE_UNIT * theta[5 + self._d :].reshape(self._d, -1)
        field, r, decay = self._matern(self._F)
        shapes = [*self._terms, field, np.eye(len(r)), np.diag(self._y**4)]
        terms = [v * shape for v, shape in zip(np.exp(theta[:5]), shapes, strict=True)]
        covariance = sum(terms, np.full(r.shape, _OFFSET_VARIANCE))
        for jitter in _JITTER * 1e3 ** np.arange(5):
            padded = covariance + np.diag(jitter * covariance.diagonal())
            try:
                self._factor = cho_factor(padded, lower=True, check_finite=False)[0]
                break
            except np.linalg.LinAlgError:
                continue
        self._alpha = cho_solve((self._factor, True), self._y, check_finite=False)
        return terms, np.exp(theta[2]) * (1 + r) * decay / 3

    def _misfit(self, theta: Floats) -> tuple[float, Floats]:
        """Minus the log posterior of `theta`, and its gradient."""
        terms, slope = self._factorise(theta)
        inverse = cho_solve(
            (self._factor, True), np.eye(len(slope)), check_finite=False
        )
        pull = (inverse - np.outer(self._alpha, self._alpha)) / 2
        scaled, weights = self._F * self._rates, pull * slope
        by_length = 2 * weights.sum(axis=1) @ scaled**2
        by_length -= 2 * (scaled * (weights @ scaled)).sum(axis=0)
        along = self._F @ self._ridges
        by_ridge = self._F.T @ (weights @ along - weights.sum(axis=1)[:, None] * along)
        stretch = (theta[5 : 5 + self._d] - self._log_length) / _LENGTH_SPREAD
        bend = theta[5 + self._d :]
        misfit = self._y @ self._alpha / 2 + np.log(self._factor.diagonal()).sum()
        by_variance = [np.vdot(pull, term) for term in terms]
        by_length += stretch / _LENGTH_SPREAD
        by_bend = 2 * _RIDGE_UNIT * by_ridge.ravel() + self._d * _RIDGE_PRECISION * bend
        misfit += (stretch @ stretch + self._d * _RIDGE_PRECISION * bend @ bend) / 2
        return float(misfit), np.concatenate([by_variance, by_length, by_bend])
