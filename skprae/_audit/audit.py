"""The runs set against the claims on every limit, and the warning that may follow."""

from collections.abc import Sequence

import numpy as np

from skprae._audit.account import Account
from skprae._audit.convexity import Midpoints
from skprae._audit.diagnosis import Diagnosis
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.quantile import Quantile
from skprae._proof.contradictions import Contradiction
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._typing import Floats, Lines
from skprae._warn import warn
from skprae.exceptions import MonotonicityWarning


class Audit:
    """A `Diagnosis` for each claim of `space`.

    `midpoints` has those that were run for each limit, if any were.
    """

    def __init__(
        self,
        space: Space,
        criterion: Criterion,
        evidence: Evidence,
        midpoints: Sequence[Midpoints | None] = (),
    ) -> None:
        self._criterion, self._n_features = criterion, evidence.X.shape[1]
        self.diagnoses = []
        for k, claim in enumerate(space.claims):
            own = midpoints[k] if midpoints else None
            self.diagnoses.append(Diagnosis(space, claim, criterion, k, evidence, own))

    @property
    def contradictions(self) -> list[Contradiction]:
        found = [one for diagnosis in self.diagnoses for one in diagnosis.found]
        return sorted(found, key=lambda one: len(one.runs))

    @property
    def in_doubt(self) -> bool:
        """Whether the runs speak against a claim, short of refuting any."""
        return not self.contradictions and any(x.in_doubt for x in self.diagnoses)

    def conflicts(self) -> Floats:
        """Of shape (n_conflicts, 2, n_features): the safe point, then the failure."""
        pairs = [[one.safe, one.failed] for one in self.contradictions]
        return np.array(pairs).reshape(-1, 2, self._n_features)

    def lines(self) -> Lines:
        """The evidence and the suggestions, labelled. Empty if all runs agree."""
        lines, limits = [], self._criterion.limits
        for k, diagnosis in enumerate(self.diagnoses):
            own = Account(diagnosis).lines()
            if own and len(limits) > 1:
                lines.append(("Criterion", limits[k].name))
            if own and isinstance(self._criterion, Quantile):
                beyond = f"an outcome {limits[k].name} {limits[k].threshold:.6g}"
                lines.append(("Taken as a failure", beyond))
            lines += own
        return lines

    def notes(self) -> Lines:
        """For a result: its `lines`, after one that states a doubt."""
        text = "outcomes go against the assumptions, though no run has refuted them"
        return [("In doubt", text)] * self.in_doubt + self.lines()

    def refuted(self) -> str:
        """The arguments that the runs contradict."""
        first = self.contradictions[0]
        claim = next(x.claim for x in self.diagnoses if x.found and x.found[0] is first)
        declared = "monotonic_cst"
        if len(first.runs) > 1:
            declared = "convex (with monotonic_cst)" if any(claim.kinds) else "convex"
        beyond = f", by more than tolerance={claim.tolerance:g}"
        return declared + (beyond if claim.tolerance else "")

    def warn(self, restart: str) -> None:
        """Of a contradiction or a doubt. `restart` says how to keep runs."""
        account = [f"    {label}: {text}" for label, text in self.lines()]
        if self.contradictions:
            head = f"Runs contradict {self.refuted()}: no bound that rests on it holds."
            text = "\n".join([head, *account, restart])
            warn(text, MonotonicityWarning)
        elif self.in_doubt:
            head = (
                "In doubt: outcomes go against the assumptions. No run has refuted "
                "them, but bounds that rest on them may be wrong."
            )
            warn("\n".join([head, *account]))
