"""Both tails of a distribution, each used on its own side of the middle."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._typing import Bools, Floats
from skprae.distributions._masses.knots import ladder
from skprae.distributions._masses.one_tail import TOTAL_NOISE, Tail
from skprae.distributions._masses.quadrature import Integral, integrate
from skprae.distributions._scipy import Univariate

_SCORE_NOISE = 1e-9


class NearerTail(NamedTuple):
    """The mass of each value's own tail, which alone keeps its digits.

    `bounds`, and what each method returns, have two rows: the least and the most.
    """

    upper: Bools  # Whether that is P(X > x), and not P(X <= x).
    bounds: Floats

    def cdf(self) -> Floats:
        return np.where(self.upper, 1 - self.bounds[::-1], self.bounds)

    def sf(self) -> Floats:
        return np.where(self.upper, self.bounds, 1 - self.bounds[::-1])

    def scores(self) -> Floats:
        scores = ndtri(self.bounds)
        return np.where(self.upper, -scores[::-1], scores)


class Tails:
    """Masses and quantiles, for flat arrays.

    `sums` stands in for the integrals of the lower and the upper density.
    """

    @np.errstate(all="ignore")
    def __init__(self, law: Univariate, sums: list[Integral] | None = None) -> None:
        self.middle = law.middle
        lower, upper = sums or [_density(law, sign) for sign in (-1, 1)]
        shortfall = 1 - lower.beyond[0] - upper.beyond[0]
        if shortfall == 1 and not sums and law.written & {"cdf", "sf"}:
            law = copy(law)  # Its density is 0 throughout, as after an overflow.
            law.written -= {"pdf"}
            law.least_rounding = 2.0**-53  # Its formulas are strained, and unchecked.
            lower, upper = _density(law, -1), _density(law, 1)
        slack = lower.error[0] + upper.error[0] + TOTAL_NOISE
        self.lower = Tail(law, -1, lower, shortfall, slack)
        self.upper = Tail(law, 1, upper, shortfall, slack)
        self.sure = self.lower.sure_until == self.upper.sure_until == np.inf
        # Half of the mass need not lie on each side of the middle.
        split = self.nearer(np.array([self.middle])).scores()[0, 0]
        self._split = split if abs(split) > _SCORE_NOISE else 0.0

    @np.errstate(all="ignore")
    def nearer(self, x: Floats, doubt: bool = False) -> NearerTail:
        """Without `doubt`, both bounds are the best guess."""
        least, most = masses = np.full((2, len(x)), np.nan)
        for tail, sign, side in (
            (self.lower, -1, x <= self.middle),
            (self.upper, 1, x > self.middle),
        ):
            if len(rows := side.nonzero()[0]):
                t = sign * x[rows]
                least[rows], most[rows] = (
                    tail.bounds(t) if doubt else [tail.mass(t)] * 2
                )
        return NearerTail(x > self.middle, masses)

    @np.errstate(all="ignore")
    def quantile(self, z: Floats) -> Floats:
        """The best guess at the value that has each score."""
        x, upper = np.empty(len(z)), z > self._split
        for tail, sign, side in ((self.lower, -1, ~upper), (self.upper, 1, upper)):
            if len(rows := side.nonzero()[0]):
                x[rows] = sign * tail.quantile(ndtr(-sign * z[rows]))
        return x + 0.0  # Adding zero clears the sign of -0.


def _density(law: Univariate, sign: int) -> Integral:
    if "pdf" in law.written:
        return integrate(law, sign)
    knots = ladder(law, sign)  # scipy's differences of the cdf would tell nothing new.
    return Integral(knots, *np.zeros((3, len(knots))))
