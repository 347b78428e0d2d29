"""Bisection over all floats, for many searches at once."""

from collections.abc import Callable

import numpy as np

from skprae._typing import Bools, Floats, Ints

# One call to scipy costs as much as this many values, so few rows are cut many times.
_VALUES_PER_CALL = 512


def first_float(
    reached: Callable[[Floats, Ints], Bools], low: Floats, high: Floats
) -> Floats:
    """For each row, a float in (low, high] where `reached` turns true, or `high`.

    ``reached(t, rows)`` gets several values for each of these rows.
    """
    below, above = _rank(low), _rank(high)
    while len(rows := np.flatnonzero(above > below + 1)):
        parts = int(np.clip(_VALUES_PER_CALL // len(rows), 2, 64))
        step = np.maximum(above[rows] // parts - below[rows] // parts - 1, 1)
        cuts = np.column_stack([below[rows], *[step] * parts]).cumsum(axis=1)
        cuts = np.minimum(cuts, above[rows, None])
        cuts[:, -1] = above[rows]
        past = np.ones((len(rows), parts), dtype=bool)
        past[:, :-1] = reached(_unrank(cuts[:, 1:-1]), rows)
        at, each = past.argmax(axis=1), np.arange(len(rows))
        below[rows], above[rows] = cuts[each, at], cuts[each, at + 1]
    return _unrank(above)


def _rank(t: Floats) -> np.ndarray:
    """Integers in the order of the floats, with neighbours one apart."""
    return np.where(t < 0, -1, 1) * np.abs(t).view(np.int64)


def _unrank(rank: np.ndarray) -> Floats:
    return np.sign(rank) * np.abs(rank).view(np.float64)
