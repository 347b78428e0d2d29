"""How the surrogate's past predictions turned out, and what labels have cost.

Everything is kept in strata of the surrogate's logit. It shapes the next round's
plan, so that a poor surrogate is given little weight. No bound's validity rests on it.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, log_expit, softmax

from skprae._typing import Bools, Floats, Ints

_HALF, _STEP = 24, 0.25
N_STRATA = 2 * _HALF + 1
_CENTRES = np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
_SLOPES, _SHIFTS = np.reshape(
    np.meshgrid(np.geomspace(2e-3, 0.7, 20), np.linspace(-7, 4, 23)), (2, -1)
)
_CURVES = _SLOPES[:, None] * _CENTRES + _SHIFTS[:, None]
_IMAGINED_DRAWS, _IMAGINED_SHARE, _SHORT_RECORD = 3, 0.05, 5
_CHANCES, _TINY = (1e-12, 1 - 1e-4), 0.02
_LOG_PRIOR = 1.5 * np.log(_SLOPES) - np.abs(_SHIFTS)


def logit_strata(logit: Floats) -> Ints:
    steps = np.rint(np.arcsinh(logit) / _STEP)
    return np.clip(steps, -_HALF, _HALF).astype(np.intp) + _HALF


class TrackRecord:
    def __init__(self) -> None:
        self._counts = np.zeros((4, N_STRATA))
        self._draws, self._not_safe, self._unlabelled, self._calls = self._counts

    def fade(self) -> None:
        """Count the past for less, since the surrogate has moved on."""
        self._counts *= 0.5

    def add_calls(self, strata: Ints) -> None:
        self._calls += np.bincount(strata, minlength=N_STRATA)

    def add_labels(self, strata: Ints, failed: Bools, unlabelled: Bools) -> None:
        self._draws += np.bincount(strata, minlength=N_STRATA)
        self._not_safe += np.bincount(strata[failed | unlabelled], minlength=N_STRATA)
        self._unlabelled += np.bincount(strata[unlabelled], minlength=N_STRATA)

    def chances(self) -> Floats:
        """For each stratum, the chance that a draw fails, and that it is not safe."""
        # A few imagined draws from a fitted curve stand in where real ones are few.
        imagined = _IMAGINED_DRAWS + _IMAGINED_SHARE * self._draws
        weights = self._draws + imagined
        seen = (self._not_safe + imagined * self._logistic_fit()) / weights
        not_safe = isotonic_regression(seen, weights=weights).x.clip(*_CHANCES)
        labelled = 1 - self._unlabelled.sum() / (self._not_safe.sum() + 1)
        return np.column_stack([labelled * not_safe, not_safe])

    def guesses(self) -> Floats:
        """Chances, less the tiny ones: over a vast safe region they only add noise."""
        chances = self.chances()
        return np.where(chances < _TINY, 0.0, chances)

    def risks(self, masses: Floats, missed: float) -> Floats:
        """Chances to plan with, if `missed` is the failing mass that is not expected.

        A short record keeps them off 0 and 1. It cannot tell a tiny chance from none,
        which over a vast stratum would outweigh p, so there only real failures count.
        """
        safe, failing = self._draws[:_HALF].sum(), self._draws[_HALF:].sum()
        seen = self._not_safe / (self._draws + _IMAGINED_DRAWS)
        most = np.maximum(missed / masses, seen)[:, None]
        chances = self.chances()
        chances = np.where(chances < _TINY, np.minimum(chances, most), chances)
        least = min(0.5 / (safe + _SHORT_RECORD), missed / masses.sum())
        return np.clip(chances, max(least, 1e-300), 1 - 0.5 / (failing + _SHORT_RECORD))

    def costs(self) -> Floats:
        """For each stratum, simulator calls for each draw labelled."""
        kernel = np.array([0.1, 0.4, 1, 0.4, 0.1])
        calls = np.convolve(self._calls, kernel, "same")
        draws = np.convolve(self._draws, kernel, "same")
        overall = (self._calls.sum() + 1) / (self._draws.sum() + 1.2)
        return np.clip((calls + 1) / (draws + 1 / overall), 1e-3, 1.5)

    def _logistic_fit(self) -> Floats:
        """The posterior mean over logistic curves, from flat to nearly as claimed."""
        safe = self._draws - self._not_safe
        fit = log_expit(_CURVES) @ self._not_safe + log_expit(-_CURVES) @ safe
        return softmax(fit + _LOG_PRIOR) @ expit(_CURVES)
