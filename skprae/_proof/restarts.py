"""The error rate of counts that are made, one after another, under found claims.

True claims are never contradicted. So of the counts that take one share, only the last
can be under true claims, if every other way to drop a count moves on to the next share.
The shares are fixed beforehand, and sum to 1.
"""

from skprae._proof.proof import Proof

_FIRST_SHARE = 0.75  # Each later count takes as much of what is left.


class ErrorShares:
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
