"""Moves that took a real outcome the wrong way, tried again at the threshold.

A reversal far from the threshold refutes nothing. The same move next to it might.
"""

import numpy as np

from skprae._proof.constraints import orient
from skprae._steering.boundary import Boundary
from skprae._typing import Floats

_RECENT = 400  # Runs that each new one is compared with.
_KEPT = 8  # The largest reversals.
_NEAREST = 12  # Runs, by their distance from the threshold, that moves start from.
_ROUNDING = 1e-9  # Of the outcomes: a smaller reversal is not worth a run.
_RUNS_PER_INPUT = 25  # Enough to fit a smooth outcome.
_SHORTEST, _LONGEST = 0.02, 0.3  # In scores: the scale of a mesh's or a step's ripple.


class Reversals:
    def __init__(self, boundary: Boundary, rng: np.random.Generator) -> None:
        self._boundary, self._rng = boundary, rng
        self._sizes, self._moves = np.empty(0), np.empty((0, boundary.space.d))
        self._n_seen = 0

    def short_steps(self, n: int) -> Floats:
        """Small moves of a few inputs, in which a ripple outweighs the trend."""
        rng, d = self._rng, self._boundary.space.d
        moved = rng.random((n, d)) < 0.4
        moved[np.arange(n), rng.integers(d, size=n)] = True
        lengths = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), (n, 1)))
        moves = moved * lengths / np.sqrt(moved.sum(axis=1, keepdims=True))
        return self._from_the_threshold(moves, np.full(n, np.inf))

    def replays(self, n: int) -> Floats:
        """Up to `n` reversed moves, from runs that they could carry across."""
        self._compare_new_runs()
        if not len(self._sizes):
            return self.short_steps(n) if self._rough() else self._moves
        picks = self._rng.integers(len(self._sizes), size=n)
        return self._from_the_threshold(self._moves[picks], self._sizes[picks])

    def _rough(self) -> bool:
        """Whether a settled regression still errs by more than the tolerance."""
        boundary = self._boundary
        settled = len(boundary.Z) > _RUNS_PER_INPUT * boundary.space.d
        band = boundary.band(by_classifier=False)
        return settled and boundary.regresses and 0 < band < boundary.error

    def _from_the_threshold(self, moves: Floats, sizes: Floats) -> Floats:
        """Each move, made the way that should confirm a run within its size."""
        boundary, n_runs = self._boundary, len(self._boundary.Z)
        failed, margins = boundary.failed[:n_runs], boundary.margins[:n_runs]
        runs = np.flatnonzero(boundary.claim.decisive(failed, margins))
        runs = runs[np.isfinite(margins[runs])]
        runs = runs[np.argsort(np.abs(margins[runs]), kind="stable")[:_NEAREST]]
        n_within = np.searchsorted(np.abs(margins[runs]), sizes)
        hopeful = n_within > 0
        starts = runs[self._rng.integers(n_within[hopeful])]
        Z = boundary.Z[starts]
        way = (2 * failed[starts, None] - 1) * boundary.worse(Z)
        return np.clip(Z + way * moves[hopeful], *boundary.space.limits)

    def _compare_new_runs(self) -> None:
        boundary, end = self._boundary, len(self._boundary.Z)
        start = max(end - _RECENT, 0)
        new = range(max(self._n_seen - start, 0), end - start)
        self._n_seen = end
        Z, margins = boundary.Z[start:end], boundary.margins[start:end]
        if not np.isfinite(margins).any():
            return
        margins = np.where(np.isfinite(margins), margins, np.nan)
        X = boundary.runs.X[start:end]
        U = orient(X, boundary.claim.kinds, boundary.space.center)
        for run in new:
            below, above = (U[:run] <= U[run]).all(1), (U[:run] >= U[run]).all(1)
            rise = margins[run] - margins[:run]
            sizes = np.maximum(-rise * below, rise * above)
            least = boundary.claim.tolerance + _ROUNDING * abs(margins[run])
            pairs = np.flatnonzero(sizes > least)
            if len(pairs):
                self._keep(sizes[pairs], np.abs(Z[pairs] - Z[run]))

    def _keep(self, sizes: Floats, moves: Floats) -> None:
        sizes, moves = np.append(self._sizes, sizes), np.vstack([self._moves, moves])
        largest = np.argsort(-sizes, kind="stable")[:_KEPT]
        self._sizes, self._moves = sizes[largest], moves[largest]
