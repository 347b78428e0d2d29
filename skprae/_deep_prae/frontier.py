"""The extreme runs of each label, the runs that contradict them, and thinning."""

from typing import NamedTuple

import numpy as np

from skprae._proof.dominance import DominanceIndex, maximal_rows
from skprae._typing import Bools, Floats, Ints


class Frontiers(NamedTuple):
    """Row numbers of a table of runs."""

    safe: Ints  # The highest safe runs that no run contradicts.
    failed: Ints  # The lowest failed runs that no run contradicts.
    conflicts: Ints  # Pairs (safe, failed) with the safe run at or above the other.
    needed: Ints  # These rows alone give the same frontiers and expose any conflict.


def find_frontiers(U: Floats, failed: Bools) -> Frontiers:
    """Reduce runs to their frontiers. Both runs of a conflict are left out."""
    safe, all_safe, above = _one_side(U, failed)
    failures, all_failures, below = _one_side(-U, ~failed)
    conflicts = np.unique(np.vstack([above, below[:, ::-1]]), axis=0)
    needed = np.unique(np.concatenate([safe, all_safe, failures, all_failures]))
    return Frontiers(safe, failures, conflicts, needed)


def _one_side(U: Floats, failed: Bools) -> tuple[Ints, Ints, Ints]:
    """The safe frontier without and with contradicted runs, and those runs' pairs."""
    safe, failures = np.flatnonzero(~failed), np.flatnonzero(failed)
    highest = safe[maximal_rows(U[safe])]
    index = DominanceIndex(-U[failures])
    if not index.covers(-U[highest]).any():
        return highest, highest, np.empty((0, 2), dtype=np.intp)
    below = index.find(-U[safe])
    pairs = np.column_stack([safe[below >= 0], failures[below[below >= 0]]])
    trusted = safe[below < 0]
    return trusted[maximal_rows(U[trusted])], highest, pairs


def thin(points: Floats, size: int | None) -> Ints:
    """At most `size` rows, the most useful first. A hull of fewer rows only shrinks.

    Each pick is the row that sticks out farthest from the hull of the earlier picks.
    """
    if not len(points):
        return np.empty(0, dtype=np.intp)
    # Ranks make the choice the same in any units.
    ranks = np.column_stack([np.searchsorted(np.sort(x), x) for x in points.T])
    order = np.argsort(-np.log1p(ranks).sum(axis=1), kind="stable")
    if size is None or size >= len(points):
        return order
    picks = [order[0]]
    excess = np.full(len(points), len(points))
    while len(picks) < size:
        excess = np.minimum(excess, (ranks - ranks[picks[-1]]).max(axis=1))
        picks.append(excess.argmax())
    return np.array(picks, dtype=np.intp)
