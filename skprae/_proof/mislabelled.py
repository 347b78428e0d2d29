"""Tables in which at most k labels are wrong.

Of k + 1 rows with one label, one is right. So a point is safe if a *quorum* of k + 1
rows labelled safe lie at or above it, and likewise for failure.

A *conflict* is a row labelled safe at or above one labelled failed. One of the two is
wrong, so the wrong rows touch every conflict. By König's theorem, the fewest rows that
do are as many as the most conflicts that share no row. More than k refute the claim.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints

_SPARE = 20  # Up to this many beyond k, the rows that are blamed are the fewest.


class Conflicts(NamedTuple):
    """Rows of a table. A pair is a safe row, and then a failed one."""

    examples: Ints  # A pair for each row that is in any conflict.
    pairs: Ints  # Those, and enough others to tell which rows are to blame.
    crowded: Ints  # Failed rows with more pairs than are listed.


def find_conflicts(
    U: Floats, cases: Sequence[tuple[Bools, Bools]], quorum: int
) -> Conflicts:
    """The conflicts between the safe rows and the failed rows of each case.

    Listing all would take quadratic memory. A failed row with m pairs is among any
    fewer than m rows that touch them all, so its other pairs change nothing.
    """
    examples, pairs, crowded = [], [], []
    for is_safe, is_failed in cases:
        safe, failed = np.flatnonzero(is_safe), np.flatnonzero(is_failed)
        index = DominanceIndex(U[safe])
        failed = failed[index.covers(U[failed])]
        above = index.find_several(U[failed], min(quorum + _SPARE, len(safe) + 1))
        below = DominanceIndex(-U[failed]).find(-U[safe])
        examples.append(np.column_stack([safe[above[:, 0]], failed]))
        examples.append(np.column_stack([safe[below >= 0], failed[below[below >= 0]]]))
        rows, places = np.nonzero(above >= 0)
        pairs.append(np.column_stack([safe[above[rows, places]], failed[rows]]))
        crowded.append(failed[above[:, -1] >= 0])
    return Conflicts(
        np.unique(np.vstack(examples), axis=0),
        np.vstack(examples + pairs),
        np.concatenate(crowded),
    )


def fewest_to_blame(pairs: Ints, sure: Ints) -> Ints:
    """The fewest rows that include those of `sure`, and touch every pair."""
    pairs = pairs[~np.isin(pairs, sure).any(axis=1)]
    if not len(pairs):
        return np.unique(sure)
    safe, left = np.unique(pairs[:, 0], return_inverse=True)
    failed, right = np.unique(pairs[:, 1], return_inverse=True)
    ends = left.astype(np.int32), right.astype(np.int32)
    graph = csr_array((np.ones(len(pairs)), ends))
    partner = maximum_bipartite_matching(graph, perm_type="row")
    # König's cover, from the rows that alternating paths reach from unmatched ones.
    reached = ~np.isin(np.arange(len(safe)), partner)
    while True:
        touched = graph.T @ reached > 0
        if reached[partner[touched]].all():
            return np.unique(np.concatenate([sure, safe[~reached], failed[touched]]))
        reached[partner[touched]] = True
