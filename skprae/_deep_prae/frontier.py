"""The extreme runs of one label, the points that they prove, and thinning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skprae._proof.constraints import Kind, columns_with, orient, unorient
from skprae._proof.dominance import DominanceIndex, maximal_rows
from skprae._typing import Bools, Floats, Ints

_EFFORT = 3e8  # Differences between ranks, in the search for groups: under a second.
_LEAST_GROUPS = 64
_BLOCK = 2**20  # Distances held at a time.


class Frontier(NamedTuple):
    """What the runs of one label prove."""

    rows: Ints  # The extreme runs. They decide all that the runs of this label do.
    points: Floats  # Inputs whose label is proved, even if some of the rows are wrong.
    origins: Ints  # For each point, a row at or beyond it.


def find_frontier(
    X: Floats, kinds: Sequence[Kind], among: Bools, sign: int, quorum: int
) -> Frontier:
    """The highest of safe runs for the sign 1, and the lowest of failed ones for -1.

    It takes `quorum` runs to prove a point. The least of them in each column is the
    farthest point that they prove. There are too many such points to list, so each run
    gets one, with the partners that lower it least.
    """
    rows = np.flatnonzero(among)
    rows = rows[maximal_rows(sign * orient(X[rows], kinds), quorum)]
    if quorum == 1:
        return Frontier(rows, X[rows], rows)
    if quorum > len(rows):
        return Frontier(rows, X[:0], rows[:0])
    U = sign * orient(X[rows], kinds)
    groups = _close_groups(U, columns_with(kinds, 0), quorum)
    points = unorient(sign * U[groups].min(axis=1), kinds)
    # The count decides. It drops a group that differs in an input with no order.
    corners = sign * orient(points, kinds)
    kept = np.flatnonzero(DominanceIndex(U).covers(corners, quorum))
    kept = kept[maximal_rows(corners[kept])]
    return Frontier(rows, points[kept], rows[groups[kept, 0]])


def _close_groups(U: Floats, free: Bools, size: int) -> Ints:
    """Groups of rows, each grown from its first by the row that lowers it least."""
    # A partner that differs in a free column proves nothing, and must come last.
    ranks = _ranks(U) * np.where(free, float(U.size), 1.0)
    n_groups = int(max(_EFFORT / (U.size * size), _LEAST_GROUPS))
    firsts = np.linspace(0, len(U) - 1, min(n_groups, len(U))).astype(np.intp)
    groups = np.tile(firsts[:, None], size)
    for block in np.array_split(groups, 1 + len(groups) * len(U) // _BLOCK):
        least = ranks[block[:, 0]]
        for place in range(1, size):
            # Twice the sum of the shortfalls, less a term that all partners share.
            loss = cdist(least, ranks, "cityblock") - ranks.sum(axis=1)
            np.put_along_axis(loss, block[:, :place], np.inf, axis=1)
            block[:, place] = loss.argmin(axis=1)
            least = np.minimum(least, ranks[block[:, place]])
    return groups


def _ranks(points: Floats) -> Ints:
    """They make a choice the same in any units."""
    return np.column_stack([np.searchsorted(np.sort(x), x) for x in points.T])


def thin(points: Floats, size: int | None) -> Ints:
    """At most `size` rows, the most useful first. A hull of fewer rows only shrinks.

    Each pick is the row that sticks out farthest from the hull of the earlier picks.
    """
    if not len(points):
        return np.empty(0, dtype=np.intp)
    ranks = _ranks(points)
    order = np.argsort(-np.log1p(ranks).sum(axis=1), kind="stable")
    if size is None or size >= len(points):
        return order
    picks = [order[0]]
    excess = np.full(len(points), len(points))
    while len(picks) < size:
        excess = np.minimum(excess, (ranks - ranks[picks[-1]]).max(axis=1))
        picks.append(excess.argmax())
    return np.array(picks, dtype=np.intp)
