"""Max-affine regression: a soft maximum of planes, for outcomes with kinks."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from skprae._typing import Floats

_MAX_PLANES, _MAX_PARAMETERS = 12, 240
_SOFTNESSES = np.geomspace(0.3, 3e-4, 7)  # Outcomes are scaled to about 1.
_LEAST_NOISE = 1e-5
_FAR_NOISE = 0.02  # Times the squared outcome: runs far from the threshold count less.
_STEPS = 4


class Planes:
    """Fitted by Levenberg-Marquardt, from soft to sharp, with planes near their mean."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._k = int(np.clip(_MAX_PARAMETERS // (d + 1), 2, _MAX_PLANES))
        self._rng = rng
        self._planes: Floats | None = None
        self._softness, self._noise = 0.1, 0.1

    def fit(self, F: Floats, y: Floats, tune: bool) -> None:
        self._A, self._y = _with_ones(F), y
        weights = 1 / (1 + y**2)
        mean = np.linalg.lstsq(self._A * weights[:, None], y * weights)[0]
        spread = np.full(len(mean), np.linalg.norm(mean[1:]) / np.sqrt(F.shape[1]))
        spread[0] = 1.0
        self._spread = spread + 1e-6
        centring = np.eye(self._k) - 0.99 / self._k
        self._prior = np.kron(centring, np.diag(self._spread**-2))

        noise = self._rng.standard_normal((self._k, len(mean)))
        starts = [(mean + 0.3 * spread * noise, _SOFTNESSES)]
        if self._planes is not None:
            nearby = self._softness * np.array([8, 3, 1, 0.3])
            nearby = nearby.clip(_SOFTNESSES[-1], 3 * _SOFTNESSES[0])
            starts += [(self._planes, nearby[2:]), (self._revived(), nearby)]
        fits = [fit for start in starts for fit in self._anneal(*start)]
        best = min(fits, key=lambda fit: fit[0])
        _, self._planes, self._softness, self._noise, self._factor = best

    def __call__(self, F: Floats) -> Floats:
        assert self._planes is not None
        return _soft_maximum(_with_ones(F), self._planes, self._softness)[0]

    def deviation(self, F: Floats) -> Floats:
        assert self._planes is not None
        A = _with_ones(F)
        J = _jacobian(A, _soft_maximum(A, self._planes, self._softness)[1])
        spread = solve_triangular(self._factor, J.T, lower=True, check_finite=False)
        return np.sqrt((spread**2).sum(axis=0) + self._noise**2)

    def _revived(self) -> Floats:
        """The least used plane, as a copy of another, raised to a run that sticks out."""
        assert self._planes is not None
        fitted, shares = _soft_maximum(self._A, self._planes, self._softness)
        shortfall = (self._y - fitted) / (1 + self._y**2)
        run = self._rng.choice(np.argsort(-shortfall)[:3])
        lift = self._A[run] - shares[:, shares[run].argmax()] @ self._A / len(fitted)
        lift *= self._spread**2
        lift *= (shortfall[run] + self._softness) / (lift @ self._A[run] + 1e-12)
        planes = self._planes.copy()
        planes[shares.sum(axis=0).argmin()] = planes[shares[run].argmax()] + lift
        return planes

    def _anneal(
        self, planes: Floats, softnesses: Floats
    ) -> list[tuple[float, Floats, float, float, Floats]]:
        """For each softness: minus the log evidence, and the fit that has it."""
        fits, n = [], len(self._y)
        for softness in softnesses:
            noise = self._typical_error(planes, softness)
            for _ in range(_STEPS):
                scale = np.hypot(noise, _FAR_NOISE * self._y**2)
                planes, factor, loss = self._step(planes, softness, scale)
                used = self._prior.shape[0] - np.trace(
                    cho_solve((factor, True), self._prior, check_finite=False)
                )
                noise = self._typical_error(planes, softness)
                noise *= np.sqrt(n / max(n - used, 1))
            misfit = loss + np.log(scale).sum() + np.log(factor.diagonal()).sum()
            fits.append((float(misfit), planes, float(softness), noise, factor))
        return fits

    def _typical_error(self, planes: Floats, softness: float) -> float:
        errors = _soft_maximum(self._A, planes, softness)[0] - self._y
        weights = 1 / (1 + (4 * self._y) ** 4)
        return max(float(np.sqrt(np.average(errors**2, weights=weights))), _LEAST_NOISE)

    def _step(
        self, planes: Floats, softness: float, scale: Floats
    ) -> tuple[Floats, Floats, float]:
        def loss(trial: Floats) -> float:
            errors = (_soft_maximum(self._A, trial, softness)[0] - self._y) / scale
            return (
                float(errors @ errors + trial.ravel() @ self._prior @ trial.ravel()) / 2
            )

        fitted, shares = _soft_maximum(self._A, planes, softness)
        J = _jacobian(self._A, shares) / scale[:, None]
        gradient = (fitted - self._y) / scale @ J + self._prior @ planes.ravel()
        hessian = J.T @ J + self._prior
        hessian += np.diag(1e-12 * hessian.diagonal())
        factor = cho_factor(hessian, lower=True, check_finite=False)[0]
        step = cho_solve((factor, True), gradient, check_finite=False)
        before = loss(planes)
        for length in (1.0, 0.4, 0.1, 0.02):
            trial = planes - length * step.reshape(planes.shape)
            if (after := loss(trial)) < before:
                return trial, factor, after
        return planes, factor, before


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
