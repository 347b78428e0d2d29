"""The distribution of one input, and its map to and from normal scores."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from skprae._typing import Floats
from skprae.distributions._atoms import LatticeAtoms, ListedAtoms, read_atoms
from skprae.distributions._categories import read_categories
from skprae.distributions._scipy import Univariate
from skprae.distributions._tail import Tail

MAX_SCORE = 37.5  # The normal tail beyond it is about the least normal float.


class Marginal:
    """A scipy.stats distribution, classic or new-style, or a constant.

    Attributes
    ----------
    label : str
        How errors name this input.
    constant : float or None
        The only value, if there is only one.
    discrete : bool
        Whether all mass lies on atoms. A constant is discrete.
    support : tuple of float
    median : float
    categories : tuple of str or None
        The names that the values 0, 1, ... stand for.
    integer : bool
        Whether every value is a whole number. A constant must be given as one.
    """

    categories: tuple[str, ...] | None = None
    integer = False

    def __init__(self, source: Any, label: str = "the input") -> None:
        self.label = label
        self.scipy: Univariate | None = None
        self._atoms: ListedAtoms | LatticeAtoms | None = None
        source, self.categories = read_categories(source, label)
        if isinstance(source, Real):
            self.integer = isinstance(source, Integral)
            self.median = float(source)
            if not np.isfinite(self.median):
                raise ValueError(f"The constant {label} must be finite. Got {source}.")
            self.support = (self.median, self.median)
            self._atoms = ListedAtoms(np.array([self.median]), np.ones(1))
        else:
            self.scipy = Univariate(source, label)
            self.support, self.median = self.scipy.support, self.scipy.median
            if self.scipy.discrete:
                self._atoms = read_atoms(self.scipy, label)
                self.integer = self._atoms.whole and not self.categories
            else:
                self._lower, self._upper = Tail(self.scipy, -1), Tail(self.scipy, 1)
        self.discrete = self._atoms is not None
        single = self._atoms is not None and self._atoms.span[0] == self._atoms.span[1]
        self.constant = self.median if single else None

    def __str__(self) -> str:
        if self.categories:
            return f"categories {', '.join(self.categories)}"
        return f"constant {self.median}" if self.scipy is None else str(self.scipy)

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""
        flat = _flat(x)
        if self._atoms is None:
            return self._lower.mass(-flat).reshape(np.shape(x))
        return self._atoms.cdf(self._atoms.index(flat)).reshape(np.shape(x))

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        flat = _flat(x)
        if self._atoms is None:
            return self._upper.mass(flat).reshape(np.shape(x))
        return self._atoms.sf(self._atoms.index(flat)).reshape(np.shape(x))

    def score_interval(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Normal scores of P(X < x) and of P(X <= x), each from its nearer tail."""
        flat, shape = _flat(x), np.shape(x)
        if self._atoms is not None:
            low = _atom_scores(self._atoms, self._atoms.index(flat, strict=True))
            high = _atom_scores(self._atoms, self._atoms.index(flat))
            return low.reshape(shape), high.reshape(shape)
        z, upper = np.empty(len(flat)), flat > self.median
        z[upper] = -ndtri(self._upper.mass(flat[upper]))
        z[~upper] = ndtri(self._lower.mass(-flat[~upper]))
        return z.reshape(shape), z.reshape(shape).copy()

    def from_scores(self, z: ArrayLike) -> Floats:
        """The quantiles at these normal scores: finite, and inside the support."""
        flat = _flat(z).clip(-MAX_SCORE, MAX_SCORE)
        if self._atoms is not None:
            return _atom_quantiles(self._atoms, flat).reshape(np.shape(z))
        x, upper = np.empty(len(flat)), flat > 0
        x[upper] = self._upper.quantile(ndtr(-flat[upper]))
        x[~upper] = -self._lower.quantile(ndtr(flat[~upper]))
        return (x + 0.0).reshape(np.shape(z))  # Adding zero clears the sign of -0.


def _flat(x: ArrayLike) -> Floats:
    return np.asarray(x, dtype=np.float64).ravel()


def _atom_scores(atoms: ListedAtoms | LatticeAtoms, index: Floats) -> Floats:
    below = atoms.cdf(index)
    return np.where(below <= 0.5, ndtri(below), -ndtri(atoms.sf(index)))


def _atom_quantiles(atoms: ListedAtoms | LatticeAtoms, z: Floats) -> Floats:
    """The first atom whose upper score reaches z."""
    low, high = np.full(len(z), atoms.span[0] - 1), np.full(len(z), atoms.span[1])
    while len(rows := np.flatnonzero(high > low + 1)):
        middle = np.floor((low[rows] + high[rows]) / 2)
        reached = _atom_scores(atoms, middle) >= z[rows]
        high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached]
    return atoms.value(high)
