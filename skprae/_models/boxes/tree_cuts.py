"""Where to cut a box so that the bound on a sum of trees falls. It only steers."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skprae._jit import subroutine
from skprae._models.trees import LEAF
from skprae._typing import Floats, Ints

_LEAST_ENTROPY = 1e-3  # A cut costs a box, however little mass it takes off.


class Marks(NamedTuple):
    """Every distinct cut, by column and then in rising order."""

    starts: Ints
    cut: Floats
    cdf: Floats
    sf: Floats


class Workspace(NamedTuple):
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

    @classmethod
    def of(cls, n_nodes: int, n_marks: int, d: int) -> "Workspace":
        node, skip, pending = np.zeros((3, n_nodes + 1), np.intp)
        share, soft, pull = np.zeros((3, n_nodes + 1))
        falls, sides = np.zeros((2, n_marks)), np.zeros((2, d))
        return cls(node, skip, share, soft, pull, pending, *falls, *sides)


def list_marks(column: Ints, cut: Floats, d: int) -> tuple[Marks, Ints]:
    order = np.lexsort((cut, column))
    column, cut = column[order], cut[order]
    new = np.ones(len(cut), bool)
    new[1:] = (column[1:] != column[:-1]) | (cut[1:] != cut[:-1])
    positions = np.empty(len(cut), np.intp)
    positions[order] = new.cumsum() - 1
    starts = np.searchsorted(column[new], np.arange(d + 1))
    return Marks(starts, cut[new], ndtr(cut[new]), ndtr(-cut[new])), positions


@subroutine
def measure_sides(a: Floats, b: Floats, w: Workspace) -> None:
    for j in range(len(a)):
        sign = -1.0 if a[j] > 0 else 1.0
        w.tail[j] = 0.5 * math.erfc(-sign * a[j] * math.sqrt(0.5))
        at_end = 0.5 * math.erfc(-sign * b[j] * math.sqrt(0.5))
        w.side[j] = max(abs(at_end - w.tail[j]), 1e-300)


@subroutine
def _share(a: Floats, j: int, marks: Marks, mark: int, w: Workspace) -> float:
    """Roughly, the share of the box that is below a mark."""
    tail = w.tail[j] - marks.sf[mark] if a[j] > 0 else marks.cdf[mark] - w.tail[j]
    return min(max(tail / w.side[j], 1e-12), 1 - 1e-12)


@subroutine
def _soften(share: float) -> float:
    """The weight of the higher part: its eighth root, between the mean and the max."""
    return math.sqrt(math.sqrt(math.sqrt(share)))


@subroutine
def credit(
    a: Floats,
    b: Floats,
    nodes: np.ndarray,
    values: Floats,
    marks: Marks,
    n: int,
    out: Floats,
    w: Workspace,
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
def choose_cut(a: Floats, b: Floats, marks: Marks, out: Floats, w: Workspace) -> None:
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
