"""Bounds on a sum of trees over a box, from the leaves that the box can reach."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skprae._jit import kernel, subroutine
from skprae._models.affine import EPS
from skprae._models.boxes.frame import Frame
from skprae._models.boxes.judge import Margins, Verdicts
from skprae._models.boxes.partition import NONE
from skprae._models.boxes.thresholds import place
from skprae._models.reading import Unreadable
from skprae._models.rule import Rule
from skprae._models.trees import LEAF, Trees
from skprae._proof.cover import Boxes
from skprae._typing import Bools, Floats, Ints

_WORK_PER_NODE, _WORK_PER_MARK = 12.0, 4.0
_LEAST_ENTROPY = 1e-3  # A cut costs a box, however little mass it takes off.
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


class _Marks(NamedTuple):
    """Every distinct cut, by column and then in rising order."""

    starts: Ints
    cut: Floats
    cdf: Floats
    sf: Floats


class _Workspace(NamedTuple):
    # For each node that the box reaches and does not decide, in depth-first order:
    node: Ints
    skip: Ints  # The position of the part above.
    share: Floats  # Of the box, below the cut.
    soft: Floats  # Between the mean and the largest of the leaves.
    pull: Floats  # The derivative of the tree's soft value by this one.
    pending: Ints
    # For each mark, how far the soft values fall on each side of it:
    fall_below: Floats
    fall_above: Floats
    # For each column, the tail at the box's lower end and the mass of its side:
    tail: Floats
    side: Floats


class TreeJudge:
    """A `Judge`. A margin is at most the sum of each tree's largest reachable leaf."""

    n_notes = 0

    def __init__(self, frame: Frame, trees: Trees, rule: Rule) -> None:
        self._margins = margins = Margins(rule)
        feature, threshold, left, right, value = trees.nodes
        inner = left != LEAF
        self._cuts = cuts = place(frame, feature[inner], threshold[inner])
        self._nodes = nodes = np.zeros(len(left), _NODE)
        nodes["below"] = LEAF
        nodes["below"][inner] = np.where(cuts.reversed, right[inner], left[inner])
        nodes["above"][inner] = np.where(cuts.reversed, left[inner], right[inner])
        nodes["first"][inner], nodes["last"][inner] = cuts.first, cuts.last
        nodes["column"][inner] = cuts.column
        self._marks, nodes["mark"][inner] = _list_marks(
            cuts.column, cuts.first, frame.d
        )

        self._values = np.ascontiguousarray((value @ margins.matrix).T)
        sizes = np.maximum.reduceat(np.abs(self._values), trees.roots, axis=1)
        self._roots = [trees.roots[size > 0] for size in sizes]
        self._start = trees.base @ margins.matrix + _offsets(margins, trees.log_link)
        self._error = trees.error * np.abs(margins.matrix).sum(axis=0)
        if trees.error:
            self._error += 4 * EPS * np.abs(self._start)
        n_nodes = np.diff(trees.roots, append=len(left))
        self._largest = int(n_nodes.max())
        self.most_work = _WORK_PER_NODE * float(((sizes > 0) @ n_nodes).sum())
        self.work_per_draw = 4.0 * float(((sizes > 0) @ np.log2(n_nodes + 1)).sum())

    def __call__(self, boxes: Boxes) -> Verdicts:
        (n, d), n_marks = boxes.lo.shape, len(self._marks.cut)
        node, skip, pending = np.zeros((3, self._largest + 1), np.intp)
        share, soft, pull = np.zeros((3, self._largest + 1))
        falls, sides = np.zeros((2, n_marks)), np.zeros((2, d))
        room = _Workspace(node, skip, share, soft, pull, pending, *falls, *sides)
        found = np.zeros((len(self._margins), n, 4))
        n_visits = 0
        for roots, values, out in zip(self._roots, self._values, found, strict=True):
            model = self._nodes, roots, values, self._marks
            n_visits += _bound(*boxes, *model, out, room)
        low, high, column, cut = found.T
        low, high = low + self._start - self._error, high + self._start + self._error
        labels, wanted = self._margins.decide(low, high)
        chosen = np.arange(n), self._margins.hardest(high, wanted & (column != NONE))
        work = _WORK_PER_NODE * n_visits + _WORK_PER_MARK * n_marks * low.size
        column = column[chosen].astype(np.intp)
        return Verdicts(labels, column, cut[chosen], np.empty((n, 0)), work)

    def clears(self, V: Floats, notes: Floats) -> Bools:
        high = np.zeros((len(self._margins), len(V)))
        for roots, values, out in zip(self._roots, self._values, high, strict=True):
            _add_leaves(V, self._nodes, roots, values, out)
        return ~self._margins.possible(high.T + self._start + self._error).any(axis=1)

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


def _offsets(margins: Margins, log_link: bool) -> Floats:
    """The margins' offsets, on the scale of the trees' sum."""
    if not log_link:
        return margins.offset
    sign = margins.matrix[0]
    limits = -sign * margins.offset
    if (limits < _LEAST_POSITIVE).any():
        raise Unreadable("it predicts through a logarithm, and a limit is not positive")
    return -sign * np.log(limits)


def _list_marks(column: Ints, cut: Floats, d: int) -> tuple[_Marks, Ints]:
    order = np.lexsort((cut, column))
    column, cut = column[order], cut[order]
    new = np.ones(len(cut), bool)
    new[1:] = (column[1:] != column[:-1]) | (cut[1:] != cut[:-1])
    positions = np.empty(len(cut), np.intp)
    positions[order] = new.cumsum() - 1
    starts = np.searchsorted(column[new], np.arange(d + 1))
    return _Marks(starts, cut[new], ndtr(cut[new]), ndtr(-cut[new])), positions


@kernel
def _add_leaves(
    V: Floats, nodes: np.ndarray, roots: Ints, values: Floats, sums: Floats
) -> None:
    """Add each point's leaves, or infinity if its way is in doubt."""
    for root in roots:
        for i in range(len(V)):
            at, doubt = root, False
            while nodes[at].below != LEAF:
                node = nodes[at]
                v = V[i, node.column]
                doubt |= (node.first < v) & (v <= node.last)
                at = node.below if v <= node.first else node.above
            sums[i] += math.inf if doubt else values[at]


@kernel
def _bound(
    lo: Floats,
    hi: Floats,
    nodes: np.ndarray,
    roots: Ints,
    values: Floats,
    marks: _Marks,
    out: Floats,
    w: _Workspace,
) -> int:
    """For each box: the least sum, the largest, and a column and cut. Count visits."""
    n_visits = 0
    for i in range(len(lo)):
        a, b = lo[i], hi[i]
        for j in range(len(a)):
            sign = -1.0 if a[j] > 0 else 1.0
            w.tail[j] = 0.5 * math.erfc(-sign * a[j] * math.sqrt(0.5))
            at_end = 0.5 * math.erfc(-sign * b[j] * math.sqrt(0.5))
            w.side[j] = max(abs(at_end - w.tail[j]), 1e-300)
        out[i, 2] = NONE
        for root in roots:
            n, least, most, visits = _reach(a, b, nodes, root, values, w)
            out[i, 0] += least
            out[i, 1] += most
            n_visits += visits
            if least < most:
                _credit(a, b, nodes, values, marks, n, out[i], w)
                n_visits += n
        _choose_cut(a, b, marks, out[i], w)
    return n_visits


@subroutine
def _reach(
    a: Floats, b: Floats, nodes: np.ndarray, at: int, values: Floats, w: _Workspace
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


@subroutine
def _share(a: Floats, j: int, marks: _Marks, mark: int, w: _Workspace) -> float:
    """Roughly, the share of the box that is below a mark."""
    tail = w.tail[j] - marks.sf[mark] if a[j] > 0 else marks.cdf[mark] - w.tail[j]
    return min(max(tail / w.side[j], 1e-12), 1 - 1e-12)


@subroutine
def _soften(share: float) -> float:
    """The weight of the higher part: its eighth root, between the mean and the max."""
    return math.sqrt(math.sqrt(math.sqrt(share)))


@subroutine
def _credit(
    a: Floats,
    b: Floats,
    nodes: np.ndarray,
    values: Floats,
    marks: _Marks,
    n: int,
    out: Floats,
    w: _Workspace,
) -> None:
    """Note how far deciding each node would lower the tree's soft maximum.

    The maximum itself seldom moves with one cut, since many leaves are alike.
    """
    for k in range(n - 1, -1, -1):
        node = nodes[w.node[k]]
        if node.below == LEAF:
            w.soft[k] = values[w.node[k]]
            continue
        share = _share(a, node.column, marks, node.mark, w)
        below, above = w.soft[k + 1], w.soft[w.skip[k]]
        share = _soften(share) if below > above else 1 - _soften(1 - share)
        w.share[k], w.soft[k] = share, above + share * (below - above)
    w.pull[0] = 1.0
    for k in range(n):
        node = nodes[w.node[k]]
        if node.below == LEAF:
            continue
        pull, share = w.pull[k], w.share[k]
        w.pull[k + 1], w.pull[w.skip[k]] = pull * share, pull * (1 - share)
        if a[node.column] < node.first:
            w.fall_below[node.mark] += pull * (w.soft[k] - w.soft[k + 1])
            w.fall_above[node.mark] += pull * (w.soft[k] - w.soft[w.skip[k]])
            out[2], out[3] = node.column, node.first
        elif node.last < b[node.column]:
            out[2], out[3] = node.column, node.last


@subroutine
def _choose_cut(
    a: Floats, b: Floats, marks: _Marks, out: Floats, w: _Workspace
) -> None:
    """The cut that lowers the soft maximum most on average, for its entropy.

    Cuts that take off a thin tail leave nearly all of the mass in one box, so many of
    them cost no more than one that halves it.
    """
    best = 0.0
    for j in range(len(a)):
        fall_below = fall_above = 0.0
        for mark in range(marks.starts[j], marks.starts[j + 1]):
            fall_below += w.fall_below[mark]
        for mark in range(marks.starts[j], marks.starts[j + 1]):
            if w.fall_below[mark] == 0 and w.fall_above[mark] == 0:
                continue
            # A cut decides the nodes of all marks on its far side too.
            fall_above += w.fall_above[mark]
            share = _share(a, j, marks, mark, w)
            gain = share * fall_below + (1 - share) * fall_above
            entropy = -share * math.log(share) - (1 - share) * math.log(1 - share)
            gain /= entropy + _LEAST_ENTROPY
            if gain > best:
                best, out[2], out[3] = gain, j, marks.cut[mark]
            fall_below -= w.fall_below[mark]
            w.fall_below[mark] = w.fall_above[mark] = 0.0
