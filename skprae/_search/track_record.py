"""How the surrogate's past predictions turned out, and what labels have cost.

Everything is kept in bins of the surrogate's logit. It shapes the next round's
plan, and has no part in the validity of a bound.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, log_expit, softmax

from skprae._typing import Bools, Floats, Ints

_HALF, _STEP = 24, 0.25
N_BINS = 2 * _HALF + 1
_CENTRES = np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
_SLOPES, _SHIFTS = (
    axis.ravel()
    for axis in np.meshgrid(np.geomspace(2e-3, 0.7, 20), np.linspace(-7, 4, 23))
)
_CURVES = _SLOPES[:, None] * _CENTRES + _SHIFTS[:, None]
_LOG_PRIOR = 1.5 * np.log(_SLOPES) - np.abs(_SHIFTS)


def logit_bins(logit: Floats) -> Ints:
    steps = np.rint(np.arcsinh(logit) / _STEP)
    return np.clip(steps, -_HALF, _HALF).astype(np.intp) + _HALF


class TrackRecord:
    def __init__(self) -> None:
        self._draws, self._failures, self._crashes, self._calls = np.zeros((4, N_BINS))

    def fade(self, keep: float) -> None:
        """Count the past for less, since the surrogate has moved on."""
        for counts in (self._draws, self._failures, self._crashes, self._calls):
            counts *= keep

    def add_calls(self, bins: Ints) -> None:
        self._calls += np.bincount(bins, minlength=N_BINS)

    def add_labels(self, bins: Ints, failed: Bools, unlabelled: Bools) -> None:
        self._draws += np.bincount(bins, minlength=N_BINS)
        self._failures += np.bincount(bins[failed | unlabelled], minlength=N_BINS)
        self._crashes += np.bincount(bins[unlabelled], minlength=N_BINS)

    def chances(self) -> Floats:
        """For each bin, the chance that a draw turns out other than safe."""
        # A few imagined draws from a fitted curve stand in where real ones are few.
        prior = self._logistic_fit()
        weight = PRIOR + 0.05 * self._draws
        seen = (self._failures + weight * prior) / (self._draws + weight)
        fitted = isotonic_regression(seen, weights=self._draws + weight).x
        return np.clip(fitted, 1e-12, 1 - 1e-4)

    def _logistic_fit(self) -> Floats:
        """The posterior mean over logistic curves, from flat to nearly as claimed."""
        log_fail, log_safe = log_expit(_CURVES), log_expit(-_CURVES)
        fit = log_fail @ self._failures + log_safe @ (self._draws - self._failures)
        return softmax(fit + _LOG_PRIOR) @ expit(_CURVES)

    def crash_share(self) -> float:
        """The share of draws that were not safe and could not be labelled."""
        return float(self._crashes.sum() / (self._failures.sum() + 1))

    def costs(self) -> Floats:
        """For each bin, simulator calls for each draw labelled."""
        kernel = np.array([0.1, 0.4, 1, 0.4, 0.1])
        calls, draws = (
            np.convolve(c, kernel, "same") for c in (self._calls, self._draws)
        )
        overall = (self._calls.sum() + 1) / (self._draws.sum() + 2)
        return np.clip((calls + 1) / (draws + 1 / overall), 1e-3, 1.5)


TEMPER, PRIOR = 1.5, 3.0
