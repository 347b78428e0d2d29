"""Active learning: runs where a wrong guess at the label would cost the most mass."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from skprae._steering.placing.candidates import Candidates, distinct_choices
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._typing import Bools, Floats

_N_CANDIDATES, _CANDIDATES_PER_INPUT = 3000, 30
# Runs take turns to scale the deviations until these shares of the failing mass seem
# mislabelled. Inflating finds the modes that a surrogate has ruled out too soon, and
# deflating keeps a poor one from spending its runs in the safe bulk.
_WRONG_SHARES = np.array([0.3, 0.5, 0.3, 3.0])
_LEAST_FACTORS, _MOST_FACTORS = np.array([[0, 0, 0, 0.5], [1, np.inf, 1, np.inf]])
_FACTORS = 2.0 ** np.arange(-3, 12)
_MASS_POWERS = np.array([1, 1, 1, 0.5])  # Less than 1 sends a run farther out.
_FIRST_SPREAD, _RUNS_TO_WIDEN, _MAX_SPREAD = 2.0, 15, 5.0  # Of blind runs, in scores.
_BLIND_REACH, _STRIDE = 8.0, 1.5  # No run goes more than a stride beyond all before it.
_OVERSHOOT, _IMAGES_PER_RUN, _LEAST_GAP = 1.15, 8, 1.0  # Of mirror images.
_NEAR_CRASH = -5.0  # In log weight. Such a run would most likely teach nothing.
_MAX_NEIGHBOURS = 1000


class Predictions(NamedTuple):
    """The surrogates' view of the latest candidates."""

    Z: Floats
    log_masses: Floats
    excess: Floats  # Standard errors beyond the boundary, of the worst criterion.

    @property
    def probability(self) -> float:
        return float(np.exp(self.log_masses) @ (self.excess > 0))

    def factors(self, wrong_shares: Floats) -> Floats:
        """On the deviations, for these shares of `probability` to seem wrong."""
        if not self.probability:
            return np.ones(len(wrong_shares))
        chances = ndtr(-np.abs(self.excess) / _FACTORS[:, None])
        wrong = chances @ np.exp(self.log_masses)
        places = np.searchsorted(wrong, wrong_shares * self.probability)
        return _FACTORS[places.clip(max=len(_FACTORS) - 1)]


class Learner:
    def __init__(self, surrogates: Surrogates, rng: np.random.Generator) -> None:
        self._surrogates, self._space, self._rng = surrogates, surrogates.space, rng
        self.candidates = Candidates(self._space, rng)
        self._n_picked = 0

    def blind(self, n: int) -> Floats:
        """Mirrored pairs from a widened law, which widens further with the runs."""
        space, n_runs = self._space, len(self._surrogates.runs)
        spread = min(_FIRST_SPREAD + n_runs / _RUNS_TO_WIDEN, _MAX_SPREAD)
        draws = space.law.sample_tilted(np.zeros(space.d), (n + 1) // 2, self._rng)
        Z = spread * space.from_law(draws)
        Z = np.stack([Z, -Z], axis=1).reshape(-1, space.d)[:n]
        return np.clip(Z.clip(-_BLIND_REACH, _BLIND_REACH), *space.limits)

    def mirrored(self, n: int) -> Floats:
        """Up to `n` failed runs, reflected or permuted to where none is expected.

        Symmetric designs have such modes, and no surrogate can infer them.
        """
        surrogates, rng = self._surrogates, self._rng
        ran = surrogates.Z
        failed = ran[(surrogates.runs.failed[: len(ran)] == 1).any(axis=1)]
        if not (n and len(failed)):
            return ran[:0]
        nearer = np.argsort((failed**2).sum(axis=1))[: 1 + len(failed) // 2]
        Z = _OVERSHOOT * rng.choice(failed[nearer], n * _IMAGES_PER_RUN)
        flipped, permuted = rng.random((2, len(Z), 1)) < 0.5
        Z = np.where(permuted, rng.permuted(Z, axis=1), Z)
        Z = np.where(flipped, rng.choice([-1, 1], Z.shape), 2 * permuted - 1) * Z
        Z = np.clip(Z, *self._space.limits)
        gaps = cdist(Z, ran[-_MAX_NEIGHBOURS:]).min(axis=1)
        new = (surrogates.logit(Z) < 0) & (gaps > _LEAST_GAP)
        return Z[new][:n]

    def look(self) -> Predictions:
        """Judge fresh candidates, and steer the next ones to all that may fail."""
        size = _N_CANDIDATES + _CANDIDATES_PER_INPUT * self._space.d
        Z, log_masses = self.candidates.draw(size)
        boundaries = self._surrogates.boundaries
        excess = np.max([one(Z) / one.deviation(Z) for one in boundaries], axis=0)
        predictions = Predictions(Z, log_masses, excess)
        factor = min(predictions.factors(_WRONG_SHARES).max(), 1)
        self.candidates.follow(Z, log_masses + log_ndtr(excess / factor))
        return predictions

    def pick(self, predictions: Predictions, n: int) -> Floats:
        """Candidates, in proportion to their mass times the chance of a wrong label."""
        Z, log_masses, excess = predictions
        ran = self._surrogates.Z
        reach = max(np.abs(ran).max(initial=0) + _STRIDE, _BLIND_REACH)
        log_masses = log_masses + _NEAR_CRASH * self._nearest_run_crashed(Z)
        turns = (self._n_picked + np.arange(n)) % len(_WRONG_SHARES)
        self._n_picked += n
        factors = predictions.factors(_WRONG_SHARES).clip(_LEAST_FACTORS, _MOST_FACTORS)
        log_weights = np.outer(_MASS_POWERS, log_masses)
        log_weights += log_ndtr(-np.abs(excess) / factors[:, None])
        rows = distinct_choices(log_weights[turns], self._rng)
        return Z[rows].clip(-reach, reach)

    def _nearest_run_crashed(self, Z: Floats) -> Bools:
        ran = self._surrogates.Z
        failed = self._surrogates.runs.failed[: len(ran)]
        crashed = np.asarray(np.isnan(failed[-_MAX_NEIGHBOURS:]).all(axis=1))
        if not crashed.any():
            return np.zeros(len(Z), bool)
        return crashed[cdist(Z, ran[-_MAX_NEIGHBOURS:]).argmin(axis=1)]
