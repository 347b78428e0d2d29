"""Which scores fail."""

from typing import NamedTuple

import numpy as np

from skprae._models.affine import Affine
from skprae._outcomes.criterion import Criterion
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Labels
from skprae._typing import Bools, Floats, Ints


class Rule(NamedTuple):
    """The model fails where a margin is positive, or if `needs_all`, where all are.

    The margins are ``scores @ matrix + offset``. One that is not `strict` may be 0 too.
    """

    matrix: Floats
    offset: Floats
    strict: Bools
    needs_all: bool = False

    @classmethod
    def of_limits(cls, criterion: Criterion) -> "Rule":
        """For one score, which is the outcome."""
        signs = np.array([limit.sign for limit in criterion.limits], float)
        thresholds = np.array([limit.threshold for limit in criterion.limits])
        return cls(signs[None], -signs * thresholds, np.ones(len(signs), bool))

    @classmethod
    def of_class(cls, position: int, n_scores: int, fails_if: bool) -> "Rule":
        """The largest score wins, and the first in a tie. A lone one must beat 0."""
        scores = np.eye(n_scores) if n_scores > 1 else np.array([[0.0, 1.0]])
        others = np.delete(np.arange(scores.shape[1]), position)
        leads = scores[:, [position]] - scores[:, others]
        if fails_if:
            return cls(leads, np.zeros(len(others)), others < position, needs_all=True)
        return cls(-leads, np.zeros(len(others)), others > position)

    def clauses(self) -> list[Affine]:
        """The ways to fail. Each gives the margins that must be positive together."""
        if self.needs_all:
            return [Affine.rounded(self.matrix, self.offset)]
        pairs = zip(self.matrix.T, self.offset, strict=True)
        return [Affine.rounded(column[:, None], offset) for column, offset in pairs]

    def margins(self, scores: Floats) -> Floats:
        """For each row and clause: it holds if this is above 0, and not if below."""
        margins = scores @ self.matrix + self.offset
        return margins.min(axis=1, keepdims=True) if self.needs_all else margins

    def decide(self, low: Floats, high: Floats) -> tuple[Labels, Bools]:
        """Label boxes by their margins' bounds, and mark the margins that are open.

        A bound that is NaN proves nothing.
        """
        always = np.where(self.strict, low > 0, low >= 0)
        never = np.where(self.strict, high <= 0, high < 0)
        fails = np.all if self.needs_all else np.any
        labels = np.where(fails(~never, axis=1), UNDECIDED, SAFE).astype(np.int8)
        labels[fails(always, axis=1)] = FAILED
        return labels, ~never & ~always

    def hardest(self, high: Floats, wanted: Bools) -> Ints:
        """The margin to cut for: the weakest if all must hold, else the strongest."""
        merit = np.nan_to_num(-high if self.needs_all else high)
        return np.where(wanted, merit, -np.inf).argmax(axis=1)
