"""Bounds on the mass of one tail, from sources that may disagree.

The sources are the density, added up from the far end, and the family's formulas:
``sf`` and ``1 - cdf``, or their mirror images. Any of them can be wrong, so:

1. The formula stands as far out as the density confirms it without a break.
2. Farther out the bounds span the added density, with its error, and each formula.
3. A formula has no say within its own rounding, such as 1e-16 for ``1 - cdf``.
4. No bound is above one nearer the middle.

What lies between the bounds is left undecided.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skprae._typing import Bools, Floats, Ints
from skprae.distributions._masses.bisection import first_float
from skprae.distributions._masses.knots import LARGEST, ladder
from skprae.distributions._masses.quadrature import Integral
from skprae.distributions._scipy import Univariate

NEGLIGIBLE = 1e-6  # A relative doubt of a tenth of what pads every bound.
TOTAL_NOISE = 1e-14  # By how much rounding moves the total of a density off 1.
_PRECISE = 1e-10
_TINY = 1e-300
_NEIGHBOURS = np.array([-4, -1, 0, 1, 4])  # Of a guess, in floats.
_MAX_CHECKS = 400  # Knots at which formulas are asked, since some are slow.
# A formula's rounding, in its least steps. Mass can hide in that only if not gapless.
_STEPS, _GAPLESS_STEPS = 8, 1000


class _Formula(NamedTuple):
    mass: Callable[[Floats], Floats]
    rounding: float


class Tail:
    """The mass beyond t, from the middle on. t is x, or -x for the lower tail.

    `shortfall` is 1 less the whole density, and `slack` the error in that.

    Attributes
    ----------
    sure_until : float
        Before it, the bounds are equal.
    plain_until : float
        Before it, the family's own formula is confirmed.
    """

    def __init__(
        self,
        law: Univariate,
        sign: int,
        density: Integral,
        shortfall: float,
        slack: float,
    ) -> None:
        self._law, self._sign, self._density = law, sign, density
        self._end = sign * law.support[sign > 0]
        self._remainder = min(density.remainder, max(shortfall, 0) + slack)
        # A gapless density that adds up to 1 leaves no room for a larger dissent.
        self._room = abs(shortfall) + slack if law.gapless else np.inf
        checked = np.linspace(0, len(density.knots) - 1, _MAX_CHECKS).round()
        self._checked = np.unique(checked).astype(np.intp)
        self._knots = knots = density.knots[self._checked]
        self._formulas, reported = self._ask_formulas()
        # With no formula to place it, mass that the density lacks may be anywhere.
        self._hidden = 0.0
        if not reported and abs(shortfall) > slack + law.gapless * NEGLIGIBLE:
            self._hidden = abs(shortfall) + slack
        self._floor = self._unshed() if reported and not law.gapless else 0.0
        self._confirmed_until = self.plain_until = -np.inf
        self._density_is_whole = True
        if reported:
            self._confirm(reported, shortfall + slack)

        least, most, dissent = self._weigh(knots, reported)
        self._ceiling = np.minimum.accumulate(most)
        dissent |= knots <= self._confirmed_until
        self._disputed = dissent | np.append(dissent[1:], False)
        # Within a cell the error is that of its near knot, and the mass is less.
        doubt = np.maximum(most - least, np.append(0.0, (most - least)[:-1]))
        unsure = (doubt > self._tolerance(knots, most)) & (knots >= self.plain_until)
        self.sure_until = max(self._last_before(unsure), self.plain_until)
        if not unsure.any():
            self.sure_until = np.inf

    @cached_property
    def _guesses(self) -> Floats:
        return np.minimum.accumulate(self.mass(self._knots, quick=True))

    def mass(self, t: Floats, quick: bool = False) -> Floats:
        """The best guess at P(T > t). `quick` may change its last digits."""
        mass, by_formula = np.empty(len(t)), t < self._confirmed_until
        if quick and "ppf" not in self._law.written and self._density_is_whole:
            by_formula[:] = False  # Such a formula tends to be slow.
        if by_formula.any():
            mass[by_formula] = self._formulas[0].mass(t[by_formula])
            by_formula &= ~np.isnan(mass)
            if not self._density_is_whole:
                mass[by_formula] = np.minimum(mass, self._most(t))[by_formula]
        if not by_formula.all():
            mass[~by_formula] = self._density.mass(t[~by_formula])
        if self._formulas and not self._law.gapless:
            # The formula may hold a spike that the integral has stepped over.
            rows = ~by_formula & self._disputed[self._cell(t)]
            formula = self._formulas[0]
            shed = np.minimum(formula.mass(t[rows]), self._most(t[rows])) - self._floor
            larger = shed > mass[rows] * (1 + _PRECISE) + formula.rounding
            mass[rows] = np.where(larger, shed, mass[rows])
        return np.where(t >= self._end, 0.0, mass.clip(0, 1))

    def bounds(self, t: Floats) -> tuple[Floats, Floats]:
        """The least and the most that P(T > t) can be."""
        guess = self.mass(t)
        if not len(rows := ((t >= self.sure_until) & (t < self._end)).nonzero()[0]):
            return guess, guess
        least, most = guess.copy(), guess.copy()
        t, disputed = t[rows], self._disputed[self._cell(t[rows])]
        reported = [np.full(len(t), np.nan) for _ in self._formulas]
        for values, formula in zip(reported, self._formulas, strict=True):
            values[disputed] = formula.mass(t[disputed])
        low, high, _ = self._weigh(t, reported)
        high = np.minimum(high, self._most(t))
        low, high = np.minimum(low, guess[rows]), np.maximum(high, guess[rows])
        wide = high - low > self._tolerance(t, high)
        least[rows[wide]], most[rows[wide]] = low[wide], high[wide]
        return least, most

    def quantile(self, mass: Floats) -> Floats:
        """A finite t in the support, with about this `mass` beyond it."""
        t, wrong = np.full(len(mass), np.nan), np.arange(len(mass))
        if "ppf" in self._law.written and self._confirmed_until > self._knots[0]:
            t = self._sign * self._law("isf" if self._sign > 0 else "ppf", mass)
            t = np.fmin(np.fmax(t, self._knots[0]), self._knots[-1])
            if not len(wrong := self._misses(t, mass)):
                return t
        t[wrong] = self._invert(mass[wrong], t[wrong])
        return t

    def _misses(self, t: Floats, mass: Floats) -> Ints:
        miss = np.abs(self.mass(t, quick=True) - mass)
        return (miss > 10 * _PRECISE * mass).nonzero()[0]

    def _invert(self, mass: Floats, guess: Floats) -> Floats:
        """Quantiles that no formula has given, each from the cell that holds it."""
        cell = (np.searchsorted(-self._guesses, -mass) - 1).clip(0)
        low = self._knots[cell]
        high = np.append(self._knots[1:], min(self._end, LARGEST))[cell]
        astray = np.isnan(guess) | (low >= self._confirmed_until)
        t, wrong = np.fmin(np.fmax(guess, low), high), np.arange(len(mass))
        if self._density.series is not None and astray.any():
            t[astray] = self._density.invert(mass[astray])
            t = np.fmin(np.fmax(t, low), high)
            wrong = self._misses(t, mass)
        if len(wrong):
            t[wrong] = self._solve(mass[wrong], t[wrong], low[wrong], high[wrong])
        return t

    def _solve(self, mass: Floats, guess: Floats, low: Floats, high: Floats) -> Floats:
        def reached(t: Floats, rows: Any) -> Bools:
            beyond = self.mass(t.ravel(), quick=True).reshape(t.shape)
            return beyond <= mass[rows, None]

        # Near the end of a bounded support the guess is off by rounding alone.
        near = guess[:, None] + np.abs(np.spacing(guess))[:, None] * _NEIGHBOURS
        near = near.clip(low[:, None], high[:, None])
        past = reached(near, slice(None))
        low = np.where(past, low[:, None], near).max(axis=1)
        high = np.where(past, near, high[:, None]).min(axis=1)
        return first_float(reached, np.minimum(low, high), high)

    def _ask_formulas(self) -> tuple[list[_Formula], list[Floats]]:
        """The formulas that the family has, and their values at the knots."""
        law, sign = self._law, self._sign
        own, other = ("sf", "cdf")[::sign]
        methods = [lambda t: law(own, sign * t)] * (own in law.written)
        if other in law.written and (not methods or (law.classic and not law.gapless)):
            methods.append(lambda t: 1 - law(other, sign * t))
        formulas, reported = [], []
        for method in methods:
            values = method(self._knots)
            steps = np.abs(np.diff(values))
            least_step = steps[steps > 0].min(initial=np.finfo(np.float64).eps)
            rounding = least_step * (_GAPLESS_STEPS if law.gapless else _STEPS)
            rounding = max(rounding, law.least_rounding)
            if np.isfinite(values[0]):
                formulas.append(_Formula(method, rounding))
                reported.append(values)
        return formulas, reported

    def _unshed(self) -> float:
        """The level at which the formula stays for ever, as a cdf short of 1 does."""
        if np.isfinite(self._end) or self._formulas[0].mass(self._knots[-1:]) <= 0:
            return 0.0
        far = self._formulas[0].mass(ladder(self._law, self._sign)[::-16])
        return float(np.fmin.reduce(far, initial=1.0).clip(0))

    def _confirm(self, reported: list[Floats], missing: float) -> None:
        """Follow the first formula outwards for as long as all else agrees with it."""
        density, values = self._density, reported[0]
        rounding = self._formulas[0].rounding
        error, blur = density.error[self._checked], density.blur[self._checked]
        excess = values - density.beyond[self._checked]
        allowed = np.minimum(_PRECISE * values + error, NEGLIGIBLE * values / 2)
        allowed += blur + _TINY
        agrees = (np.abs(excess) <= allowed) & (self._remainder <= allowed)
        # Mass that is missing from the density's total, such as an atom, shows as a
        # constant excess. The integral from the middle confirms the formula then.
        offset, unseen = excess[0], error[0] + self._remainder
        explained = abs(offset) <= unseen or 2 * self._floor < offset < 1.01 * missing
        if abs(offset) > 100 * TOTAL_NOISE and explained:
            steady = np.abs(excess - offset) <= allowed + TOTAL_NOISE
            if self._last_before(~steady) > self._last_before(~agrees):
                self._density_is_whole, agrees = False, steady
        if "pdf" not in self._law.written:
            self._density_is_whole, agrees = False, np.isfinite(values)
        self._confirmed_until = self._last_before(~agrees)
        plain = agrees & (rounding <= NEGLIGIBLE * values + blur + _TINY)
        for formula, others in zip(self._formulas[1:], reported[1:], strict=True):
            plain &= np.abs(others - values) <= allowed + formula.rounding
        self.plain_until = self._last_before(~plain)
        if self._density_is_whole:
            self._confirmed_until = self.plain_until

    def _weigh(self, t: Floats, reported: list[Floats]) -> tuple[Floats, Floats, Bools]:
        """Bounds that span the sources, and where a formula has widened them."""
        centre = self._density.mass(t)
        error = self._density.error[self._density.cell(t)] + self._hidden
        least, most = centre - error, centre + error + self._remainder
        if reported:
            rounding, confirmed = self._formulas[0].rounding, t < self._confirmed_until
            centre = np.where(confirmed, reported[0], centre)
            least = np.where(confirmed, np.fmax(centre - rounding, 0), least)
            most = np.where(confirmed, np.fmin(centre + rounding, 1), most)
            if not self._density_is_whole:  # What it missed may hide in that rounding.
                most = np.where(confirmed, most, np.maximum(most, 2 * rounding))
        dissent = np.zeros(len(t), dtype=bool)
        for formula, values in zip(self._formulas, reported, strict=True):
            allowed = formula.rounding + self._tolerance(t, centre) / 2
            differs = np.abs(values - centre) > allowed
            low = np.maximum(values - formula.rounding, centre - self._room)
            high = np.minimum(values + formula.rounding, centre + self._room)
            least = np.where(differs, np.minimum(least, low), least)
            most = np.where(differs, np.maximum(most, high), most)
            dissent |= differs
        return least.clip(0, 1), most.clip(0, 1), dissent

    def _tolerance(self, t: Floats, mass: Floats) -> Floats:
        blur = np.interp(t, self._density.knots, self._density.blur)
        return NEGLIGIBLE * mass + blur + _TINY

    def _cell(self, t: Floats) -> Ints:
        return (np.searchsorted(self._knots, t, "right") - 1).clip(0)

    def _most(self, t: Floats) -> Floats:
        return self._ceiling[self._cell(t)]

    def _last_before(self, fails: Bools) -> float:
        """The knot before the first that fails."""
        if not fails.any():
            return float(self._knots[-1])
        return float(self._knots[fails.argmax() - 1]) if not fails[0] else -np.inf
