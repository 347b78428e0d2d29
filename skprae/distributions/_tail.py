"""One tail of a continuous distribution, accurate where scipy's is not."""

from functools import cached_property

import numpy as np
from scipy.special import roots_legendre

from skprae._typing import Bools, Floats
from skprae.distributions._scipy import Univariate

_BODY = 1e-5  # Down to this mass even 1 - cdf keeps eleven digits.
_HUGE = float(np.finfo(np.float64).max)
_STRIDE = 8
_NODES, _WEIGHTS = roots_legendre(16)


class Tail:
    """The mass beyond t, where t is x for the upper tail and -x for the lower."""

    def __init__(self, scipy: Univariate, sign: int) -> None:
        self.scipy, self.sign = scipy, sign
        self.start = sign * scipy.median
        self.end = sign * scipy.support[sign > 0]

    def mass(self, t: Floats) -> Floats:
        """P(T > t)."""
        mass, far = np.empty(t.shape), t > self._edge
        if far.any() and self._table is not None:
            knots, beyond = self._table
            far = t >= knots[0]
            inside = np.minimum(t[far], knots[-1])
            right = np.searchsorted(knots, inside)
            mass[far] = beyond[right] + self._integral(inside, knots[right])
        else:
            far[:] = False
        mass[~far] = self._reported(t[~far])
        # scipy's formulas overflow to NaN only where no mass is left.
        return np.where(np.isnan(mass) & ~np.isnan(t), t < self.start, mass.clip(0, 1))

    def quantile(self, mass: Floats) -> Floats:
        """A finite t in the support with this mass, at most a half, beyond it."""
        last = min(self.end, _HUGE)
        t, far = np.empty(len(mass)), mass < _BODY
        if far.any() and self._table is not None:
            far = mass < self._table[1][0]
            t[far] = self._invert(*self._table, mass[far])
        else:
            far[:] = False
        t[~far] = self._guess(mass[~far])
        t = np.clip(np.nan_to_num(t, nan=last), self.start, last)
        wrong = ~(np.abs(self.mass(t) - mass) <= 1e-10 * mass)
        if wrong.any():
            t[wrong] = self._solve(mass[wrong], t[wrong], last)
        return t

    def _reported(self, t: Floats) -> Floats:
        return self.scipy("sf" if self.sign > 0 else "cdf", self.sign * t)

    def _guess(self, mass: Floats) -> Floats:
        return self.sign * self.scipy("isf" if self.sign > 0 else "ppf", mass)

    def _invert(self, knots: Floats, beyond: Floats, mass: Floats) -> Floats:
        """Newton's method on the log of the mass, within one cell of the table."""
        right = np.searchsorted(-beyond, -mass).clip(1, len(knots) - 1)
        t = knots[right - 1]
        for _ in range(5 if len(t) else 0):
            with np.errstate(all="ignore"):
                log_mass = np.log(self.mass(t))
                scale = np.exp(log_mass - self.scipy("logpdf", self.sign * t))
                step = np.nan_to_num((log_mass - np.log(mass)) * scale)
                t = np.clip(t + step, knots[right - 1], knots[right])
        return t

    def _solve(self, mass: Floats, guess: Floats, last: float) -> Floats:
        """The least float with at most `mass` beyond it, by bisection."""
        first, final = _rank(np.array([self.start, last]))
        # Near the end of a bounded support the guess is off by rounding alone.
        low = np.maximum(_rank(guess) - 4, first)
        high = np.minimum(_rank(guess) + 4, final)
        astray = (self.mass(_unrank(low)) <= mass) & (low > first)
        astray |= (self.mass(_unrank(high)) > mass) & (high < final)
        # Work outwards, since some of scipy's formulas are nonsense at huge values.
        unit = self._edge - self.start if self._edge > self.start else 1.0
        low[astray] = first
        for rung in [*np.exp(np.linspace(0, 26.6, 24) ** 2).tolist(), np.inf]:
            if not astray.any():
                break
            end = np.array([min(self.start + unit * rung, last)])
            high[astray] = _rank(end)[0]
            astray &= (self.mass(end) > mass) & (end < last)
            low[astray] = high[astray]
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
    def _edge(self) -> float:
        """Where the body ends and the far tail begins."""
        return float(self._guess(np.array([_BODY]))[0])

    @cached_property
    def _table(self) -> tuple[Floats, Floats] | None:
        """Knots and the integrated density beyond each, if scipy's tail is poor."""
        probes = np.array([[3e-14], [3e-30], [3e-100], [3e-290]])
        if all(abs(self._reported(self._guess(q)) - q) < 1e-8 * q for q in probes):
            return None  # 1 - cdf cannot give such numbers.
        knots = self._knots()
        if len(knots) < 2:
            return None
        cells = self._integral(knots[:-1], knots[1:])
        beyond = np.append(np.cumsum(cells[::-1])[::-1], 0.0)
        if not abs(self._reported(knots[:1])[0] - beyond[0]) <= 1e-6 * beyond[0]:
            return None  # The density is too rough to integrate.
        middles = knots[:-1] / 2 + knots[1:] / 2
        halves = self._integral(knots[:-1], middles) + self._integral(
            middles, knots[1:]
        )
        if (np.abs(halves - cells) > 1e-3 * beyond[:-1] + 1e-15).any():
            return None  # A narrow bump, of more mass than 1 - cdf would lose.
        if not self.scipy.gapless and self._misses_far_mass(knots, beyond):
            return None
        at = self._last_agreement(knots, beyond)
        return None if at is None else (knots[at:], beyond[at:])

    def _misses_far_mass(self, knots: Floats, beyond: Floats) -> bool:
        """Whether scipy's tail shows a far bump whose mass the table has wrong.

        Up to such a bump the two differ by a constant, which rounding never does.
        """
        reported = self._reported(knots[::_STRIDE])
        excess = reported - beyond[::_STRIDE]
        steady = np.abs(np.diff(excess)) < 1e-6 * np.abs(excess[:-1])
        reported, excess = reported[:-1], excess[:-1]
        rounding = np.where(reported % 2.0**-54 == 0, 1e-15, 0.0)  # As from 1 - cdf.
        wrong = np.abs(excess) > 1e-9 * reported + rounding
        # A cdf that levels off short of 1, or beyond it, also differs by a constant.
        last = np.array([np.nextafter(min(self.end, _HUGE / 4), -np.inf)])
        floor = np.nan_to_num(self._reported(last)).clip(min=0)
        level = np.abs(np.diff(beyond[::_STRIDE])) < 1e-9 * reported
        bump = np.where(level, reported, excess) > 2 * floor
        return bool((steady & wrong & bump).any())

    def _last_agreement(self, knots: Floats, beyond: Floats) -> int | None:
        """The knot after which scipy's tail goes wrong, if it does."""
        # Next to a finite end, the rounding of t itself limits both.
        with np.errstate(all="ignore"):
            blur = np.fmin(np.abs(np.spacing(knots) / (self.end - knots)), 1.0)
        tolerance = (1e-9 + 8 * blur) * beyond + 1e-305
        # scipy may integrate for each value, so ask for few, and stop early.
        for rows in np.array_split(np.arange(0, len(knots), _STRIDE), 16):
            reported = self._reported(knots[rows])
            for row, value in zip(rows, reported, strict=True):
                if beyond[row] + tolerance[row] < value < 1e-40:
                    return None  # It is the density that underflowed.
                if not abs(value - beyond[row]) <= tolerance[row]:
                    return max(int(row) - _STRIDE, 0)
        return None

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
