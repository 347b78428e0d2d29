"""The distribution of one input, and its map to and from normal scores."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skprae._typing import Floats
from skprae._warn import warn
from skprae.distributions._categories import read_categories
from skprae.distributions._kde import KernelMarginal
from skprae.distributions._masses.atoms import LatticeAtoms, ListedAtoms, read_atoms
from skprae.distributions._masses.both_tails import NearerTail, Tails
from skprae.distributions._masses.one_tail import NEGLIGIBLE
from skprae.distributions._openturns import is_openturns, read_openturns_marginal
from skprae.distributions._pickling import portable
from skprae.distributions._scipy import Univariate
from skprae.distributions._vonmises import VonMises

MAX_SCORE = 37.5  # The normal tail beyond it is about the least normal float.
_LARGE_DOUBT = 1e-4  # More than scipy's own approximations leave.

Pair = tuple[Floats, Floats]


class Marginal:
    """A univariate distribution in any accepted form, or a constant.

    `cdf`, `sf`, `scores` and `from_scores` are best guesses. A bound must rest on
    `score_interval` or on a method that ends in ``_bounds``.

    Attributes
    ----------
    label : str
        How errors name this input.
    law : Univariate or None
        None for a plain number.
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

    _cut_off: Floats = np.zeros(2)

    def __init__(self, source: Any, label: str = "the input") -> None:
        self._source, self.label = source, label
        self.law: Univariate | None = None
        self.masses: Tails | ListedAtoms | LatticeAtoms
        source, self.categories = read_categories(source, label)
        if isinstance(source, Real):
            self.median = float(source)
            if not np.isfinite(self.median):
                raise ValueError(f"The constant {label} must be finite. Got {source}.")
            self.support = (self.median, self.median)
            self.masses = ListedAtoms(np.array([self.median]), np.ones(1))
        else:
            self.law = law = _read_law(source, label)
            self.support, self.median = law.support, law.median
            self.masses = read_atoms(law) if law.discrete else Tails(law)
            self._warn_of_doubt()
            self._cut_off = law.cut_off
        atoms = None if isinstance(self.masses, Tails) else self.masses
        self.discrete = atoms is not None
        single = atoms and atoms.single and not self._cut_off.any()
        self.constant = self.median if single else None
        self.integer = bool(atoms and atoms.whole and not self.categories)
        self.integer &= self.law is not None or isinstance(source, Integral)

    def _warn_of_doubt(self) -> None:
        if self.masses.sure:
            return
        least, most = self.cdf_bounds(self.from_scores([-1.2, -0.5, 0.1, 0.5, 1.2]))
        if (doubt := (most - least).max()) > _LARGE_DOUBT:
            warn(
                f"The distribution of {self.label}, {self}, is in doubt by a mass of "
                f"{doubt:.2g}: its density and its cdf disagree, or do not add up to "
                "1. That mass stays undecided, so bounds will be wide."
            )

    def __str__(self) -> str:
        if self.categories:
            return f"categories {', '.join(self.categories)}"
        return f"constant {self.median}" if self.law is None else str(self.law)

    def labelled(self, label: str) -> "Marginal":
        """The same marginal for another input, without reading it again."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), label=label)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {"source": portable(self._source), "label": self.label}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 stored its Univariate, Tail, ListedAtoms and LatticeAtoms too.
        # They must stay importable, and only the source is taken from them.
        if "source" not in state:
            state["source"] = getattr(state["scipy"], "source", state["median"])
        vars(self).update(vars(Marginal(state["source"], state["label"])))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""
        return self.masses.nearer(_flat(x)).cdf()[0].reshape(np.shape(x))

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        return self.masses.nearer(_flat(x)).sf()[0].reshape(np.shape(x))

    def cdf_bounds(self, x: ArrayLike) -> Pair:
        """The least and the most that P(X <= x) can be."""
        return _shaped(self._with_doubt(x).cdf(), x)

    def sf_bounds(self, x: ArrayLike) -> Pair:
        """The least and the most that P(X > x) can be."""
        return _shaped(self._with_doubt(x).sf(), x)

    def scores(self, x: ArrayLike) -> Floats:
        """The normal score of P(X <= x)."""
        return self.masses.nearer(_flat(x)).scores()[0].reshape(np.shape(x))

    def score_bounds(self, x: ArrayLike) -> Pair:
        """The least and the most that the normal score of P(X <= x) can be."""
        return _shaped(self._with_doubt(x).scores(), x)

    def score_interval(self, x: ArrayLike) -> Pair:
        """The most that the score of P(X < x) can be, and the least for P(X <= x).

        Every score above the first belongs to a value of at least x, and every score
        below the second to a value of at most x. Doubt can reverse their order.
        """
        least, most = self.score_bounds(x)
        if self.discrete:
            most = self.score_bounds(_just_below(x))[1]
        return most, least

    def from_scores(self, z: ArrayLike) -> Floats:
        """The quantiles at these normal scores: finite, and inside the support."""
        flat = _flat(z).clip(-MAX_SCORE, MAX_SCORE)
        return self.masses.quantile(flat).reshape(np.shape(z))

    def _with_doubt(self, x: ArrayLike) -> NearerTail:
        tail = self.masses.nearer(_flat(x), doubt=True)
        if self._cut_off.any():
            least, most = tail.bounds
            lost = self._cut_off[tail.upper.astype(np.intp)]
            most[:] = np.minimum(most + lost * (lost > NEGLIGIBLE * most), 1)
            # What was kept has been scaled up to a total of 1.
            total = min(self._cut_off.sum(), 1.0)
            least *= 1 - total * (total > NEGLIGIBLE)
        return tail


def _read_law(source: Any, label: str) -> Univariate:
    if is_openturns(source):
        return read_openturns_marginal(source, label)
    for reader in (KernelMarginal, VonMises):
        if reader.reads(source):
            return reader(source, label)
    return Univariate(source, label)


def _flat(x: ArrayLike) -> Floats:
    return np.asarray(x, dtype=np.float64).ravel()


@np.errstate(all="ignore")
def _just_below(x: ArrayLike) -> Floats:
    return np.nextafter(np.asarray(x, dtype=np.float64), -np.inf)


def _shaped(rows: Floats, like: ArrayLike) -> Pair:
    return rows[0].reshape(np.shape(like)), rows[1].reshape(np.shape(like))
