"""Disjoint boxes that cover what the runs leave open, with exact normal masses.

Start from all of space. Take the heaviest cell, find the run that decides most of
it, and cut the rest of the cell into slabs. Stopping at any point leaves a cover,
so the limits on work can only make it heavier.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._jit import compiled
from skprae._typing import Bools, Floats, Ints

MAX_CRITERIA = 60  # Each takes one bit of an integer.


class Boxes(NamedTuple):
    """Axis-parallel boxes in independent standard normal coordinates."""

    lo: Floats
    hi: Floats

    def masses(self) -> Floats:
        return self._sides().prod(axis=1)

    def _sides(self) -> Floats:
        # The difference of the two small tails, never of two numbers near 1.
        upper = ndtr(-self.lo) - ndtr(-self.hi)
        return np.maximum(
            np.where(self.lo > 0, upper, ndtr(self.hi) - ndtr(self.lo)), 0
        )


class BoxSampler:
    """Draws of a standard normal vector, given that it lies in disjoint boxes."""

    def __init__(self, boxes: Boxes) -> None:
        self._below, self._above = ndtr(boxes.lo), ndtr(-boxes.hi)
        self._sides = boxes._sides()
        self._masses = self._sides.prod(axis=1)
        self.mass = float(self._masses.sum())

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` independent draws, sorted by box."""
        if n == 0:
            return np.empty((0, self._sides.shape[1]))
        counts = rng.multinomial(n, self._masses / self.mass)
        tails = rng.random((n, self._sides.shape[1]))
        _to_tails(tails, counts, self._below, self._above, self._sides)
        return np.copysign(ndtri(np.abs(tails)), tails)


def cover(
    runs: Boxes,
    failed: Bools,
    max_boxes: int,
    max_work: int,
    criteria: Ints | None = None,
    n_criteria: int = 1,
) -> tuple[Boxes, Boxes]:
    """Open boxes and failing boxes; all other space is safe by every criterion.

    ``runs`` holds the box that each run decides, and ``criteria`` the number of the
    failure criterion that it speaks of. A cell fails if any failed box holds it, and
    is safe if, for each criterion, a safe box does. ``max_work`` limits how many
    pairs of a cell and a run are compared.
    """
    if criteria is None:
        criteria = np.zeros(len(failed), np.intp)
    if not 1 <= n_criteria <= MAX_CRITERIA:
        raise ValueError(f"Expected 1 to {MAX_CRITERIA} criteria, got {n_criteria}.")
    if not np.isin(criteria, np.arange(n_criteria)).all():
        raise ValueError(f"Criteria must be numbered from 0 to {n_criteria - 1}.")
    every = (1 << int(n_criteria)) - 1
    settles = np.where(failed, every, 1 << np.asarray(criteria, np.int64))
    solid = (runs.lo < runs.hi).all(axis=1)
    ends = np.stack([runs.lo, runs.hi], axis=1)[solid]
    tails = np.copysign(ndtr(-np.abs(ends)), np.where(ends > 0, -1.0, 1.0))
    cells, state = _split(
        ends, tails, failed[solid], settles[solid], every, max_boxes, max_work
    )
    left, failing = cells[state == _OPEN], cells[state == _FAILING]
    return Boxes(left[:, 0], left[:, 1]), Boxes(failing[:, 0], failing[:, 1])


_OPEN, _FAILING, _SAFE = 0, 1, 2


@compiled
def _to_tails(
    u: Floats, counts: np.ndarray, below: Floats, above: Floats, sides: Floats
) -> None:
    """Turn uniforms into the nearer tail probability, negative on the lower side."""
    i = 0
    for box in range(len(counts)):
        for _ in range(counts[box]):
            for j in range(u.shape[1]):
                lower = below[box, j] + u[i, j] * sides[box, j]
                upper = above[box, j] + (1 - u[i, j]) * sides[box, j]
                u[i, j] = -max(lower, 1e-308) if lower < upper else max(upper, 1e-308)
            i += 1


@compiled
def _between(a: float, tail_a: float, b: float, tail_b: float) -> float:
    """Mass of [a, b]. A tail is the cdf, less 1 where the end is above 0."""
    return tail_b - tail_a + (a <= 0 < b)


@compiled
def _mass(ends: Floats, tails: Floats) -> float:
    mass = 1.0
    for j in range(ends.shape[1]):
        mass *= _between(ends[0, j], tails[0, j], ends[1, j], tails[1, j])
    return mass


@compiled
def _overlaps(
    cell: Floats,
    cell_tails: Floats,
    ends: Floats,
    tails: Floats,
    candidates: np.ndarray,
    settles: Ints,
    unsettled: int,
) -> tuple[np.ndarray, int]:
    """The candidates that reach into the cell, and the one that covers most."""
    kept = np.empty(len(candidates), np.int32)
    n_kept, best, best_mass = 0, -1, -1.0
    for run in candidates:
        mass, meets = 1.0, settles[run] & unsettled != 0
        for j in range(cell.shape[1]):
            a, b = max(cell[0, j], ends[run, 0, j]), min(cell[1, j], ends[run, 1, j])
            tail_a = cell_tails[0, j] if a == cell[0, j] else tails[run, 0, j]
            tail_b = cell_tails[1, j] if b == cell[1, j] else tails[run, 1, j]
            mass *= _between(a, tail_a, b, tail_b)
            meets &= a < b
        kept[n_kept] = run
        n_kept += meets
        if meets and mass > best_mass:
            best, best_mass = run, mass
    return kept[:n_kept].copy(), best


@compiled
def _heaviest_slab(
    cell: Floats, cell_tails: Floats, run: Floats, run_tails: Floats
) -> tuple[int, int]:
    """The column and end at which most of the cell sticks out of the run's box."""
    column, end, most = -1, 0, -1.0
    for j in range(cell.shape[1]):
        a, b = cell[0, j], cell[1, j]
        whole = max(_between(a, cell_tails[0, j], b, cell_tails[1, j]), 1e-308)
        if a < run[0, j]:
            share = _between(a, cell_tails[0, j], run[0, j], run_tails[0, j]) / whole
            if column < 0 or share > most:
                column, end, most = j, 0, share
        if run[1, j] < b:
            share = _between(run[1, j], run_tails[1, j], b, cell_tails[1, j]) / whole
            if column < 0 or share > most:
                column, end, most = j, 1, share
    return column, end


@compiled
def _split(
    ends: Floats,
    tails: Floats,
    failed: Bools,
    settles: Ints,
    every: int,
    max_boxes: int,
    max_work: int,
) -> tuple[Floats, np.ndarray]:
    d = ends.shape[2]
    size = max_boxes + 2 * d + 1
    cells, cell_tails = np.empty((size, 2, d)), np.zeros((size, 2, d))
    state, source = np.zeros(size, np.int8), np.zeros(size, np.intp)
    unsettled = np.full(size, every)
    cells[0, 0], cells[0, 1] = -np.inf, np.inf
    lists = [np.arange(len(ends)).astype(np.int32)]
    heap, n, work = [(-1.0, 0)], 1, 0
    while heap and n < max_boxes and work < max_work:
        at = heapq.heappop(heap)[1]
        cell, tail = cells[at], cell_tails[at]
        work += len(lists[source[at]])
        inside, run = _overlaps(
            cell, tail, ends, tails, lists[source[at]], settles, unsettled[at]
        )
        if run < 0:
            continue
        lists.append(inside)
        while True:
            j, end = _heaviest_slab(cell, tail, ends[run], tails[run])
            if j < 0:
                break
            for side in range(2):
                for k in range(d):
                    cells[n, side, k] = cell[side, k]
                    cell_tails[n, side, k] = tail[side, k]
            cells[n, 1 - end, j] = cell[end, j] = ends[run, end, j]
            cell_tails[n, 1 - end, j] = tail[end, j] = tails[run, end, j]
            source[n], unsettled[n] = len(lists) - 1, unsettled[at]
            heapq.heappush(heap, (-_mass(cells[n], cell_tails[n]), n))
            n += 1
        unsettled[at] &= ~settles[run]
        if unsettled[at]:
            source[at] = len(lists) - 1
            heapq.heappush(heap, (-_mass(cell, tail), at))
        else:
            state[at] = _FAILING if failed[run] else _SAFE
    return cells[:n], state[:n]
