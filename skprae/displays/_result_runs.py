"""A result's runs limit by limit, and what they decide under its assumptions."""

from typing import Any

import numpy as np

from skprae._journal.assumptions import by_limit, is_auto
from skprae._outcomes.criterion import read_criterion
from skprae._outcomes.tables import as_numbers
from skprae._proof.claim import Assumptions, Claim, read_convex
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Knowledge, Labels, combine
from skprae._proof.runs import Runs
from skprae._results.result import Result
from skprae._typing import Bools, Floats, Ints


class ResultRuns:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._criterion = read_criterion(result.fails_above, result.fails_below)
        self.X = as_numbers(result.X, result.categories)
        self.failed = np.asarray(result.y, dtype=np.float64)
        outcomes = np.asarray(result.outcomes, dtype=np.float64)
        self._failures = self._criterion.failures_or_labels(outcomes, self.failed)
        self._margins = self._criterion.margins(outcomes)

    def failed_by_criterion(self) -> dict[str, Bools] | None:
        """Which runs failed each, if there are several."""
        if len(limits := self._criterion.limits) < 2:
            return None
        return {x.name: self._failures[:, k] == 1 for k, x in enumerate(limits)}

    def decide(self, rows: Floats) -> Ints:
        """-1 where rows are surely safe, 1 where they surely fail, else 0."""
        claims = [self._claim(name) for name in self._criterion.names or [""]]
        # A result does not say which inputs are discrete. Such ones repeat values.
        discrete = np.array([2 * len(np.unique(x)) <= len(x) for x in self.X.T])
        assumptions = Assumptions(
            tuple(by_limit(claims, self._criterion)),
            self._result.center,
            fixed=np.zeros_like(discrete),
            discrete=discrete,
        )
        runs = Runs(assumptions)
        runs.add(self.X, self._failures, self._margins)
        labels = combine(np.column_stack([_label(k, rows) for k in runs.knowledge]))
        return (labels == FAILED).astype(np.intp) - (labels == SAFE)

    def _claim(self, name: str) -> Claim:
        def own(declared: Any) -> Any:
            return declared[name] if isinstance(declared, dict) else declared

        result = self._result
        if is_auto(result.monotonic_cst):
            return Claim.nothing(self.X.shape[1])
        convex = read_convex(own(result.convex), self.X.shape[1])
        return Claim(tuple(own(result.monotonic_cst)), convex, own(result.tolerance))


def _label(knowledge: Knowledge, rows: Floats) -> Labels:
    """Boxes first, since anything more may cost a linear programme a row."""
    labels = knowledge.boxes.label(rows)
    rest = labels == UNDECIDED
    labels[rest] = knowledge.label(rows[rest])
    return labels
