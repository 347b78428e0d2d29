"""The runs so far, and the `Knowledge` that the claims draw from them.

All is in the user's units, so proofs for several distributions can share one `Runs`.
"""

from typing import Any, NamedTuple

import numpy as np

from skprae._proof.assumptions import Assumptions
from skprae._proof.contradictions import find_contradictions
from skprae._proof.convexity import ConvexKnowledge, convex_hull
from skprae._proof.knowledge import FAILED, UNDECIDED, Knowledge, ProvedBoxes
from skprae._proof.order import ordered_boxes
from skprae._typing import Bools, Floats

_RECHECK_GROWTH = 1.05  # Of the runs, before old failures meet the new mixtures.


class Evidence(NamedTuple):
    """Rows, with a column of `failed` and one of `margins` for each criterion.

    `failed` is 1, 0, or NaN where the simulator crashed. A margin is the real outcome
    less its threshold, signed so that failures are above 0, or else NaN.
    """

    X: Floats
    failed: Floats
    margins: Floats

    def take(self, rows: Any) -> "Evidence":
        return Evidence(self.X[rows], self.failed[rows], self.margins[rows])


class Runs:
    """Every run, in the arrays of `Evidence`, and what the runs prove.

    The boxes of later `knowledge` begin with those of the earlier.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self.assumptions, claims = assumptions, assumptions.claims
        self.X = np.empty((0, len(assumptions.center)))
        self.failed = self.margins = np.empty((0, len(claims)))
        # Under a tolerance the simulator may be random, so no run labels two draws.
        self.needs_fresh_runs = any(claim.tolerance for claim in claims)
        self.contradicted = False
        self._n_checked = 0
        self._boxes = [ProvedBoxes(self.X, self.X, np.empty(0, bool)) for _ in claims]
        self.hulls = [
            convex_hull(assumptions, claim, self.X, self.X) if claim.convex else None
            for claim in claims
        ]
        self._infer()

    def __len__(self) -> int:
        return len(self.X)

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.X, self.failed, self.margins)

    def add(self, X: Floats, failed: Floats, margins: Floats) -> None:
        first = len(self)
        self.X = np.vstack([self.X, X])
        self.failed = np.vstack([self.failed, failed])
        self.margins = np.vstack([self.margins, margins])
        for k, claim in enumerate(self.assumptions.claims):
            rows = claim.decisive(failed[:, k], margins[:, k])
            rows &= self.assumptions.covers(X)
            self._add_boxes(k, X[rows], failed[rows, k] == 1)
            self._grow_hull(k, X[rows], failed[rows, k] == 1)
        self._infer()
        stale = len(self) > _RECHECK_GROWTH * self._n_checked
        self.check(0 if stale else first)

    def check(self, first: int = 0) -> None:
        """Look for a contradiction. Failures before `first` meet no mixtures."""
        if first == 0:
            self._n_checked = len(self)
        if find_contradictions(self.assumptions, *self.evidence, first):
            self.contradicted = True

    def add_implied(self, criterion: int, X: Floats) -> None:
        """Give a box to each row that convexity decides, as if it had been run."""
        claim, hull = self.assumptions.claims[criterion], self.hulls[criterion]
        if hull is None:
            return
        labels = hull.label(X)
        rows = labels != UNDECIDED
        two_sided = {"abs", "outward"} & set(claim.kinds)
        if claim.tolerance and (two_sided or hull.coordinates.logged.any()):
            rows &= labels != FAILED  # Parts of its box would take two moves.
        self._add_boxes(criterion, X[rows], labels[rows] == FAILED)
        self._infer()

    def _add_boxes(self, k: int, X: Floats, failed: Bools) -> None:
        claim = self.assumptions.claims[k]
        self._boxes[k] += ordered_boxes(self.assumptions, claim, X, failed)

    def _grow_hull(self, k: int, X: Floats, failed: Bools) -> None:
        """Only a table is thinned. The runs of a search were each placed to matter."""
        claim, old = self.assumptions.claims[k], self.hulls[k]
        if old is None:
            return
        new = convex_hull(self.assumptions, claim, X[~failed], X[failed])
        vertices, tips = new.telling_runs()
        self.hulls[k] = convex_hull(
            self.assumptions,
            claim,
            np.vstack([old.safe, new.safe[vertices]]),
            np.vstack([old.failed, new.failed[tips]]),
        )

    def _infer(self) -> None:
        self.knowledge = [
            Knowledge(boxes) if hull is None else ConvexKnowledge(boxes, hull)
            for boxes, hull in zip(self._boxes, self.hulls, strict=True)
        ]
