"""Is a point at or below some point of a set, in every column?"""

import numpy as np

from skprae._jit import compiled
from skprae._typing import Bools, Floats, Ints

_WORDS = 8  # A block of 512 points fills one cache line.
_TABLE_BYTES = 2**25
_ONE = np.uint64(1)


class DominanceIndex:
    """Exact dominance queries against fixed points.

    Each column is cut at quantiles, and each cut keeps a bitset of the points at or
    above it. The AND of a query's bitsets is a short list of candidates, which are
    then compared exactly. Earlier points are tried first, so put heavy ones first.
    """

    def __init__(self, points: Floats) -> None:
        self.points = np.ascontiguousarray(points, dtype=np.float64)
        n, d = self.points.shape
        n_cuts = min(256, max(16, 8 * _TABLE_BYTES // max(n * d, 1)), max(n, 1))
        n_cuts = 1 << (n_cuts.bit_length() - 1)
        self._cuts = np.full((d, n_cuts), -np.inf)
        ranks = np.arange(1, n_cuts) * n // n_cuts
        self._cuts[:, 1:] = np.sort(self.points, axis=0)[ranks].T
        self._bits = _bitsets(self.points, self._cuts)

    def find(self, X: Floats) -> Ints:
        """For each row, the first point at or above it, or -1."""
        return self._search(X, False)

    def covers(self, X: Floats) -> Bools:
        """For each row, whether some point is at or above it."""
        return self.find(X) >= 0

    def _search(self, X: Floats, skip_self: bool) -> Ints:
        X = np.ascontiguousarray(X, dtype=np.float64)
        if X.shape[1:] != self.points.shape[1:]:
            raise ValueError(f"Expected {self.points.shape[1]} columns: {X.shape}.")
        return _find(X, self.points, self._cuts, self._bits, skip_self)


def maximal_rows(points: Floats) -> Ints:
    """Indices, ascending, of the rows with no other row at or above them.

    Of equal rows the first is kept.
    """
    # In descending lexicographic order, only an earlier row can dominate a row.
    order = np.lexsort(-points.T[::-1]) if points.shape[1] else np.arange(len(points))
    index = DominanceIndex(points[order])
    return np.sort(order[index._search(index.points, True) < 0])


def conflicting_pairs(points: Floats, safe: Bools, failed: Bools) -> Ints:
    """For each failed row with a safe row at or above it, the two rows, safe first."""
    safe_rows, failed_rows = np.flatnonzero(safe), np.flatnonzero(failed)
    above = DominanceIndex(points[safe_rows]).find(points[failed_rows])
    return np.column_stack([safe_rows[above[above >= 0]], failed_rows[above >= 0]])


@compiled
def _cut_rows(X: Floats, i: int, cuts: Floats, rows: np.ndarray) -> None:
    """For each column, the bitset of the last cut at or below row i."""
    d, n_cuts = cuts.shape
    for j in range(d):
        rows[j] = 0
    step = np.uint64(n_cuts >> 1)
    while step:  # All columns in step, so that their loads overlap.
        for j in range(d):
            rows[j] += step * np.uint64(cuts[j, rows[j] + step] <= X[i, j])
        step >>= _ONE
    for j in range(d):
        rows[j] += np.uint64(j * n_cuts)


@compiled
def _bitsets(points: Floats, cuts: Floats) -> np.ndarray:
    d, n_cuts = cuts.shape
    n_blocks = -(-len(points) // (64 * _WORDS))
    bits = np.zeros((d * n_cuts, n_blocks * _WORDS), np.uint64)
    rows = np.empty(d, np.uint64)
    for i in range(len(points)):
        _cut_rows(points, i, cuts, rows)
        for j in range(d):
            bits[rows[j], i >> 6] |= _ONE << np.uint64(i & 63)
    for j in range(d):
        for row in range((j + 1) * n_cuts - 2, j * n_cuts - 1, -1):
            for word in range(bits.shape[1]):
                bits[row, word] |= bits[row + 1, word]
    return bits


@compiled
def _find(
    X: Floats, points: Floats, cuts: Floats, bits: np.ndarray, skip_self: bool
) -> Ints:
    # Unsigned indices spare numba its test for negative ones, which blocks SIMD.
    d, n_words = len(cuts), np.uint64(bits.shape[1])
    found = np.full(len(X), -1, np.intp)
    rows, live = np.empty(d, np.uint64), np.empty(128, np.uint64)
    for i in range(len(X)):
        _cut_rows(X, i, cuts, rows)
        n = np.uint64(i if skip_self else len(points))
        start, width = np.uint64(0), np.uint64(2 * _WORDS)
        while start * np.uint64(64) < n and found[i] < 0:
            width = min(width, n_words - start)
            for word in range(width):
                live[word] = ~np.uint64(0)
            for j in range(d):
                row = rows[j]
                for word in range(width):
                    live[word] &= bits[row, start + word]
            for word in range(width):
                candidates = live[word]
                while candidates and found[i] < 0:
                    lowest = candidates & (~candidates + _ONE)
                    candidates ^= lowest
                    k = (start + word) * np.uint64(64) + _count_bits(lowest - _ONE)
                    j = 0
                    while k < n and j < d and points[k, j] >= X[i, j]:
                        j += 1
                    if k < n and j == d:
                        found[i] = k
            start, width = start + width, np.uint64(len(live))
    return found


@compiled
def _count_bits(word: np.uint64) -> np.uint64:
    count = np.uint64(0)
    while word:  # LLVM turns this loop into one instruction.
        word &= word - _ONE
        count += _ONE
    return count


@compiled
def _cut_below(cuts: Floats, value: float) -> int:
    at, step = 0, len(cuts) >> 1
    while step:
        at += step * (cuts[at + step] <= value)
        step >>= 1
    return at
