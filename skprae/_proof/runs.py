"""The runs so far, and the `Knowledge` that the claims draw from them."""

from functools import cached_property

import numpy as np

from skprae._proof.brackets import Brackets
from skprae._proof.claim import Claim
from skprae._proof.convexity import ConvexCoordinates, ConvexHull, ConvexKnowledge
from skprae._proof.criteria import AnyCriterion
from skprae._proof.knowledge import FAILED, UNDECIDED, Knowledge
from skprae._proof.order import Order
from skprae._proof.space import Space
from skprae._typing import Floats

_MAX_CONES = 2  # Each costs a linear programme, and a third seldom adds much.


class Runs:
    """Every run. ``failed`` and ``margins`` have a column for each criterion.

    ``failed`` is 1, 0, or NaN where the simulator crashed. A margin is the real
    outcome less its threshold, signed so that failures are above 0, or else NaN.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.orders = [Order(space, claim) for claim in space.claims]
        self.X = np.empty((0, space.inputs.n_features))
        self.failed = self.margins = np.empty((0, len(space.claims)))
        self.own_boxes = [
            order.decided_by(self.X, np.empty(0, bool)) for order in self.orders
        ]
        self._boxes = list(self.own_boxes)  # And those of `add_implied`.
        self._mixable = [(self.X, self.X) for _ in space.claims]  # Safe, and failed.
        self._infer()

    @cached_property
    def _brackets(self) -> Brackets:
        return Brackets(self.space)

    def __len__(self) -> int:
        return len(self.X)

    def add(self, X: Floats, failed: Floats, margins: Floats) -> None:
        self.X = np.vstack([self.X, X])
        self.failed = np.vstack([self.failed, failed])
        self.margins = np.vstack([self.margins, margins])
        usable = self.space.keeps_constants(X)
        for k, claim in enumerate(self.space.claims):
            rows = usable & claim.decisive(failed[:, k], margins[:, k])
            boxes = self.orders[k].decided_by(X[rows], failed[rows, k] == 1)
            self.own_boxes[k] += boxes
            self._boxes[k] += boxes
            if claim.convex:
                self._add_mixable(k, *(X[rows & (failed[:, k] == y)] for y in (0, 1)))
        self._infer()

    def _add_mixable(self, k: int, safe: Floats, failed: Floats) -> None:
        """Only a table is thinned. The runs of a search were each placed to matter."""
        hull = convex_hull(self.space, self.space.claims[k], safe, failed)
        vertices, tips = hull.telling_runs()
        self._mixable[k] = (
            np.vstack([self._mixable[k][0], safe[vertices]]),
            np.vstack([self._mixable[k][1], failed[tips]]),
        )

    def add_implied(self, criterion: int, X: Floats) -> None:
        """Give a box to each row that convexity decides, as if it had been run."""
        part, order = self.knowledge.parts[criterion], self.orders[criterion]
        if not isinstance(part, ConvexKnowledge):
            return
        labels = part.hull.label(X)
        rows = self.space.keeps_constants(X) & (labels != UNDECIDED)
        unusual = order.outward.any() or part.hull.coordinates.logged.any()
        if self.space.claims[criterion].tolerance and unusual:
            rows &= labels != FAILED  # Parts of its box would take two moves.
        self._boxes[criterion] += order.decided_by(X[rows], labels[rows] == FAILED)
        self._infer()

    def _infer(self) -> None:
        parts: list[Knowledge] = list(self._boxes)
        for k, claim in enumerate(self.space.claims):
            if claim.convex:
                hull = convex_hull(self.space, claim, *self._mixable[k])
                parts[k] = ConvexKnowledge(
                    self.space, self._boxes[k], hull, self._brackets
                )
        self.knowledge = AnyCriterion(parts)


def convex_hull(space: Space, claim: Claim, safe: Floats, failed: Floats) -> ConvexHull:
    """A discrete input with no order may be a code, and is never mixed."""
    categories = space.atomic & [kind == 0 for kind in claim.kinds]
    constants = np.delete(np.arange(len(categories)), space.columns)
    categories[constants] = True
    coordinates = ConvexCoordinates(claim, space.center)
    return ConvexHull(coordinates, safe, failed, categories, _MAX_CONES)
