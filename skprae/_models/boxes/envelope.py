"""The inputs' density on the open boxes of a partition."""

import numpy as np

from skprae._models.boxes.frame import Frame
from skprae._models.boxes.judge import Judge
from skprae._models.boxes.measure import Measure
from skprae._models.boxes.partition import NONE, boxes_of, locate
from skprae._models.enclosure import Enclosure
from skprae._proof.cover import Boxes
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Labels
from skprae._typing import Bools, Floats, Ints

_WORK_PER_DRAW = 400.0
# In thinner or deeper boxes, a score may not survive rounding.
_THIN, _DEEP = 1e-6, 6.0
_NUMBERS_PER_CALL = 200_000
_WORK_PER_CALL = 3e8  # Ctrl-C waits for a compiled call.


class PartitionEnvelope(Enclosure):
    """Where masses are only bounded, failing boxes are drawn from too.

    Of n tries, the draws that are kept have the density ``n / mass`` times that of the
    inputs, at every point of those boxes.
    """

    def __init__(
        self,
        frame: Frame,
        judge: Judge,
        measure: Measure,
        nodes: np.ndarray,
        masses: Floats,
        notes: Floats,
    ) -> None:
        self._frame, self._judge, self._measure = frame, judge, measure
        self.space, self._nodes = frame.space, nodes.copy()
        leaf, labels = nodes["child"] == NONE, nodes["label"]
        counted = leaf & (labels == FAILED) & measure.exact
        self._open = _Leaves(leaf & (labels != SAFE) & ~counted, masses)
        self._counted = _Leaves(counted, masses)
        self._notes = notes[self._open.nodes]
        self.mass, self.sure = self._open.mass, self._counted.mass
        self.outer = min(self.sure + self.mass, 1.0)
        self.cost = _WORK_PER_DRAW + measure.work_per_draw

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """The scores of the draws that are left of n tries."""
        d = self._frame.d
        step = 1 + int(min(_NUMBERS_PER_CALL / d, _WORK_PER_CALL / self.cost))
        picks, parts = self._open.pick(n, rng), [np.empty((0, d))]
        for start in range(0, len(picks), step):
            some = picks[start : start + step]
            boxes = boxes_of(self._nodes, self._open.nodes[some], d)
            parts.append(self._measure.draw(boxes, self._notes[some], rng))
        return self._frame.to_scores(np.vstack(parts))

    def sample_sure(self, n: int, rng: np.random.Generator) -> Floats:
        leaves = self._counted.nodes[self._counted.pick(n, rng)]
        boxes = boxes_of(self._nodes, leaves, self._frame.d)
        V = self._measure.draw(boxes, np.empty((len(leaves), 0)), rng)
        return self._frame.to_scores(rng.permutation(V))

    def label(self, Z: Floats) -> Labels:
        labels = self._nodes["label"][locate(self._nodes, self._frame.from_scores(Z))]
        if not self._measure.exact:
            labels[labels == FAILED] = UNDECIDED
        return labels

    def edges(self, n: int, rng: np.random.Generator) -> tuple[Floats, Labels]:
        """Rows of proved boxes, with most inputs moved to one of their ends."""
        frame, labels = self._frame, self._nodes["label"]
        picks: list[Ints] = []
        for label in (SAFE, FAILED):
            proved = np.flatnonzero(labels == label)
            picks.append(rng.choice(proved, n // 2 if len(proved) else 0))
        leaves = np.concatenate(picks)
        boxes = boxes_of(self._nodes, leaves, frame.d)
        V, resolved = _somewhere_in(boxes, rng)
        leaves, boxes = leaves[resolved], Boxes(*(end[resolved] for end in boxes))
        X = frame.space.rows(frame.to_scores(V[resolved]), rng)
        if frame.has_user_inputs:
            ends = np.where(
                rng.random(boxes.lo.shape) < 0.5, *self._judge.ranges(boxes)
            )
            moved = np.isfinite(ends) & ~frame.discrete
            X[:, frame.columns] = np.where(moved, ends, X[:, frame.columns])
        return X, labels[leaves]


class _Leaves:
    """Some leaves, to be picked in proportion to their masses."""

    def __init__(self, wanted: Bools, masses: Floats) -> None:
        nodes = np.flatnonzero(wanted & (masses > 0))
        # The lightest come first, so that the running sum does not round them away.
        exponents = np.frexp(masses[nodes])[1].astype(np.int16)
        self.nodes = nodes[np.argsort(exponents, kind="stable")]
        self._totals = masses[self.nodes].cumsum()
        self.mass = float(self._totals[-1]) if len(nodes) else 0.0

    def pick(self, n: int, rng: np.random.Generator) -> Ints:
        """Positions in `nodes`. They are sorted, so that neighbours share the cache."""
        levels = np.sort(rng.random(n if self.mass else 0)) * self.mass
        return np.searchsorted(self._totals[:-1], levels, side="right")


def _somewhere_in(boxes: Boxes, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """A point well inside each box, and whether rounding is sure to leave it there."""
    lo, hi = np.clip(boxes, -_DEEP, _DEEP)
    V = lo + rng.uniform(0.05, 0.95, lo.shape) * (hi - lo)
    return V, (hi - lo > _THIN).all(axis=1)
