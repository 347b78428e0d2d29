"""Active learning: runs where a wrong guess at the label would cost the most mass."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp

from skprae._steering.candidates import Candidates, distinct_choices
from skprae._steering.surrogates import Surrogates
from skprae._typing import Bools, Floats

_N_CANDIDATES, _CANDIDATES_PER_INPUT = 3000, 30
# Runs take turns to inflate the deviations, until these shares of the failing mass seem
# mislabelled. That finds the modes which a surrogate has ruled out too soon.
_WRONG_SHARES = np.array([1e-3, 0.2, 1e-3, 2.0])
_DISTRUST, _LEAST_LEVELS = 2.0 ** np.arange(12), np.array([0, 1, 0, 2])
_FIRST_SPREAD, _RUNS_TO_WIDEN, _MAX_SPREAD = 2.0, 15, 5.0  # Of blind runs, in scores.
_BLIND_REACH, _STRIDE = 8.0, 1.5  # No run goes more than a stride beyond all before it.
_NEAR_CRASH = -5.0  # In log weight. Such a run would most likely teach nothing.
_MAX_NEIGHBOURS = 1000


class Outlook(NamedTuple):
    """The surrogates' view of the latest candidates."""

    Z: Floats
    log_masses: Floats
    excess: Floats  # Standard errors beyond the boundary, of the worst criterion.

    @property
    def probability(self) -> float:
        return float(np.exp(self.log_masses) @ (self.excess > 0))

    @property
    def wrong_share(self) -> float:
        """The mass that should be mislabelled, over that which should fail."""
        wrong = logsumexp(self.log_masses + log_ndtr(-np.abs(self.excess)))
        return float(np.exp(wrong - logsumexp(self.log_masses + log_ndtr(self.excess))))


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

    def look(self) -> Outlook:
        """Judge fresh candidates, and steer the next ones to all that may fail."""
        size = _N_CANDIDATES + _CANDIDATES_PER_INPUT * self._space.d
        Z, log_masses = self.candidates.draw(size)
        boundaries = self._surrogates.boundaries
        excess = np.max([one(Z) / one.deviation(Z) for one in boundaries], axis=0)
        self.candidates.follow(Z, log_masses + log_ndtr(excess))
        return Outlook(Z, log_masses, excess)

    def pick(self, outlook: Outlook, n: int) -> Floats:
        """Candidates, in proportion to their mass times the chance of a wrong label."""
        Z, log_masses, excess = outlook
        ran = self._surrogates.Z
        reach = max(np.abs(ran).max(initial=0) + _STRIDE, _BLIND_REACH)
        log_masses = log_masses + _NEAR_CRASH * self._nearest_run_crashed(Z)
        turns = (self._n_picked + np.arange(n)) % len(_WRONG_SHARES)
        self._n_picked += n
        log_weights = log_masses + log_ndtr(-np.abs(excess) / _DISTRUST[:, None])
        failing = logsumexp(log_masses + log_ndtr(excess))
        wrong_shares = logsumexp(log_weights, axis=1) - failing
        levels = np.searchsorted(wrong_shares, np.log(_WRONG_SHARES))
        levels = levels.clip(_LEAST_LEVELS, len(_DISTRUST) - 1)
        rows = distinct_choices(log_weights[levels[turns]], self._rng)
        return Z[rows].clip(-reach, reach)

    def _nearest_run_crashed(self, Z: Floats) -> Bools:
        ran = self._surrogates.Z
        failed = self._surrogates.runs.failed[: len(ran)]
        crashed = np.isnan(failed[-_MAX_NEIGHBOURS:]).all(axis=1)
        if not crashed.any():
            return np.zeros(len(Z), bool)
        return np.asarray(crashed[cdist(Z, ran[-_MAX_NEIGHBOURS:]).argmin(axis=1)])
