r"""Bounds on p that hold at all times at once, by betting against its value.

Each round draws a Poisson process whose intensity is T(z) times the density of the
inputs, on a region that holds every failure outside boxes of known mass ``sure``.
Each draw has a value v whose mean, given z, is the chance that z fails. With
``w = v / T(z)``, the product formula of Poisson processes gives, for any ``bet``
that is fixed before the round and keeps the factors positive,

    E prod (1 + bet * w) = exp(bet * (p - sure)).

With a fixed number of independent draws the left side is smaller, which also serves.
So ``exp(-bet * (p - sure)) * prod (1 + bet * w)``, multiplied over rounds, is a
positive martingale with mean 1 at the true p. By Ville's inequality it ever
reaches 1 / alpha with probability at most alpha. Solved for p, positive bets give
a lower bound and negative bets an upper bound:

    (sum bet * sure + sum log(1 + bet * w) - log(1 / alpha)) / sum bet.

So the best prefix may be taken, and a search may stop or go on for any reason.
"""

import numpy as np

from skprae._typing import Floats, Ints

LOWER, UPPER = 0, 1
SIGNS = np.array([1.0, -1.0])  # Of the bets for the two sides.
_HEDGE, _FADE = 0.1, 0.85  # The shares of alpha sum to at most 1.


class ConfidenceSequence:
    """Sums for each slice of time. The last axis is the side: lower, then upper."""

    def __init__(self, confidence: float) -> None:
        self.threshold = -np.log((1 - confidence) / 2)
        self._bets = np.empty((0, 2))
        self._gains = np.empty((0, 2))
        self._firsts: list[int] = []

    @property
    def n_rounds(self) -> int:
        return len(self._firsts)

    def open_round(self, bets: Floats, sure: float, n_slices: int) -> int:
        """Split a round into equal slices, and return the number of the first."""
        first = len(self._bets)
        self._firsts.append(first)
        shares = np.tile(bets / n_slices, (n_slices, 1))
        self._bets = np.vstack([self._bets, shares])
        self._gains = np.vstack([self._gains, SIGNS * shares * sure])
        return first

    def enter(self, slices: Ints, log_factors: Floats) -> None:
        """Add ``log(1 + bet * w)`` for each side."""
        for side in (LOWER, UPPER):
            sums = np.bincount(slices, log_factors[:, side], len(self._bets))
            self._gains[:, side] += sums

    def log_factors(self, side: int, p: float) -> list[Floats]:
        """For each round, the log of its factor in the martingale, slice by slice."""
        steps = self._gains[:, side] - SIGNS[side] * self._bets[:, side] * p
        return [part.cumsum() for part in np.split(steps, self._firsts)[1:]]

    def stakes(self, side: int) -> list[float]:
        """The bet of each round."""
        parts = np.split(self._bets[:, side], self._firsts)[1:]
        return [float(part.sum()) for part in parts]

    def interval(self) -> tuple[float, float]:
        # One badly planned round could cost more than all later ones gain. So a new
        # series of bets starts with every round, with its own share of alpha.
        later = _HEDGE * (1 - _FADE) * _FADE ** np.arange(len(self._firsts))
        best = np.array([0.0, -1.0])
        for first, share in zip(self._firsts, [1 - _HEDGE, *later], strict=False):
            bounds = self._best_bounds(first, self.threshold - np.log(share))
            best = np.maximum(best, bounds)
        return float(best[LOWER]), float(-best[UPPER])

    def _best_bounds(self, first: int, threshold: float) -> Floats:
        """Lower bounds on p and on -p, from the bets that start at one slice."""
        bets = self._bets[first:].cumsum(axis=0)
        gains = self._gains[first:].cumsum(axis=0)
        bounds = np.full(bets.shape, -1.0)
        with np.errstate(over="ignore"):
            np.divide(gains - threshold, bets, out=bounds, where=bets > 0)
        return bounds.max(axis=0, initial=-1.0)
