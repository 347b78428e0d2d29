"""How the error rate is shared among the proofs of a curve, a design or found claims.

A run that was placed for one proof is, to the others, an earlier run that was chosen
from the past. So each proof holds by itself, and their chances of a miss add up.
"""

from collections import Counter

from skprae._proof.proof import Proof

# Why a design opens a proof, and that purpose's share of the error rate.
ACCEPT, REJECT, LOOK = "accept", "reject", "look"
_PURPOSES = {ACCEPT: 0.75, REJECT: 0.15, LOOK: 0.1}
_FIRST_SHARE = 0.75  # Of a count. Each later one takes as much of what is left.


def confidence_of_each(confidence: float, n_values: int) -> float:
    """For the values of a curve, which share the error rate equally."""
    return 1 - (1 - confidence) / n_values


class DesignShares:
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


class CountShares:
    """For the counts that are made, one after another, under found claims.

    True claims are never contradicted. So of the counts that take one share, only the
    last can be under true claims, if every other way to drop a count moves on to the
    next share. The shares are fixed beforehand, and sum to 1.
    """

    def __init__(self, confidence: float) -> None:
        self._left = 1 - confidence

    @property
    def confidence(self) -> float:
        """For the next count."""
        return 1 - _FIRST_SHARE * self._left

    def drop(self, proof: Proof) -> None:
        """A proof that drew no round gave only sure bounds, which took no chance."""
        if proof.picked.sequence.n_rounds and not proof.runs.contradicted:
            self._left *= 1 - _FIRST_SHARE
