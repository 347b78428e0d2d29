"""Is a point at or below some point of a set, in every column?"""

import numpy as np

from skprae._jit import kernel, subroutine
from skprae._typing import Bools, Floats, Ints

# More cuts leave fewer candidates to compare, and take more memory.
_MIN_CUTS, _MAX_CUTS = 16, 256
_TABLE_BITS = 2**28  # 32 MB.
_MAX_FOUND = 2**22  # Indices held at a time, where only their number matters.
# Words of 64 points that are intersected at a time. Most searches end in the first few.
_FIRST_WORDS, _LATER_WORDS = 16, 128
# Unsigned indices spare numba its test for negative ones, which blocks SIMD.
_ZERO, _ONE, _WORD = np.uint64(0), np.uint64(1), np.uint64(64)


class DominanceIndex:
    """Exact dominance queries against fixed points.

    Each column is cut at quantiles, and each cut keeps a bitset of the points at or
    above it. The AND of a query's bitsets is a short list of candidates, which are
    then compared exactly. Earlier points are tried first, so put heavy ones first.
    """

    def __init__(self, points: Floats) -> None:
        self.points = np.ascontiguousarray(points, dtype=np.float64)
        self._cuts = _quantile_cuts(self.points)
        self._bits = _bitsets(self.points, self._cuts)

    def find(self, X: Floats) -> Ints:
        """For each row, the first point at or above it, or -1."""
        return self.find_several(X, 1)[:, 0]

    def find_several(self, X: Floats, count: int) -> Ints:
        """For each row, the first `count` points at or above it, filled up with -1."""
        return self._search(X, count, only_earlier=False)

    def covers(self, X: Floats, count: int = 1) -> Bools:
        """For each row, whether at least `count` points are at or above it."""
        if count == 1:
            return self.find(X) >= 0
        if count > len(self.points):
            return np.zeros(len(X), bool)
        parts = np.array_split(X, 1 + len(X) * count // _MAX_FOUND)
        return np.concatenate([self.find_several(x, count)[:, -1] >= 0 for x in parts])

    def candidates(self, X: Floats) -> Bools:
        """For each row and point, False only if the point is not at or above it."""
        rows = _bitset_rows(np.ascontiguousarray(X), self._cuts)
        words = np.bitwise_and.reduce(self._bits[rows], axis=1).astype("<u8")
        count = len(self.points)
        return np.unpackbits(words.view(np.uint8), 1, count, "little").view(bool)

    def _search(self, X: Floats, count: int, only_earlier: bool) -> Ints:
        X = np.ascontiguousarray(X, dtype=np.float64)
        if X.shape[1:] != self.points.shape[1:]:
            raise ValueError(f"Expected {self.points.shape[1]} columns: {X.shape}.")
        rows = _bitset_rows(X, self._cuts)
        found = np.full((len(X), count), -1, np.intp)
        scratch = np.empty(_LATER_WORDS, np.uint64)
        _find(X, rows, self.points, self._bits, only_earlier, scratch, found)
        return found


def maximal_rows(points: Floats, count: int = 1) -> Ints:
    """Indices, ascending, of the rows with fewer than `count` others at or above them.

    Of equal rows the first are kept. What `count` rows cover, `count` of these do.
    """
    if count >= len(points):
        return np.arange(len(points))
    # In descending lexicographic order, only an earlier row can dominate a row.
    order = np.lexsort(-points.T[::-1]) if points.shape[1] else np.arange(len(points))
    index = DominanceIndex(points[order])
    above = index._search(index.points, count, only_earlier=True)
    return np.sort(order[above[:, -1] < 0])


def _quantile_cuts(points: Floats) -> Floats:
    """For each column, -inf and then quantiles: a power of two in all, to bisect."""
    n, d = points.shape
    affordable = max(_MIN_CUTS, _TABLE_BITS // max(n * d, 1))
    most = min(_MAX_CUTS, affordable, max(n, 1))
    n_cuts = 1 << (most.bit_length() - 1)
    ranks = np.arange(1, n_cuts) * n // n_cuts
    cuts = np.full((d, n_cuts), -np.inf)
    cuts[:, 1:] = np.sort(points, axis=0)[ranks].T
    return cuts


def _bitsets(points: Floats, cuts: Floats) -> np.ndarray:
    """A row for each column and cut, whose bit i says if point i is at or above it."""
    n_words = -(-len(points) // 64)
    word, place = np.divmod(np.arange(len(points)), 64)
    masks = _ONE << place.astype(np.uint64)
    bits = np.zeros(cuts.size * n_words, np.uint64)
    for rows in _bitset_rows(points, cuts).T:
        # No bit is set twice, and NumPy adds much faster than it takes ORs.
        np.add.at(bits, rows * np.intp(n_words) + word, masks)
    # A point above one cut is above the column's lower cuts too.
    downwards = bits.reshape(*cuts.shape, n_words)[:, ::-1]
    np.bitwise_or.accumulate(downwards, axis=1, out=downwards)
    return bits.reshape(cuts.size, n_words)


def _bitset_rows(X: Floats, cuts: Floats) -> np.ndarray:
    """For each entry of X, the row of the bitset of the last cut at or below it."""
    d, n_cuts = cuts.shape
    rows = np.empty(X.shape, np.uint32)
    rows[:] = np.arange(d) * n_cuts
    _bisect(X, cuts.ravel(), n_cuts, rows)
    return rows


@kernel
def _bisect(X: Floats, cuts: Floats, n_cuts: int, rows: np.ndarray) -> None:
    for i in range(len(X)):
        step = np.uint64(n_cuts >> 1)
        while step:  # All columns in step, so that their loads overlap.
            for j in range(X.shape[1]):
                at = rows[i, j] + step
                rows[i, j] += step * np.uint64(cuts[at] <= X[i, j])
            step >>= _ONE


@kernel
def _find(
    X: Floats,
    rows: np.ndarray,
    points: Floats,
    bits: np.ndarray,
    only_earlier: bool,
    candidates: np.ndarray,
    found: Ints,
) -> None:
    for i in range(len(X)):
        n_points = i if only_earlier else len(points)
        n_words = np.uint64((n_points + 63) // 64)
        start, width = _ZERO, np.uint64(_FIRST_WORDS)
        while start < n_words and found[i, -1] < 0:
            width = min(width, n_words - start)
            _intersect(bits, rows[i], start, width, candidates)
            _note_above(X[i], points, n_points, start, width, candidates, found[i])
            start, width = start + width, np.uint64(_LATER_WORDS)


@subroutine
def _intersect(
    bits: np.ndarray,
    rows: np.ndarray,
    start: np.uint64,
    width: np.uint64,
    out: np.ndarray,
) -> None:
    """The AND of these rows, over ``width`` words from ``start``."""
    for word in range(width):
        out[word] = ~_ZERO
    for row in rows:
        for word in range(width):
            out[word] &= bits[row, start + word]


@subroutine
def _note_above(
    x: Floats,
    points: Floats,
    n_points: int,
    start: np.uint64,
    width: np.uint64,
    candidates: np.ndarray,
    found: Ints,
) -> None:
    """Fill the free places of `found` with candidates at or above x."""
    n_found = 0
    while found[n_found] >= 0:
        n_found += 1
    for word in range(width):
        left = candidates[word]
        while left:
            lowest = left & (~left + _ONE)
            left ^= lowest
            k = (start + word) * _WORD + _count_bits(lowest - _ONE)
            if np.intp(k) >= n_points:
                return
            j = 0
            while j < len(x) and points[k, j] >= x[j]:
                j += 1
            if j == len(x):
                found[n_found] = k
                n_found += 1
                if n_found == len(found):
                    return


@subroutine
def _count_bits(word: np.uint64) -> np.uint64:
    count = _ZERO
    while word:  # LLVM turns this loop into one instruction.
        word &= word - _ONE
        count += _ONE
    return count
