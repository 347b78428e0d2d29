"""Split the heaviest open boxes, for as long as the work lasts.

Stopping at any point leaves a partition, so the limits and the choice of boxes and cuts
can only make the envelope heavier.
"""

import numpy as np

from skprae._models.boxes.envelope import PartitionEnvelope
from skprae._models.boxes.frame import Frame
from skprae._models.boxes.judge import Judge
from skprae._models.boxes.measure import Correlated, Independent, Measure
from skprae._models.boxes.partition import NODE, NONE, boxes_of
from skprae._proof.cover import Boxes
from skprae._proof.knowledge import FAILED, UNDECIDED
from skprae._typing import Ints

_MAX_BYTES = 250e6  # Of the partition. Envelopes of it take copies.
_WORK_PER_CALL, _MAX_BATCH = 3e8, 2048  # Ctrl-C waits for a compiled call.
_WORK_PER_BATCH, _WORK_PER_BOX, _WORK_PER_SCAN = 1.5e5, 400.0, 10.0
# A sweep splits all boxes down to this share of the heaviest one's mass.
_HEAVY, _LEAST_SWEEP = 0.5, 32
_LEAST_MASS = 1e-290


class BoxProver:
    """A `Prover`, for any model that has a judge."""

    def __init__(self, frame: Frame, judge: Judge) -> None:
        self._frame, self._judge = frame, judge
        self._measure: Measure = Independent(frame.d)
        if frame.components is not None:
            self._measure = Correlated(frame.components)
        n_notes = self._measure.n_notes
        size = int(_MAX_BYTES / (NODE.itemsize + 8 * (1 + n_notes)))
        most_work = judge.most_work + self._measure.work_per_box
        self._batch = int(np.clip(_WORK_PER_CALL / (2 * most_work), 1, _MAX_BATCH))
        self._nodes = np.zeros(size, NODE)  # Zeros take no memory until written to.
        self._masses, self._notes = np.zeros(size), np.zeros((size, n_notes))
        self._n, self._work = 1, 0.0
        self._level = np.inf
        self._heavy, self._light = np.empty(0, np.intp), [np.zeros(1, np.intp)]

    @property
    def finished(self) -> bool:
        waiting = len(self._heavy) or any(map(len, self._light))
        return not waiting or self._n + 2 * self._batch > len(self._nodes)

    def refine(self, work: float) -> PartitionEnvelope:
        """Do about so much more work, and return the envelope as it then stands."""
        until = self._work + work
        if not self._work:
            self._light = [self._examine(np.zeros(1, np.intp))]
        while self._work < until and not self.finished:
            if not len(self._heavy):
                self._start_sweep()
            parents, rest = np.split(self._heavy, [self._batch])
            parts = self._examine(self._split(parents))
            heavy = self._masses[parts] >= self._level
            self._heavy = np.append(rest, parts[heavy])
            self._light.append(parts[~heavy])
        state = self._nodes[: self._n], self._masses[: self._n], self._notes[: self._n]
        return PartitionEnvelope(self._frame, self._judge, self._measure, *state)

    def _start_sweep(self) -> None:
        waiting = np.concatenate(self._light)
        masses = self._masses[waiting]
        rank = max(len(masses) - _LEAST_SWEEP, 0)
        self._level = min(_HEAVY * masses.max(), np.partition(masses, rank)[rank])
        heavy = masses >= self._level
        self._heavy, self._light = waiting[heavy], [waiting[~heavy]]
        self._work += _WORK_PER_SCAN * len(waiting)

    def _split(self, parents: Ints) -> Ints:
        parts = self._n + np.arange(2 * len(parents))
        self._n += len(parts)
        self._nodes["child"][parents] = parts[::2]
        self._nodes["parent"][parts] = np.repeat(parents, 2)
        return parts

    def _examine(self, new: Ints) -> Ints:
        """Label and weigh new leaves, and return those that are worth a cut."""
        nodes, measure = self._nodes, self._measure
        boxes = boxes_of(nodes, new, self._frame.d)
        labels, column, cut, work = self._judge(boxes)
        rows = np.arange(len(new))
        inside = (boxes.lo[rows, column] < cut) & (cut < boxes.hi[rows, column])
        column = np.where(inside & (labels == UNDECIDED), column, NONE)
        nodes["child"][new], nodes["label"][new] = NONE, labels
        nodes["column"][new], nodes["cut"][new] = column, cut

        weighed = (labels == UNDECIDED) | (labels == FAILED)
        masses, notes = measure.weigh(Boxes(boxes.lo[weighed], boxes.hi[weighed]))
        self._masses[new[weighed]] = masses
        self._notes[new[weighed]] = notes
        self._work += work + measure.work_per_box * len(masses)
        self._work += _WORK_PER_BATCH + _WORK_PER_BOX * len(new)
        return new[(column != NONE) & (self._masses[new] > _LEAST_MASS)]
