"""Pairs of runs whose outcomes go the wrong way, whether or not their labels clash."""

import numpy as np

from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints


def find_reversals(U: Floats, outcomes: Floats, among: Bools | bool = True) -> Ints:
    """Rows (i, j): run i is declared no safer than run j, and turned out safer.

    `U` is oriented, so that larger is worse. Each j comes with its largest reversal,
    for an i `among` these runs.
    """
    candidates = np.flatnonzero(~np.isnan(outcomes) & among)
    rows = np.flatnonzero(outcomes > outcomes[candidates].min(initial=np.inf))
    # The index finds the first point at or above a row, so the safest go first.
    candidates = candidates[np.argsort(outcomes[candidates], kind="stable")]
    found = DominanceIndex(U[candidates]).find(U[rows])
    pairs = np.column_stack([candidates[found[found >= 0]], rows[found >= 0]])
    return pairs[outcomes[pairs[:, 0]] < outcomes[pairs[:, 1]]]
