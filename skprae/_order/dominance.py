"""Is a point at or below some point of a set, in every column?"""

import numpy as np

from skprae._jit import compiled
from skprae._typing import Bools, Floats, Ints

_WORDS = 8  # A block of 512 points fills one cache line.
_TABLE_BYTES = 2**25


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


@compiled
def _cut_below(cuts: Floats, value: float) -> int:
    at, step = 0, len(cuts) >> 1
    while step:
        at += step * (cuts[at + step] <= value)
        step >>= 1
    return at


@compiled
def _bitsets(points: Floats, cuts: Floats) -> np.ndarray:
    d, n_cuts = cuts.shape
    n_blocks = -(-len(points) // (64 * _WORDS))
    bits = np.zeros((d * n_cuts, n_blocks * _WORDS), np.uint64)
    for j in range(d):
        for i in range(len(points)):
            row = j * n_cuts + _cut_below(cuts[j], points[i, j])
            bits[row, i >> 6] |= np.uint64(1) << np.uint64(i & 63)
        for row in range((j + 1) * n_cuts - 2, j * n_cuts - 1, -1):
            for word in range(bits.shape[1]):
                bits[row, word] |= bits[row + 1, word]
    return bits


@compiled
def _find(
    X: Floats, points: Floats, cuts: Floats, bits: np.ndarray, skip_self: bool
) -> Ints:
    d, n_cuts = cuts.shape
    found = np.full(len(X), -1, np.intp)
    if d == 0:
        if len(points):
            found[int(skip_self) :] = 0
        return found
    rows = np.empty(d, np.intp)
    live = np.empty(bits.shape[1], np.uint64)
    for i in range(len(X)):
        for j in range(d):
            rows[j] = j * n_cuts + _cut_below(cuts[j], X[i, j])
        n = i if skip_self else len(points)
        start, width = 0, _WORDS
        while start * 64 < n and found[i] < 0:
            stop = min(start + width, bits.shape[1])
            first = bits[rows[0], start:stop]
            for word in range(stop - start):
                live[word] = first[word]
            for j in range(1, d):
                other = bits[rows[j], start:stop]
                for word in range(stop - start):
                    live[word] &= other[word]
            found[i] = _first_above(X[i], points, live[: stop - start], start * 64, n)
            start, width = stop, min(4 * width, 256)
    return found


@compiled
def _first_above(x: Floats, points: Floats, live: np.ndarray, base: int, n: int) -> int:
    for word in range(len(live)):
        candidates, k = live[word], base + 64 * word
        while candidates and k < n:
            if not candidates & np.uint64(255):
                candidates >>= np.uint64(8)
                k += 8
                continue
            if candidates & np.uint64(1):
                j = 0
                while j < len(x) and points[k, j] >= x[j]:
                    j += 1
                if j == len(x):
                    return k
            candidates >>= np.uint64(1)
            k += 1
    return -1
