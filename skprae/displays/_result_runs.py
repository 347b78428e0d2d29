"""A result's runs limit by limit, and what they decide under its assumptions."""

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Knowledge, Labels, combine
from skprae._proof.runs import Runs
from skprae._results.assumptions import assumptions_behind
from skprae._results.findings import criterion_behind, evidence_behind
from skprae._results.result import Result
from skprae._typing import Bools, Floats, Ints


class ResultRuns:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._criterion = criterion_behind(result)
        self.X, self._failures, self._margins = evidence_behind(result)
        self.failed = np.asarray(result.y, dtype=np.float64)
        if result.probability is not None:
            self._failures = self.failed[:, None]
            self._margins = _least_margins(self._margins, self._failures)

    def failed_by_criterion(self) -> dict[str, Bools] | None:
        """Which runs failed each, if there are several."""
        if len(limits := self._criterion.limits) < 2:
            return None
        return {x.name: self._failures[:, k] == 1 for k, x in enumerate(limits)}

    def decide(self, rows: Floats, n_runs: int | None = None) -> Ints:
        """-1 where the first runs prove rows safe, 1 where they prove failure, or 0."""
        runs = Runs(assumptions_behind(self._result))
        runs.add(self.X[:n_runs], self._failures[:n_runs], self._margins[:n_runs])
        labels = combine(np.column_stack([_label(k, rows) for k in runs.knowledge]))
        return (labels == FAILED).astype(np.intp) - (labels == SAFE)


@np.errstate(invalid="ignore")  # An outcome may be infinite.
def _least_margins(outcomes: Floats, failed: Floats) -> Floats:
    """A quantile's result has labels, but not the threshold that lies between them."""
    lowest_failed = outcomes[failed == 1].min(initial=np.inf)
    highest_safe = outcomes[failed == 0].max(initial=-np.inf)
    return outcomes - np.where(failed == 1, lowest_failed, highest_safe)


def _label(knowledge: Knowledge, rows: Floats) -> Labels:
    """Boxes first, since anything more may cost a linear programme a row."""
    labels = knowledge.boxes.label(rows)
    rest = labels == UNDECIDED
    labels[rest] = knowledge.label(rows[rest])
    return labels
