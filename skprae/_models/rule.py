"""Which scores fail."""

from typing import NamedTuple

import numpy as np

from skprae._outcomes.criterion import Criterion
from skprae._typing import Bools, Floats


class Clause(NamedTuple):
    """That every margin, ``scores @ matrix + offset``, is positive.

    A margin that is not `strict` may be 0 as well.
    """

    matrix: Floats
    offset: Floats
    strict: Bools


class Rule(NamedTuple):
    """The model fails where any of the clauses holds."""

    clauses: list[Clause]

    @classmethod
    def of_limits(cls, criterion: Criterion) -> "Rule":
        """For one score, which is the outcome."""
        return cls(
            [
                Clause(
                    np.full((1, 1), float(limit.sign)),
                    np.array([-limit.sign * limit.threshold]),
                    np.ones(1, bool),
                )
                for limit in criterion.limits
            ]
        )

    @classmethod
    def of_class(cls, position: int, n_scores: int, fails_if: bool) -> "Rule":
        """The largest score wins, and the first in a tie. A lone one must beat 0."""
        scores = np.eye(n_scores) if n_scores > 1 else np.array([[0.0, 1.0]])
        others = np.delete(np.arange(scores.shape[1]), position)
        leads = scores[:, [position]] - scores[:, others]
        if fails_if:
            return cls([Clause(leads, np.zeros(len(others)), others < position)])
        return cls(
            [
                Clause(-leads[:, [k]], np.zeros(1), others[[k]] > position)
                for k in range(len(others))
            ]
        )

    def margins(self, scores: Floats) -> Floats:
        """For each row and clause: it holds if this is above 0, and not if below."""
        parts = [(scores @ c.matrix + c.offset).min(axis=1) for c in self.clauses]
        return np.column_stack(parts)

    def failed(self, scores: Floats) -> Bools:
        failed = np.zeros(len(scores), bool)
        for matrix, offset, strict in self.clauses:
            margins = scores @ matrix + offset
            failed |= np.where(strict, margins > 0, margins >= 0).all(axis=1)
        return failed
