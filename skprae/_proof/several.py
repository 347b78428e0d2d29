"""Several proofs over shared runs: their error rates, and the bounds that count.

A run that was placed for one proof is, to the others, an earlier run that was chosen
from the past. So each proof holds by itself, and their chances of a miss add up.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._typing import Floats

# Why a design opens a proof, and that purpose's share of the error rate.
ACCEPT, REJECT, LOOK = "accept", "reject", "look"
_PURPOSES = {ACCEPT: 0.75, REJECT: 0.15, LOOK: 0.1}


def confidence_of_each(confidence: float, n_values: int) -> float:
    """For the values of a curve, which share the error rate equally."""
    return 1 - (1 - confidence) / n_values


class Shares:
    """For the proofs of a design, whose number is not known beforehand.

    The k-th proof of a purpose gets 1 / (k (k + 1)) of that purpose's share. These sum
    to 1, and a share is spent even if its proof is given up.
    """

    def __init__(self, confidence: float) -> None:
        self._error_rate = 1 - confidence
        self.n_spent: Counter[str] = Counter()

    def spend(self, purpose: str) -> float:
        """The confidence of the next proof."""
        self.n_spent[purpose] += 1
        k = self.n_spent[purpose]
        return 1 - self._error_rate * _PURPOSES[purpose] / (k * (k + 1))


def joint_bounds(proofs: Iterable[tuple[int | None, float, float]]) -> Floats:
    """The best lower and upper bound at one value, from each proof's side and bounds.

    The side is None for the distribution itself. The best law of a p-box gives only
    a lower bound, and the worst only an upper one.
    """
    best = np.array([0.0, 1.0])
    for side, lower, upper in proofs:
        if side != UPPER:
            best[LOWER] = max(best[LOWER], lower)
        if side != LOWER:
            best[UPPER] = min(best[UPPER], upper)
    return np.sort(best)  # They cross only if one has missed.
