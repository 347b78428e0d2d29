"""Pairs of runs whose outcomes go the wrong way, whether or not their labels clash."""

import numpy as np
import pandas as pd

from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints


def reversed_pairs(
    U: Floats, margin: Floats, near: Bools | None = None, rounding: float = 0.0
) -> Ints:
    """Rows (i, j): run i is declared no safer than run j, and turned out safer.

    `U` is oriented, so that larger is worse. Each j comes with its largest reversal.
    With `near`, one run of each pair is among those, or the two lie across the
    threshold.
    """
    known = ~np.isnan(margin)
    near = known if near is None else near & known
    pairs = _largest(U, margin, known, known)
    better, worse = margin[pairs.T]
    clash = (better <= 0) & (worse > 0)
    far = ~(clash | near[pairs].any(axis=1))
    if far.any():
        again = np.isin(np.arange(len(U)), pairs[far, 1])
        pairs = np.vstack([pairs[~far], _largest(U, margin, near, again)])
    better, worse = margin[pairs.T]
    clash = (better <= 0) & (worse > 0)
    return pairs[clash | (worse > better + rounding)]


def _largest(U: Floats, margin: Floats, above: Bools, below: Bools) -> Ints:
    # The index finds the first point at or above a row, so the safest go first.
    candidates, rows = np.flatnonzero(above), np.flatnonzero(below)
    candidates = candidates[np.argsort(margin[candidates], kind="stable")]
    found = DominanceIndex(U[candidates]).find(U[rows])
    return np.column_stack([candidates[found[found >= 0]], rows[found >= 0]])


def one_input_reversals(
    X: Floats, U: Floats, source: Ints, margin: Floats, near: Bools, rounding: float
) -> list[Ints]:
    """For each input, the reversed pairs that differ in it alone.

    `source` says which input each column of `U` comes from.
    """
    salts = 2 * np.arange(X.shape[1], dtype=np.uint64) + 1
    hashes = salts * np.column_stack([pd.util.hash_array(x + 0.0) for x in X.T])
    of_rows, found = hashes.sum(axis=1), []
    for j, own in enumerate(hashes.T):
        _, line, sizes = np.unique(
            of_rows - own, return_inverse=True, return_counts=True
        )
        rows = np.flatnonzero(sizes[line] > 1)
        # Only runs on one line are at or above each other in both of these columns.
        on_lines = np.column_stack([U[rows][:, source == j], line[rows], -line[rows]])
        pairs = rows[reversed_pairs(on_lines, margin[rows], near[rows], rounding)]
        differs = X[pairs[:, 0]] != X[pairs[:, 1]]
        found.append(pairs[differs[:, j] & (differs.sum(axis=1) == 1)])
    return found


def sizes(pairs: Ints, margin: Floats) -> Floats:
    """How far the outcome went the wrong way in each pair."""
    return margin[pairs[:, 1]] - margin[pairs[:, 0]]
