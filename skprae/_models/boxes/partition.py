"""Disjoint boxes that fill all of space, held as the binary tree of their cuts.

A node takes a few bytes in any number of dimensions, and a point finds its box in a
few steps. A box holds its upper ends and not its lower.
"""

import numpy as np

from skprae._jit import kernel
from skprae._proof.cover import Boxes
from skprae._typing import Floats, Ints

NONE = -1
_FIELDS = [
    ("cut", float),  # Where the node is split, or would be.
    ("parent", np.int32),
    ("child", np.int32),  # The part up to the cut, or NONE. The other part is next.
    ("column", np.int32),  # Of the cut, or NONE if no cut would help.
    ("label", np.int8),
]
NODE = np.dtype((np.record, np.dtype(_FIELDS, align=True)))


def boxes_of(nodes: np.ndarray, which: Ints, d: int) -> Boxes:
    lo, hi = np.full((len(which), d), -np.inf), np.full((len(which), d), np.inf)
    _narrow(nodes, which, lo, hi)
    return Boxes(lo, hi)


def locate(nodes: np.ndarray, V: Floats) -> Ints:
    """The leaf that holds each point."""
    leaves = np.empty(len(V), np.intp)
    _descend(nodes, np.ascontiguousarray(V), leaves)
    return leaves


@kernel
def _narrow(nodes: np.ndarray, which: Ints, lo: Floats, hi: Floats) -> None:
    for i in range(len(which)):
        at = which[i]
        if i and at == which[i - 1]:
            for j in range(lo.shape[1]):
                lo[i, j], hi[i, j] = lo[i - 1, j], hi[i - 1, j]
            continue
        while at:
            parent = nodes[nodes[at].parent]
            j = parent.column
            if at == parent.child:
                hi[i, j] = min(hi[i, j], parent.cut)
            else:
                lo[i, j] = max(lo[i, j], parent.cut)
            at = nodes[at].parent


@kernel
def _descend(nodes: np.ndarray, V: Floats, leaves: Ints) -> None:
    for i in range(len(V)):
        at = 0
        while nodes[at].child != NONE:
            node = nodes[at]
            at = node.child + (V[i, node.column] > node.cut)
        leaves[i] = at
