"""One tail of a continuous distribution, accurate where scipy's is not."""

from functools import cached_property

import numpy as np
from scipy.special import roots_legendre

from skprae._typing import Bools, Floats
from skprae.distributions._scipy import Univariate

_BODY = 1e-5  # Down to this mass even 1 - cdf keeps eleven digits.
_HUGE = float(np.finfo(np.float64).max)
_NODES, _WEIGHTS = roots_legendre(16)


class Tail:
    """The mass beyond t, where t is x for the upper tail and -x for the lower."""

    def __init__(self, scipy: Univariate, sign: int) -> None:
        self.scipy, self.sign = scipy, sign
        self.start = sign * scipy.median
        self.end = sign * scipy.support[sign > 0]

    def mass(self, t: Floats) -> Floats:
        """P(T > t)."""
        mass = self._reported(t)
        if not (mass >= _BODY).all() and self._table is not None:
            knots, beyond = self._table
            far = t >= knots[0]
            inside = np.minimum(t[far], knots[-1])
            right = np.searchsorted(knots, inside)
            mass[far] = beyond[right] + self._integral(inside, knots[right])
        # scipy's formulas overflow to NaN only where no mass is left.
        return np.where(np.isnan(mass) & ~np.isnan(t), t < self.start, mass.clip(0, 1))

    def quantile(self, mass: Floats) -> Floats:
        """A finite t in the support with this mass, at most a half, beyond it."""
        last = min(self.end, _HUGE)
        t = np.clip(np.nan_to_num(self._guess(mass), nan=last), self.start, last)
        wrong = ~(np.abs(self.mass(t) - mass) <= 1e-10 * mass)
        if wrong.any():
            t[wrong] = self._solve(mass[wrong], t[wrong], last)
        return t

    def _reported(self, t: Floats) -> Floats:
        return self.scipy("sf" if self.sign > 0 else "cdf", self.sign * t)

    def _guess(self, mass: Floats) -> Floats:
        return self.sign * self.scipy("isf" if self.sign > 0 else "ppf", mass)

    def _solve(self, mass: Floats, guess: Floats, last: float) -> Floats:
        """The least float with at most `mass` beyond it, by bisection."""
        first, final = _rank(np.array([self.start, last]))
        # Near the end of a bounded support the guess is off by rounding alone.
        low = np.maximum(_rank(guess) - 4, first)
        high = np.minimum(_rank(guess) + 4, final)
        low[self.mass(_unrank(low)) <= mass] = first
        high[self.mass(_unrank(high)) > mass] = final
        while len(rows := np.flatnonzero(high > low + 1)):
            # A call to scipy costs as much as hundreds of values, so cut many times.
            parts = int(np.clip(512 // len(rows), 2, 64))
            step = np.maximum(high[rows] // parts - low[rows] // parts - 1, 1)
            cuts = low[rows, None] + step[:, None] * np.arange(parts + 1)
            cuts = np.minimum(cuts, high[rows, None])
            cuts[:, -1] = high[rows]
            past: Bools = np.ones((len(rows), parts), dtype=bool)
            past[:, :-1] = self.mass(_unrank(cuts[:, 1:-1])) <= mass[rows, None]
            at, each = past.argmax(axis=1), np.arange(len(rows))
            low[rows], high[rows] = cuts[each, at], cuts[each, at + 1]
        return _unrank(high)

    def _integral(self, left: Floats, right: Floats) -> Floats:
        half = (right - left)[:, None] / 2
        log_pdf = self.scipy(
            "logpdf", self.sign * (left[:, None] + half * (1 + _NODES))
        )
        with np.errstate(all="ignore"):
            terms = np.exp(log_pdf + np.log(half))
        return np.where(np.isfinite(terms), terms, 0.0) @ _WEIGHTS

    @cached_property
    def _table(self) -> tuple[Floats, Floats] | None:
        """Knots and the integrated density beyond each, if scipy's tail is poor."""
        probes = np.array([3e-14, 3e-30, 3e-100, 3e-290])
        if np.allclose(self._reported(self._guess(probes)), probes, 1e-8, 0):
            return None  # 1 - cdf cannot give such numbers.
        knots = self._knots()
        if len(knots) < 2:
            return None
        cells = self._integral(knots[:-1], knots[1:])
        beyond = np.append(np.cumsum(cells[::-1])[::-1], 0.0)
        reported = self._reported(knots)
        # Next to a finite end, the rounding of t itself limits both.
        with np.errstate(all="ignore"):
            blur = np.fmin(np.abs(np.spacing(knots) / (self.end - knots)), 1.0)
        differs = ~(np.abs(reported - beyond) <= (1e-8 + 8 * blur) * beyond + 1e-305)
        if not differs.any() or not abs(reported[0] - beyond[0]) <= 1e-6 * beyond[0]:
            return None
        at = int(differs.argmax())
        if beyond[at] < min(reported[at], 1e-40) and reported[at] < 1e-40:
            return None  # It is the density that underflowed.
        at = max(at - 1, 0)
        return knots[at:], beyond[at:]

    def _knots(self) -> Floats:
        first, inner = self._guess(np.array([_BODY, 10 * _BODY]))
        if not inner < first < self.end:
            return np.empty(0)
        # Steps start at a fraction of the tail's own scale, and grow geometrically.
        powers = np.concatenate([np.arange(0, 8, 0.01), np.arange(8, 709, 0.25)])
        with np.errstate(over="ignore"):
            knots = first + (first - inner) * np.expm1(powers)
        knots = knots[knots < min(self.end, _HUGE / 4)]
        if np.isfinite(self.end):
            closing = (self.end - first) * np.exp(-np.arange(0.25, 709, 0.25))
            return np.unique(np.concatenate([knots, self.end - closing, [self.end]]))
        alive = np.flatnonzero(self.scipy("logpdf", self.sign * knots) > -1500)
        return np.unique(knots[: alive.max(initial=0) + 2])


def _rank(t: Floats) -> np.ndarray:
    """Integers in the order of the floats, with neighbours one apart."""
    return np.where(t < 0, -1, 1) * np.abs(t).view(np.int64)


def _unrank(rank: np.ndarray) -> Floats:
    return np.sign(rank) * np.abs(rank).view(np.float64)
