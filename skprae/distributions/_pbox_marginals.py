"""The least and the greatest law in a p-box, in the sense of stochastic dominance.

Their cdfs are the pointwise envelopes of the members', so neither need be a member.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skprae._typing import Floats
from skprae.distributions._marginal import Marginal
from skprae.distributions._masses.both_tails import NearerTail
from skprae.distributions._pbox import PBox


class ExtremeMarginal(Marginal):
    """The law whose every quantile is the highest of `members`, or else the lowest."""

    law = categories = None

    def __init__(self, members: Sequence[Marginal], highest: bool, label: str) -> None:
        self._members, self._highest, self.label = members, highest, label
        self._extreme = np.max if highest else np.min
        self.masses = self  # type: ignore[assignment]
        self.discrete = members[0].discrete
        self.integer = all(member.integer for member in members)
        low, high = self._extreme([member.support for member in members], axis=0)
        self.support = float(low), float(high)
        self.median = float(self._extreme([member.median for member in members]))
        self.constant = self.median if low == high else None

    def __str__(self) -> str:
        members = ", ".join(map(str, self._members))
        return f"the {'highest' if self._highest else 'lowest'} of {members}"

    def __reduce__(self) -> tuple[Any, ...]:
        return ExtremeMarginal, (self._members, self._highest, self.label)

    def quantile(self, z: Floats) -> Floats:
        return self._extreme([member.from_scores(z) for member in self._members], 0)

    def nearer(self, x: Floats, doubt: bool = False) -> NearerTail:
        tails = [
            member._with_doubt(x) if doubt else member.masses.nearer(x)
            for member in self._members
        ]
        above = self._extreme([tail.sf() for tail in tails], axis=0)
        below = -self._extreme([-tail.cdf() for tail in tails], axis=0)
        upper = above[1] < below[1]
        return NearerTail(upper, np.where(upper, above, below))


class BoxMarginal(Marginal):
    """A `PBox` as an input. It acts as its first law, but has the support of all.

    No bound may rest on it: take `lowest` or `highest`.
    """

    def __init__(self, box: PBox, label: str) -> None:
        members = [Marginal(law, label) for law in box.laws]
        if any(member.categories for member in members):
            raise ValueError(f"The PBox of {label} has categories, which have no cdf.")
        if len({member.discrete for member in members}) > 1:
            raise ValueError(
                f"The PBox of {label} mixes continuous laws with discrete ones or "
                "numbers. Give one kind."
            )
        vars(self).update(vars(members[0]))
        self.box, self.members = box, members
        self.lowest = ExtremeMarginal(members, False, label)
        self.highest = ExtremeMarginal(members, True, label)
        self.support = self.lowest.support[0], self.highest.support[1]
        self.integer, self.constant = self.lowest.integer, None

    def __str__(self) -> str:
        level = self.box.confidence
        kind = f"{100 * level:.12g}% p-box" if level < 1 else "p-box"
        return f"{kind} of {', '.join(map(str, self.members))}"

    def __reduce__(self) -> tuple[Any, ...]:
        return BoxMarginal, (self.box, self.label)
