"""Boxes that cover the outer set: the points that no safe run is at or above.

A box that a safe run reaches into is cut into the part below that run, which is
dropped, and at most d slabs. A box that no safe run reaches into is *clear*: it lies
in the outer set, and its lower corner is a corner of the staircase or above one.
Boxes are closed, and a slab starts at the next float above the run, so at every stage
they hold every float of the outer set.
"""

from typing import NamedTuple

import numpy as np

from skprae._proof import cover
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats, Ints

_ROOM_BELOW = 0.05  # Of the runs' range.
_MAX_HARM = 0.1  # The share of safe runs that may fail when raised to the origin.
_LEAST_SPREAD = 0.05  # Of the box, for a column in which the runs hardly differ.
_MAX_PAIRS = 2**22  # Of a box and a run, held at a time.


class OuterBoxes(NamedTuple):
    """Closed boxes, one a row."""

    lower: Floats
    upper: Floats
    clear: Bools

    def take(self, rows: Ints | Bools | slice) -> "OuterBoxes":
        return OuterBoxes(self.lower[rows], self.upper[rows], self.clear[rows])


class Staircase:
    """The outer set of the runs `safe`, within the box [lo, hi].

    `pairs`, of shape (k, 2), lists columns of which at least one is always 0, such as
    the distances above and below a centre. Points that break this stand for no input,
    and leaving them out is what lets a network fit the rest.
    """

    def __init__(self, safe: Floats, lo: Floats, hi: Floats, pairs: Ints) -> None:
        self.safe, self.lo, self.hi, self.pairs = safe, lo, hi, pairs
        self._index = DominanceIndex(safe)
        self._zero = np.maximum(lo, 0.0)  # Points below lo are raised to it.
        # Every upper end of a box is among these, so that a flat box has some mass.
        self._ends = np.sort(np.vstack([safe, hi, self._zero]).T)
        below = cover.Boxes(np.full(safe.shape, -np.inf), safe)
        self._splitter = cover.Splitter(below, self._cdf)

    @classmethod
    def around(cls, safe: Floats, failed: Floats, pairs: Ints) -> "Staircase":
        """The staircase in a box that ends at the highest safe runs."""
        # The box starts a little below the runs, so that the lowest one is no corner.
        # A column that is never negative, such as a distance, needs no room below 0.
        least, hi = np.vstack([safe, failed]).min(axis=0), safe.max(axis=0)
        floor = np.where(least < 0, -np.inf, 0.0)
        lo = np.maximum(least - _ROOM_BELOW * (hi - least), floor)
        # In centred inputs a rare failure hardly depends on how far below 0 a column
        # is, and a box that starts at 0 spares the network its hardest corners. Runs
        # that would fail if raised to 0 show where that is not so.
        origin_is_safe = (safe >= 0).all(axis=1).any()
        harm = DominanceIndex(-failed).covers(-np.maximum(safe, 0.0)).mean()
        if origin_is_safe and harm < _MAX_HARM:
            lo = np.maximum(lo, 0.0)
        return cls(safe, lo, hi, pairs)

    def contains(self, points: Floats) -> Bools:
        """For each row, whether no safe run is at or above it."""
        return ~self._index.covers(points)

    def movable(self, points: Floats) -> Bools:
        """All coordinates but those that a pair pins to 0."""
        paired = np.isin(np.arange(len(self.lo)), self.pairs)
        return ~(paired & (points == 0))

    def spread(self) -> Floats:
        """A unit of length for each column: about the spread of the runs."""
        span = np.where(self.hi > self.lo, self.hi - self.lo, 1.0)
        shares = (np.clip(self.safe, self.lo, self.hi) - self.lo) / span
        return span * np.maximum(shares.std(axis=0), _LEAST_SPREAD)

    def whole(self) -> OuterBoxes:
        """One box that covers everything."""
        return self.label(self.lo[None].copy(), self.hi[None].copy())

    def split(self, boxes: OuterBoxes) -> OuterBoxes:
        """Smaller boxes that hold the same outer points. None given may be clear."""
        loose = self._loose_pairs(boxes.lower, boxes.upper)
        pin = np.asarray(loose.any(axis=1))
        rows = np.flatnonzero(~pin)
        batches = np.array_split(rows, 1 + len(rows) * len(self.safe) // _MAX_PAIRS)
        parts = [self._slabs(boxes.take(batch)) for batch in batches]
        if pin.any():
            columns = self.pairs[loose[pin].argmax(axis=1)]
            parts += [self._pin(boxes.take(pin), column) for column in columns.T]
        return self.label(*map(np.concatenate, zip(*parts, strict=True)))

    def _slabs(self, boxes: OuterBoxes) -> tuple[Floats, Floats]:
        """The splitter's boxes leave out their lower ends, and ours hold them."""
        cells = cover.Boxes(np.nextafter(boxes.lower, -np.inf), boxes.upper)
        lo, hi = self._splitter.split(cells, self._index.candidates(boxes.lower))
        return np.nextafter(lo, np.inf), hi

    def _cdf(self, points: Floats) -> Floats:
        pairs = zip(self._ends, points.T, strict=True)
        ranks = [np.searchsorted(ends, x, "right") for ends, x in pairs]
        return np.transpose(ranks) / self._ends.shape[1]

    def _loose_pairs(self, lower: Floats, upper: Floats) -> Bools:
        """For each box and pair, whether neither column is pinned to 0 yet."""
        zero = self._zero[self.pairs]
        pinned = (lower[:, self.pairs] == zero) & (upper[:, self.pairs] == zero)
        return ~pinned.any(axis=2)

    def _pin(self, boxes: OuterBoxes, columns: Ints) -> tuple[Floats, Floats]:
        at, zero = (np.arange(len(columns)), columns), self._zero[columns]
        lower, upper = boxes.lower.copy(), boxes.upper.copy()
        possible = (lower[at] <= zero) & (zero <= upper[at])
        lower[at] = upper[at] = zero
        return lower[possible], upper[possible]

    def label(self, lower: Floats, upper: Floats) -> OuterBoxes:
        """These boxes, with which of them are clear."""
        loose = self._loose_pairs(lower, upper).any(axis=1)
        return OuterBoxes(lower, upper, ~loose & self.contains(lower))


class BoxQueue:
    """Boxes with a score each, taken out lowest first."""

    def __init__(self, n_features: int) -> None:
        self._store = self._allocate(1024, n_features)
        self._free = np.arange(1024)
        self._slots = np.empty(0, dtype=np.intp)
        self.scores = np.empty(0)

    @staticmethod
    def _allocate(size: int, n_features: int) -> OuterBoxes:
        shape = (size, n_features)
        return OuterBoxes(np.empty(shape), np.empty(shape), np.empty(size, dtype=bool))

    def __len__(self) -> int:
        return len(self._slots)

    def peek(self, rows: Ints | slice = slice(None)) -> OuterBoxes:
        """Copies of the boxes at these places of `scores`."""
        return self._store.take(self._slots[rows])

    def push(self, boxes: OuterBoxes, scores: Floats) -> None:
        """Add boxes."""
        n, (size, n_features) = len(scores), self._store.lower.shape
        if n > len(self._free):
            old, self._store = self._store, self._allocate(2 * size + n, n_features)
            for new_column, old_column in zip(self._store, old, strict=True):
                new_column[:size] = old_column
            self._free = np.concatenate([self._free, np.arange(size, 2 * size + n)])
        slots, self._free = self._free[:n], self._free[n:]
        for column, values in zip(self._store, boxes, strict=True):
            column[slots] = values
        self._slots = np.concatenate([self._slots, slots])
        self.scores = np.concatenate([self.scores, scores])

    def pop(self, n: int) -> tuple[OuterBoxes, Floats]:
        """Remove and return up to n boxes with the lowest scores."""
        rows = lowest(self.scores, n)
        taken = self.peek(rows), self.scores[rows]
        self.remove(rows)
        return taken

    def remove(self, rows: Ints | Bools) -> None:
        """Remove the boxes at these places of `scores`."""
        self._free = np.concatenate([self._slots[rows], self._free])
        self._slots = np.delete(self._slots, rows)
        self.scores = np.delete(self.scores, rows)


def lowest(scores: Floats, n: int) -> Ints:
    """Places of the n lowest scores, or of all if there are fewer."""
    if n >= len(scores):
        return np.arange(len(scores))
    return np.sort(np.argpartition(scores, n)[:n])
