"""Max-affine regression: a soft maximum of planes, for outcomes with kinks."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from skprae._typing import Floats

_MAX_PLANES, _MAX_PARAMETERS = 10, 160
_SOFTNESSES = np.geomspace(0.2, 1e-3, 6)  # Outcomes are scaled to about 1.
_LEAST_NOISE = 1e-4
_FAR_NOISE = 0.01  # Times the squared outcome: runs far from the threshold count less.
_STEPS, _LEAST_GAIN = 6, 0.1  # At one softness; in nats, to take another.
_DOF = 3  # Of Student's law for the errors, so that a missed kink spoils little.
_SPARSE = 0.4  # Slopes of two planes that differ by less are drawn together.
_NOISE_PER_SOFTNESS = 0.3  # A soft fit is not expected to be exact.


class _Fit(NamedTuple):
    misfit: float  # Minus the log evidence.
    planes: Floats
    softness: float
    noise: float
    factor: Floats


class Planes:
    """Fitted by Levenberg-Marquardt, from soft to sharp, with similar planes."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._k = int(np.clip(_MAX_PARAMETERS // (d + 1), 2, _MAX_PLANES))
        self._rng = rng
        self._fit: _Fit | None = None

    def fit(self, F: Floats, y: Floats, tune: bool) -> None:
        self._A, self._y = _with_ones(F), y
        weights = 1 / (1 + y**2)
        mean = np.linalg.lstsq(self._A * weights[:, None], y * weights)[0]
        spread = np.full(len(mean), np.linalg.norm(mean[1:]) / np.sqrt(F.shape[1]))
        spread[0] = 0.3
        self._spread = spread + 1e-6

        noise = self._rng.standard_normal((self._k, len(mean)))
        starts = [(mean + 0.3 * spread * noise, _SOFTNESSES)]
        if self._fit is not None and np.abs(self(F) - y).max() < 3 * _SOFTNESSES[-1]:
            starts = []  # It is as good as exact.
        if self._fit is not None:
            nearby = self._fit.softness * np.array([9, 3, 1, 1 / 3])
            nearby = nearby.clip(_SOFTNESSES[-1], 3 * _SOFTNESSES[0])
            starts += [
                (self._fit.planes, nearby[1:]),
                (self._revived(self._fit), nearby),
            ]
        fits = [fit for start in starts for fit in self._anneal(*start)]
        self._fit = min(fits, key=lambda fit: fit.misfit)

    def __call__(self, F: Floats) -> Floats:
        assert self._fit is not None
        return _soft_maximum(_with_ones(F), self._fit.planes, self._fit.softness)[0]

    def deviation(self, F: Floats) -> Floats:
        assert self._fit is not None
        A, (_, planes, softness, noise, factor) = _with_ones(F), self._fit
        J = _jacobian(A, _soft_maximum(A, planes, softness)[1])
        spread = solve_triangular(factor, J.T, lower=True, check_finite=False)
        return np.sqrt((spread**2).sum(axis=0) + noise**2)

    def _revived(self, fit: _Fit) -> Floats:
        """The least used plane, as a copy of another, raised to an outlying run."""
        fitted, shares = _soft_maximum(self._A, fit.planes, fit.softness)
        shortfall = (self._y - fitted) / (1 + self._y**2)
        run = self._rng.choice(np.argsort(-shortfall)[:3])
        lift = self._A[run] - shares[:, shares[run].argmax()] @ self._A / len(fitted)
        lift *= self._spread**2
        lift *= (shortfall[run] + fit.softness) / (lift @ self._A[run] + 1e-12)
        planes = fit.planes.copy()
        planes[shares.sum(axis=0).argmin()] = planes[shares[run].argmax()] + lift
        return planes

    def _penalty(self, planes: Floats) -> float:
        """Against differences between planes, so that they share most slopes."""
        gaps = (planes[:, None] - planes) / self._spread
        return float(np.log1p((gaps / _SPARSE) ** 2).sum() / (2 * len(planes)))

    def _prior(self, planes: Floats) -> Floats:
        """The precision of a normal prior that acts as the penalty does, nearby."""
        k, m = planes.shape
        gaps = (planes[:, None] - planes) / self._spread
        pull = 1 / (gaps**2 + _SPARSE**2) * (2 / k)
        blocks = np.eye(k)[:, :, None] * (pull.sum(axis=1) + 0.01)[:, None] - pull
        precision = np.zeros((k, m, k, m))
        precision[:, np.arange(m), :, np.arange(m)] = (
            blocks / self._spread**2
        ).transpose(2, 0, 1)
        return precision.reshape(k * m, -1)

    def _anneal(self, planes: Floats, softnesses: Floats) -> list[_Fit]:
        fits = []
        for softness in softnesses:
            errors = _soft_maximum(self._A, planes, softness)[0] - self._y
            noise = max(
                1.5 * np.median(np.abs(errors)),
                _NOISE_PER_SOFTNESS * softness,
                _LEAST_NOISE,
            )
            scale = np.hypot(noise, _FAR_NOISE * self._y**2)
            for _ in range(_STEPS):
                planes, factor, loss, gain = self._step(planes, softness, scale)
                if gain < _LEAST_GAIN:
                    break
            prior = self._prior(planes)
            occam = np.log(factor.diagonal()).sum() - np.linalg.slogdet(prior)[1] / 2
            misfit = loss + np.log(scale).sum() + occam
            fits.append(_Fit(misfit, planes, softness, noise, factor))
        return fits

    def _step(
        self, planes: Floats, softness: float, scale: Floats
    ) -> tuple[Floats, Floats, float, float]:
        """The new planes, the Hessian's factor, the loss, and by how much it fell."""

        def loss(trial: Floats) -> float:
            errors = (_soft_maximum(self._A, trial, softness)[0] - self._y) / scale
            misfit = (_DOF + 1) / 2 * np.log1p(errors**2 / _DOF).sum()
            return float(misfit) + self._penalty(trial)

        fitted, shares = _soft_maximum(self._A, planes, softness)
        errors = (fitted - self._y) / scale
        robust = np.sqrt((_DOF + 1) / (_DOF + errors**2))
        J = _jacobian(self._A, shares) * (robust / scale)[:, None]
        prior = self._prior(planes)
        gradient = errors * robust @ J + prior @ planes.ravel()
        hessian = J.T @ J + prior
        hessian += np.diag(1e-12 * hessian.diagonal())
        factor = cho_factor(hessian, lower=True, check_finite=False)[0]
        step = cho_solve((factor, True), gradient, check_finite=False)
        before = loss(planes)
        for length in (1.0, 0.3, 0.05):
            trial = planes - length * step.reshape(planes.shape)
            if (after := loss(trial)) < before:
                return trial, factor, after, before - after
        return planes, factor, before, 0.0


def _with_ones(F: Floats) -> Floats:
    return np.column_stack([np.ones(len(F)), F])


def _soft_maximum(A: Floats, planes: Floats, softness: float) -> tuple[Floats, Floats]:
    """The value at each row, and each plane's share in it."""
    heights = planes @ A.T
    top = heights.max(axis=0)
    shares = np.exp(((heights - top) / softness).clip(min=-50))
    total = shares.sum(axis=0)
    return top + softness * np.log(total), (shares / total).T


def _jacobian(A: Floats, shares: Floats) -> Floats:
    return (shares[:, :, None] * A[:, None]).reshape(len(A), -1)
