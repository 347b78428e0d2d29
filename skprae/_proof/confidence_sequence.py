r"""The confidence bounds of ``certify``: two bets against the value of p.

Each round draws a Poisson process whose intensity is T(z) times the density of the
inputs, on a region that holds every failure outside boxes of known mass ``sure``.
Each draw has a value v whose mean, given z, is 1 if z fails and 0 if not. With
``w = v / T(z)``, the product formula of Poisson processes gives, for any ``bet``
that is fixed before the round and keeps the factors positive,

    E prod (1 + bet * w) = exp(bet * (p - sure)).

So ``exp(-bet * (p - sure)) * prod (1 + bet * w)``, multiplied over rounds, is a
positive martingale with mean 1 at the true p. By Ville's inequality it ever
reaches 1 / alpha with probability at most alpha. Solved for p, positive bets give
a lower bound and negative bets an upper bound:

    (sum bet * sure + sum log(1 + bet * w) - log(1 / alpha)) / sum bet.

This holds at all times at once, so the best prefix may be taken, and the search
may stop or go on for any reason. A draw that still waits for its label enters each
bound with the label that is worse for it. doc/guarantees.rst has the whole argument.
"""

import numpy as np

from skprae._typing import Floats, Ints

LOWER, UPPER = 0, 1
_HEDGE, _FADE = 0.1, 0.85  # The shares of alpha sum to at most 1.


class Ledger:
    """Sums for each slice of time. The last axis is the side: lower, then upper."""

    def __init__(self, confidence: float) -> None:
        self.threshold = -np.log((1 - confidence) / 2)
        self._bets = np.empty((0, 2))
        self._gains = np.empty((0, 2))
        self._estimates = np.empty(0)
        self._firsts: list[int] = []

    def open_round(self, bets: Floats, sure: float, n_slices: int) -> int:
        """Split a round into equal slices, and return the number of the first."""
        first = len(self._bets)
        self._firsts.append(first)
        signed = np.tile(bets * [1, -1] / n_slices, (n_slices, 1))
        self._bets = np.vstack([self._bets, np.abs(signed)])
        self._gains = np.vstack([self._gains, signed * sure])
        self._estimates = np.append(self._estimates, np.full(n_slices, sure))
        return first

    def enter(self, slices: Ints, log_factors: Floats, estimates: Floats) -> None:
        """Add ``log(1 + bet * w)`` for each side, and terms of the estimate."""
        n = len(self._bets)
        for side in (LOWER, UPPER):
            self._gains[:, side] += np.bincount(slices, log_factors[:, side], n)
        self._estimates += np.bincount(slices, estimates, n)

    def interval(self) -> tuple[float, float]:
        # One badly planned round could cost more than all later ones gain. So a new
        # series of bets starts with every round, with its own share of alpha.
        later = _HEDGE * (1 - _FADE) * _FADE ** np.arange(len(self._firsts))
        bounds = [
            self._best_bounds(first, self.threshold - np.log(share))
            for first, share in zip(self._firsts, [1 - _HEDGE, *later], strict=False)
        ]
        lower, upper = np.max([np.full(2, -1.0), *bounds], axis=0)
        return max(float(lower), 0.0), float(-upper)

    def estimate(self) -> float:
        """The mean of the slices' estimates, weighted by their bets."""
        weights = self._bets.sum(axis=1)
        if not weights.any():
            return np.nan
        return float(np.average(self._estimates, weights=weights / weights.max()))

    def _best_bounds(self, first: int, threshold: float) -> Floats:
        """Lower bounds on p and on -p, from the bets that start at one slice."""
        bets, gains = (
            sums[first:].cumsum(axis=0) for sums in (self._bets, self._gains)
        )
        out = np.full(bets.shape, -1.0)
        np.divide(gains - threshold, bets, out=out, where=bets > 0)
        return out.max(axis=0, initial=-1.0)
