"""Scores as release 0.1.0 gave them, for a transformer that it pickled.

The steps behind such a transformer were fitted to those scores, wrong tails and all.
They order the inputs correctly only as long as the scores stay the same.
"""

import numpy as np

from skprae._typing import Floats
from skprae.distributions._marginal import Marginal
from skprae.distributions._masses.atoms import ListedAtoms
from skprae.distributions._masses.both_tails import NearerTail
from skprae.distributions._scipy import Univariate

_ROUNDED = 1e-7  # Under this, the release took the density in place of 1 - cdf.


class _Reported:
    """scipy's own formulas, with no doubt."""

    def __init__(self, law: Univariate, ours: Marginal) -> None:
        self._law, self._ours, self.quantile = law, ours, ours.masses.quantile

    def nearer(self, x: Floats, doubt: bool = False) -> NearerTail:
        below = self._mass("cdf", x)
        upper = below > 0.5 if self._law.discrete else x > self._law.median
        mass = np.where(upper, self._mass("sf", x), below)
        return NearerTail(upper, np.array([mass, mass]))

    def _mass(self, method: str, x: Floats) -> Floats:
        reported = self._law(method, x).clip(0, 1)
        kept = (reported >= _ROUNDED) | (reported % 2.0**-54 > 0)
        return np.where(kept, reported, getattr(self._ours, method)(x))


def as_released(marginal: Marginal) -> Marginal:
    """A copy that takes scipy's word for its tails."""
    if marginal.law is None or isinstance(marginal.masses, ListedAtoms):
        return marginal
    twin = marginal.labelled(marginal.label)
    vars(twin)["masses"] = _Reported(marginal.law, marginal)
    return twin
