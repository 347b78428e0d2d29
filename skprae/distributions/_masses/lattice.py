"""A distribution on a lattice, spread out so that its tails can be integrated."""

from typing import Any

import numpy as np

from skprae._typing import Bools, Floats
from skprae.distributions._scipy import Univariate
from skprae.distributions._standard import parameters

_N_FLAT = 512  # Atoms next to the median, and to each end, that may differ sharply.


class SpreadLattice(Univariate):
    """Atom k, counted from the median, has its mass between k - 1/2 and k + 1/2.

    The density there is a parabola that leans on the neighbouring atoms. That makes
    it smooth enough for one cell to span millions of them.
    """

    middle = 0.5

    def __init__(self, law: Univariate) -> None:
        self.classic, self.gapless = law.classic, law.gapless
        self.written = (law.written - {"ppf"}) | {"pdf"}
        self.ends = np.round(np.subtract(law.support, law.median))
        self.support = (self.ends[0] - 0.5, self.ends[1] + 0.5)
        self._law, self._origin = law, law.median
        if law.classic and not law.median.is_integer():
            # With a fractional loc, scipy's own x - loc can miss the integer.
            self._law = Univariate(law.family(*parameters(law.source)[0]), "")
            self._origin = self._law.median
        self._centres = np.append(self.ends[np.isfinite(self.ends)], 0)
        near = np.arange(-_N_FLAT, _N_FLAT + 2) - 0.5
        self.breaks = np.unique(self._centres[:, None] + near)
        self.quartiles = np.array([0.0, 1.0])  # The ladder finds any larger scale.

    def pmf(self, k: Floats) -> Floats:
        """The masses of these atoms."""
        return np.nan_to_num(self._law("pmf", self._origin + k))

    def _evaluate(self, method: str, x: Floats) -> Any:
        k = np.floor(x + 0.5)
        u = (x - k).clip(-0.5, 0.5)
        mass, slope, bend = self._parabola(k)
        if method == "logpdf":
            return np.log((mass + slope * u + bend * (u**2 - 1 / 12)).clip(0))
        before = mass * (u + 0.5) + (slope / 2 + bend * u / 3) * (u**2 - 0.25)
        if method == "cdf":
            return self._law("cdf", self._origin + k - 1) + before
        whole = u == -0.5
        rest = np.where(whole, 0.0, mass - before)
        return self._law("sf", self._origin + k - whole) + rest

    def _parabola(self, k: Floats) -> tuple[Floats, Floats, Floats]:
        mass = self.pmf(k)
        leans: Bools = np.abs(k[..., None] - self._centres).min(axis=-1) > _N_FLAT
        below, above = mass.copy(), mass.copy()
        below[leans], above[leans] = self.pmf(k[leans] - 1), self.pmf(k[leans] + 1)
        return mass, (above - below) / 2, (above + below) / 2 - mass
