"""Discrete distributions: their atoms, and the mass on each side of one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skprae._typing import Floats
from skprae.distributions._masses.both_tails import NearerTail, Tails
from skprae.distributions._masses.knots import FAR
from skprae.distributions._masses.lattice import SpreadLattice
from skprae.distributions._masses.one_tail import NEGLIGIBLE
from skprae.distributions._masses.quadrature import Integral
from skprae.distributions._scipy import Univariate

_MAX_LISTED = 2**18
_MAX_STEPS = 2.0**52  # Beyond this, floats no longer tell integers apart.
_NO_MASS = 1e-305


class ListedAtoms:
    """Atoms in a table. Each tail is summed from its own end, so both are exact.

    `lost` is the most mass that may be missing below and above the table.
    """

    sure = True

    def __init__(
        self, values: Floats, masses: Floats, lost: Sequence[float] = (0.0, 0.0)
    ) -> None:
        self.values, masses = values[masses > 0], masses[masses > 0] / masses.sum()
        below = np.append(0.0, np.cumsum(masses)).clip(max=1)
        above = np.append(np.cumsum(masses[::-1])[::-1], 0.0).clip(max=1)
        upper = below > 0.5
        least, more = np.where(upper, above, below), np.where(upper, lost[1], lost[0])
        most = least + more * (more > NEGLIGIBLE * least)
        self._table = NearerTail(upper, np.array([least, most]))
        self._scores = self._table.scores()[0]
        self.single = len(self.values) == 1
        self.whole = bool((self.values % 1 == 0).all())

    def nearer(self, x: Floats, doubt: bool = False) -> NearerTail:
        at = np.searchsorted(self.values, x, "right")
        return NearerTail(self._table.upper[at], self._table.bounds.take(at, axis=1))

    def quantile(self, z: Floats) -> Floats:
        """The first atom whose score reaches z."""
        return self.values[np.searchsorted(self._scores[1:-1], z)]


class LatticeAtoms:
    """Atoms one apart, too many to list or with masses in doubt."""

    single = False

    def __init__(self, law: Univariate, tails: Tails) -> None:
        self._median, self._tails = law.median, tails
        self.sure = tails.sure
        self._span = np.round(np.subtract(law.support, law.median))
        self._span = self._span.clip(-_MAX_STEPS, _MAX_STEPS)
        self.whole = law.median.is_integer()

    def nearer(self, x: Floats, doubt: bool = False) -> NearerTail:
        # Compare with the atom itself, since the subtraction rounds.
        nearest = np.round(x - self._median)
        last_atom = nearest - (nearest + self._median > x)
        return self._tails.nearer(last_atom + 0.5, doubt)

    def quantile(self, z: Floats) -> Floats:
        """The first atom whose score reaches z."""
        k = np.round(self._tails.quantile(z)).clip(*self._span)
        k += self._tails.nearer(k + 0.5).scores()[0] < z
        k -= self._tails.nearer(k - 0.5).scores()[0] >= z
        return self._median + k.clip(*self._span)


def read_atoms(law: Univariate) -> ListedAtoms | LatticeAtoms:
    """List the atoms wherever that leaves no doubt about any mass."""
    if hasattr(law.family, "xk"):
        values = np.asarray(law.source.dist.xk, dtype=np.float64)
        shift = law.source.kwds.get("loc", sum(law.source.args))
        return ListedAtoms(values + shift, np.asarray(law.source.dist.pk, float))
    lattice = SpreadLattice(law)
    low, high = lattice.ends
    for reach in (2**8, 2**13, _MAX_LISTED) if law.gapless else (_MAX_LISTED,):
        is_open = np.array([low < -reach, high > reach])
        if (lattice.pmf(np.array([-reach, reach]))[is_open] > _NO_MASS).any():
            continue
        k = np.arange(max(low, -reach), min(high, reach) + 1)
        masses = lattice.pmf(k)
        if (law.gapless or not is_open.any()) and abs(masses.sum() - 1) < NEGLIGIBLE:
            masses /= masses.sum()  # Nothing can be missing, so this is rounding.
        sides = [masses[k <= 0][::-1], masses[k > 0]]
        sums = [_add_up(lattice, -1, sides[0]), _add_up(lattice, 1, sides[1])]
        lost = [_lost(sides[0], 1 - low), _lost(sides[1], high)]
        if Tails(lattice, sums).sure:
            return ListedAtoms(law.median + k, masses, lost)
        sums = [
            replace(side, remainder=side.remainder + more)
            for side, more in zip(sums, lost, strict=True)
        ]
        return LatticeAtoms(law, Tails(lattice, sums))
    return LatticeAtoms(law, Tails(lattice))


def _lost(masses: Floats, n_atoms: float) -> float:
    """Where atoms fade out before the support ends, the next may have been rounded."""
    masses = np.trim_zeros(masses, "b")
    return masses[-1] if 0 < len(masses) < n_atoms and masses[-1] < FAR else 0.0


def _add_up(lattice: SpreadLattice, sign: int, masses: Floats) -> Integral:
    """The sum of listed atoms from the middle outwards, with what shows behind them."""
    start, end = sign * lattice.middle, sign * lattice.support[sign > 0]
    behind = np.append(start + len(masses) + np.arange(2**14), end - 1) + 0.5
    behind = behind[(start + len(masses) < behind) & (behind < end)]
    remainder = 0.0 if lattice.gapless else lattice.pmf(sign * behind).sum()
    masses = np.trim_zeros(masses, "b")
    beyond = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
    knots = np.arange(len(beyond), dtype=np.float64) + start
    return Integral(knots, beyond, 0 * beyond, 0 * beyond, remainder)
