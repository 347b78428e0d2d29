"""Bounds on a sum of trees over a box, from the leaves that the box can reach."""

import math

import numpy as np

from skprae._jit import kernel, subroutine
from skprae._models.affine import EPS
from skprae._models.boxes.frame import Frame
from skprae._models.boxes.judge import Verdicts
from skprae._models.boxes.partition import NONE
from skprae._models.boxes.thresholds import place
from skprae._models.boxes.tree_cuts import (
    Marks,
    Workspace,
    choose_cut,
    credit,
    list_marks,
    measure_sides,
)
from skprae._models.reading import Unreadable
from skprae._models.rule import Rule
from skprae._models.trees import LEAF, Trees
from skprae._proof.cover import Boxes
from skprae._typing import Floats, Ints

_WORK_PER_NODE, _WORK_PER_MARK = 12.0, 4.0
_LEAST_POSITIVE = 1e-30  # An exp in float32 may underflow below it.
_FIELDS = [
    ("first", float),  # As in `Cuts`.
    ("last", float),
    ("column", np.int32),
    ("below", np.int32),  # The next node, or LEAF.
    ("above", np.int32),
    ("mark", np.int32),  # The position of `first` among all cuts.
]
_NODE = np.dtype((np.record, np.dtype(_FIELDS, align=True)))


class TreeJudge:
    """A `Judge`. A margin is at most the sum of each tree's largest reachable leaf."""

    def __init__(self, frame: Frame, trees: Trees, rule: Rule) -> None:
        self._rule = rule
        feature, threshold, left, right, value = trees.nodes
        inner = left != LEAF
        self._cuts = cuts = place(frame, feature[inner], threshold[inner])
        self._nodes = nodes = np.zeros(len(left), _NODE)
        nodes["below"] = LEAF
        nodes["below"][inner] = np.where(cuts.reversed, right[inner], left[inner])
        nodes["above"][inner] = np.where(cuts.reversed, left[inner], right[inner])
        nodes["first"][inner], nodes["last"][inner] = cuts.first, cuts.last
        nodes["column"][inner] = cuts.column
        self._marks, nodes["mark"][inner] = list_marks(cuts.column, cuts.first, frame.d)

        self._values, self._roots = value @ rule.matrix, trees.roots
        # For each margin, the trees that add to it.
        self._used = np.logical_or.reduceat(self._values != 0, trees.roots).T
        self._start = trees.base @ rule.matrix + _offsets(rule, trees.log_link)
        self._error = trees.error * np.abs(rule.matrix).sum(axis=0)
        if trees.error:
            self._error += 4 * EPS * np.abs(self._start)
        n_nodes = np.diff(trees.roots, append=len(left))
        self._largest = int(n_nodes.max())
        self.most_work = _WORK_PER_NODE * float((self._used @ n_nodes).sum())

    def __call__(self, boxes: Boxes) -> Verdicts:
        (n, d), n_marks = boxes.lo.shape, len(self._marks.cut)
        room = Workspace.of(self._largest, n_marks, d)
        found = np.zeros((len(self._rule.offset), n, 4))
        n_visits = 0
        for k, (used, out) in enumerate(zip(self._used, found, strict=True)):
            model = self._nodes, self._roots[used], self._values, k, self._marks
            n_visits += _bound(boxes.lo, boxes.hi, *model, out, room)
        low, high, column, cut = found.T
        low, high = low + self._start - self._error, high + self._start + self._error
        labels, wanted = self._rule.decide(low, high)
        chosen = np.arange(n), self._rule.hardest(high, wanted & (column != NONE))
        work = _WORK_PER_NODE * n_visits + _WORK_PER_MARK * n_marks * low.size
        columns = column[chosen].astype(np.intp)
        return Verdicts(labels, columns, cut[chosen], work)

    def ranges(self, boxes: Boxes) -> Boxes:
        cuts = self._cuts
        lo, hi = np.empty_like(boxes)
        for j in range(lo.shape[1]):
            mine = cuts.column == j
            lo[:, j] = _most(cuts.last[mine], cuts.above[mine], boxes.lo[:, j])
            hi[:, j] = -_most(-cuts.first[mine], -cuts.below[mine], -boxes.hi[:, j])
        # Only an end that is a cut of the box is near the points in it.
        return Boxes(*np.where(np.isinf(boxes), boxes, [lo, hi]))


def _most(keys: Floats, values: Floats, limits: Floats) -> Floats:
    """For each limit, the largest of the values whose keys are at most that."""
    order = np.argsort(keys)
    running = np.maximum.accumulate(np.append(-np.inf, values[order]))
    return running[np.searchsorted(keys[order], limits, side="right")]


def _offsets(rule: Rule, log_link: bool) -> Floats:
    """The margins' offsets, on the scale of the trees' sum."""
    if not log_link:
        return rule.offset
    sign = rule.matrix[0]
    limits = -sign * rule.offset
    if (limits < _LEAST_POSITIVE).any():
        raise Unreadable("it predicts through a logarithm, and a limit is not positive")
    return -sign * np.log(limits)


@kernel
def _bound(
    lo: Floats,
    hi: Floats,
    nodes: np.ndarray,
    roots: Ints,
    all_values: Floats,
    margin: int,
    marks: Marks,
    out: Floats,
    w: Workspace,
) -> int:
    """For each box: the least sum, the largest, and a column and cut. Count visits."""
    values, n_visits = all_values[:, margin], 0
    for i in range(len(lo)):
        a, b = lo[i], hi[i]
        measure_sides(a, b, w)
        out[i, 2] = NONE
        for root in roots:
            n, least, most, visits = _reach(a, b, nodes, root, values, w)
            out[i, 0] += least
            out[i, 1] += most
            n_visits += visits
            if least < most:
                credit(a, b, nodes, values, marks, n, out[i], w)
                n_visits += n
        choose_cut(a, b, marks, out[i], w)
    return n_visits


@subroutine
def _reach(
    a: Floats, b: Floats, nodes: np.ndarray, at: int, values: Floats, w: Workspace
) -> tuple[int, float, float, int]:
    """List the leaves and undecided nodes of one tree, and find the extreme leaves."""
    n = n_pending = n_visits = 0
    least, most = math.inf, -math.inf
    while True:
        node = nodes[at]
        n_visits += 1
        if node.below == LEAF:
            least, most = min(least, values[at]), max(most, values[at])
            w.node[n] = at
            n += 1
            if n_pending == 0:
                return n, least, most, n_visits
            n_pending -= 1
            w.skip[w.pending[n_pending]] = n
            at = nodes[w.node[w.pending[n_pending]]].above
        elif b[node.column] <= node.first:
            at = node.below
        elif a[node.column] >= node.last:
            at = node.above
        else:
            w.node[n], w.pending[n_pending] = at, n
            n, n_pending = n + 1, n_pending + 1
            at = node.below
