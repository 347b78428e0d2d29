"""Knowledge meets a distribution: what is proved of the scores that a round draws."""

from collections.abc import Sequence

import numpy as np

from skprae._proof.brackets import Brackets
from skprae._proof.knowledge import (
    SAFE,
    UNDECIDED,
    Knowledge,
    Labels,
    ProvedBoxes,
    combine,
)
from skprae._proof.order import Order
from skprae._proof.space import Space
from skprae._typing import Floats

_CHUNK = 2**20  # Numbers held at a time. A row may be far longer than its scores.


class ScoredKnowledge:
    """Of a union of criteria, which different runs may serve. Its answers never change.

    `boxes` has, for each criterion, boxes of scores that are decided throughout.
    An `earlier` one must be of knowledge whose boxes come first among the present
    ones, so that only the rest need scores.
    """

    def __init__(
        self,
        space: Space,
        parts: Sequence[Knowledge],
        earlier: "ScoredKnowledge | None" = None,
    ) -> None:
        self.space, self.parts = space, parts
        if earlier is None:
            self.orders = [Order(space, claim) for claim in space.claims]
            self._brackets = Brackets(space)
        else:
            self.orders, self._brackets = earlier.orders, earlier._brackets
        self.boxes: list[ProvedBoxes] = []
        for k, (order, part) in enumerate(zip(self.orders, parts, strict=True)):
            n_scored = len(earlier.parts[k].boxes) if earlier else 0
            new = order.in_scores(part.boxes[n_scored:])
            self.boxes.append(earlier.boxes[k] + new if earlier else new)

    def label(self, Z: Floats) -> Labels:
        """The label of each row, by itself. No point of `boxes` is undecided."""
        criteria = range(len(self.parts))
        return combine(np.column_stack([self.label_for(k, Z) for k in criteria]))

    def label_for(self, criterion: int, Z: Floats, closely: bool = False) -> Labels:
        """Unless `closely`, a point is judged with all of its cell in a table."""
        space, part = self.space, self.parts[criterion]
        labels = self.boxes[criterion].label(Z)
        labels[space.is_outside(Z)] = SAFE  # Its mass is added to the upper bounds.
        if not part.goes_beyond_boxes:
            return labels
        rest = np.flatnonzero(labels == UNDECIDED)
        n_parts = 1 + len(rest) * space.inputs.n_features // _CHUNK
        for rows in np.array_split(rest, n_parts):
            labels[rows] = self._beyond_boxes(part, Z[rows], closely)
        return labels

    def _beyond_boxes(self, part: Knowledge, Z: Floats, closely: bool) -> Labels:
        space, rest = self.space, np.arange(len(Z))
        labels = np.full(len(Z), UNDECIDED, np.int8)
        if not closely and (part.takes_ranges()[space.columns] | space.folded).all():
            below, above = self._brackets(Z)
            tabled = ~np.isnan(below + above).any(axis=1)
            labels[tabled] = part.label(below[tabled], above[tabled])
            rest = rest[~tabled]
        if len(rest):
            # Both sides of a folded input are alike, so any seed will do.
            X = space.rows(Z[rest], np.random.default_rng(0))
            faithful = space.stands_for(X, Z[rest])
            labels[rest[faithful]] = part.label(X[faithful])
        return labels
