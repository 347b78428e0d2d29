"""Discrete distributions: their atoms, and the mass on each side of one."""

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.distributions._scipy import Univariate

_MAX_LISTED = 2**18
_MAX_STEPS = 2.0**52  # Beyond this, floats no longer tell integers apart.


class ListedAtoms:
    """Atoms in a table. Each tail is summed from its own end, so both are exact."""

    def __init__(self, values: Floats, masses: Floats) -> None:
        self.values, masses = values[masses > 0], masses[masses > 0] / masses.sum()
        self._below = np.append(0.0, np.cumsum(masses)).clip(max=1)
        self._above = np.append(np.cumsum(masses[::-1])[::-1], 0.0).clip(max=1)
        self._below[-1] = self._above[0] = 1.0
        self.span = (0.0, len(self.values) - 1.0)
        self.whole = bool((self.values % 1 == 0).all())

    def index(self, x: Floats, strict: bool = False) -> Floats:
        """The number of the last atom at or, if `strict`, below x."""
        count = np.searchsorted(self.values, x, "left" if strict else "right")
        return count.astype(np.float64) - 1

    def value(self, index: Floats) -> Floats:
        return self.values[index.astype(np.intp)]

    def cdf(self, index: Floats) -> Floats:
        return self._below[index.astype(np.intp) + 1]

    def sf(self, index: Floats) -> Floats:
        return self._above[index.astype(np.intp) + 1]


class LatticeAtoms:
    """Too many atoms to list, numbered from the median, with scipy's own tails."""

    def __init__(self, scipy: Univariate) -> None:
        self.scipy = scipy
        low, high = np.round(np.subtract(scipy.support, scipy.median))
        self.span = (max(low, -_MAX_STEPS), min(high, _MAX_STEPS))
        self.whole = scipy.median.is_integer()

    def index(self, x: Floats, strict: bool = False) -> Floats:
        # Compare with the atom itself, since the subtraction rounds.
        nearest = np.round(x - self.scipy.median)
        atom = self.value(nearest)
        return nearest - (atom >= x if strict else atom > x)

    def value(self, index: Floats) -> Floats:
        return index + self.scipy.median

    def cdf(self, index: Floats) -> Floats:
        return self.scipy("cdf", self.value(index))

    def sf(self, index: Floats) -> Floats:
        return self.scipy("sf", self.value(index))


def read_atoms(scipy: Univariate, label: str) -> ListedAtoms | LatticeAtoms:
    """List the atoms wherever that leaves out no mass that a float can hold."""
    if hasattr(scipy.family, "xk"):
        values = np.asarray(scipy.source.dist.xk, dtype=np.float64)
        shift = scipy.source.kwds.get("loc", sum(scipy.source.args))
        return ListedAtoms(values + shift, np.asarray(scipy.source.dist.pk, float))
    low, high = np.round(np.subtract(scipy.support, scipy.median))
    for reach in (2**8, 2**13, _MAX_LISTED) if scipy.gapless else (_MAX_LISTED,):
        steps = np.arange(max(low, -reach), min(high, reach) + 1)
        masses = np.nan_to_num(_pmf(scipy, steps))
        open_ends = masses[[0, -1]][[low < -reach, high > reach]]
        if not scipy.gapless:
            open_ends = np.append(open_ends, _signs_of_more(scipy, low, high))
        if not (open_ends > 1e-305).any() and abs(masses.sum() - 1) < 1e-8:
            return ListedAtoms(scipy.median + steps, masses)
    if not _has_formula(scipy, "cdf"):
        # scipy would add up every atom below x, which exhausts memory in the tail.
        raise ValueError(
            f"The distribution of {label}, {scipy}, has more than {_MAX_LISTED} atoms "
            "that matter and no formula for its tail. Truncate it, or use a "
            "continuous distribution."
        )
    return LatticeAtoms(scipy)


def _signs_of_more(scipy: Univariate, low: float, high: float) -> Floats:
    """Masses beyond the longest list: of the next atoms, the last one and the tail."""
    found = [np.empty(0)]
    for way, end, tails in ((-1, low, ["cdf"]), (1, high, ["sf", "cdf"])):
        if abs(end) <= _MAX_LISTED:
            continue
        steps = np.append(way * (_MAX_LISTED + np.arange(1, 2**14)), end)
        found.append(_pmf(scipy, steps[np.isfinite(steps)]))
        if scipy.classic and any(_has_formula(scipy, tail) for tail in tails):
            tail = scipy(tails[0], scipy.median + steps[:1])
            if tail[0] > 0:  # What it never sheds is a cdf short of 1, and no mass.
                last = np.array([way * min(abs(end) - 1, _MAX_STEPS)])
                tail -= np.nan_to_num(scipy(tails[0], scipy.median + last))
            found.append(tail)
    return np.concatenate(found)


def _has_formula(scipy: Univariate, method: str) -> bool:
    default = getattr(stats.rv_discrete, f"_{method}")
    return getattr(type(scipy.family), f"_{method}", None) is not default


def _pmf(scipy: Univariate, steps: Floats) -> Floats:
    if not scipy.classic or scipy.median.is_integer():
        return scipy("pmf", scipy.median + steps)
    # With a fractional loc, scipy's own x - loc can miss the integer by rounding.
    family, source = scipy.source.dist, scipy.source
    shapes = {name: value for name, value in source.kwds.items() if name != "loc"}
    unshifted = family(*source.args[: family.numargs], **shapes)
    with np.errstate(all="ignore"):
        return unshifted.pmf(unshifted.median() + steps)
