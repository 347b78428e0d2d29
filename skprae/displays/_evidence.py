"""A result's runs limit by limit, and what they decide under its assumptions."""

from typing import Any

import numpy as np

from skprae._journal.assumptions import by_limit
from skprae._outcomes.criterion import read_criterion
from skprae._outcomes.tables import as_numbers
from skprae._proof.claim import Claim, read_convex
from skprae._proof.constraints import orient
from skprae._proof.convexity import ConvexCoordinates, ConvexHull
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Labels, combine
from skprae._results.result import Result
from skprae._typing import Bools, Floats, Ints
from skprae.displays._slice import decide

_MAX_CONES = 2  # As in a study: each costs a linear programme for each point.


class Evidence:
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
        limits = enumerate(by_limit(claims, self._criterion))
        labels = combine(np.column_stack([self._label(rows, *one) for one in limits]))
        return (labels == FAILED).astype(np.intp) - (labels == SAFE)

    def _claim(self, name: str) -> Claim:
        def own(declared: Any) -> Any:
            return declared[name] if isinstance(declared, dict) else declared

        result = self._result
        convex = read_convex(own(result.convex), self.X.shape[1])
        return Claim(tuple(own(result.monotonic_cst)), convex, own(result.tolerance))

    def _label(self, rows: Floats, k: int, claim: Claim) -> Labels:
        center, failures = self._result.center, self._failures[:, k]
        decisive = claim.decisive(failures, self._margins[:, k])
        safe, failed = (self.X[decisive & (failures == label)] for label in (0, 1))
        sides = decide(*(orient(X, claim.kinds, center) for X in (rows, safe, failed)))
        labels = np.array([SAFE, UNDECIDED, FAILED], np.int8)[sides + 1]
        if claim.convex:
            # A result does not say which inputs are discrete. Such ones repeat values.
            repeats = [2 * len(np.unique(x)) <= len(x) for x in self.X.T]
            codes = np.array([kind == 0 for kind in claim.kinds]) & repeats
            coordinates = ConvexCoordinates(claim, center)
            hull = ConvexHull(coordinates, safe, failed, codes, _MAX_CONES)
            labels[sides == 0] = hull.label(rows[sides == 0])
        return labels
