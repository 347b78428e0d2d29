"""Disjoint boxes that cover what the runs leave open, with exact normal masses.

Start from all of space. Take a heavy cell, find the run that decides most of it, and
cut the rest of the cell into slabs. Stopping at any point leaves a cover, so the
limits on work, and the choice of cells, runs and slabs, can only make it heavier.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._jit import kernel, subroutine
from skprae._typing import Bools, Floats, Ints

MAX_CRITERIA = 60  # Each takes one bit of an integer.
_TINY = 1e-308  # In place of a probability of 0, to keep scores and ratios finite.
# A sweep splits the cells with this share of the heaviest one's mass, or more. That is
# nearly the order of a priority queue, which would take long to compile.
_HEAVY = 0.8

# The loops hold a box as four rows: its two ends, then their tails. A tail is the cdf,
# less 1 where the end is above 0, so it keeps its precision on both sides.
_LO, _HI, _LO_TAIL, _HI_TAIL = range(4)
_CELL_FIELDS = [
    ("priority", float),  # The mass, or _DONE.
    ("unsettled", np.int64),  # A bit for each criterion that may fail or not.
    ("start", np.intp),  # Only runs in candidates[start:stop] can settle more.
    ("stop", np.intp),
    ("failing", bool),
]
_CELL = np.dtype((np.record, np.dtype(_CELL_FIELDS, align=True)))
_DONE = -1.0


class Boxes(NamedTuple):
    """Axis-parallel boxes in independent standard normal coordinates."""

    lo: Floats
    hi: Floats

    def masses(self) -> Floats:
        return self._sides().prod(axis=1)

    def _sides(self) -> Floats:
        # The difference of the two small tails, never of two numbers near 1.
        from_above = ndtr(-self.lo) - ndtr(-self.hi)
        from_below = ndtr(self.hi) - ndtr(self.lo)
        sides = np.where(self.lo > 0, from_above, from_below)
        return np.maximum(sides, 0)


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
        return self.sample_each(rng.multinomial(n, self._masses / self.mass), rng)

    def sample_each(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """So many draws from each box."""
        box = np.repeat(np.arange(len(counts)), counts)
        sides = self._sides[box]
        shares = rng.random(sides.shape)
        below = self._below[box] + shares * sides
        above = self._above[box] + (1 - shares) * sides
        nearer_tail = np.minimum(below, above).clip(min=_TINY)
        return np.copysign(ndtri(nearer_tail), below - above)


def cover(
    runs: Boxes,
    failed: Bools,
    max_boxes: int,
    max_work: int,
    criteria: Ints | None = None,
    n_criteria: int = 1,
    start: Boxes | None = None,
) -> tuple[Boxes, Boxes]:
    """Open boxes and failing boxes; all other space is safe by every criterion.

    ``runs`` holds the box that each run decides, and ``criteria`` the number of the
    failure criterion that it speaks of. A cell fails if any failed box holds it, and
    is safe if, for each criterion, a safe box does. ``max_work`` limits how many
    pairs of a cell and a run are compared, and each pair may take 4 bytes. Given a
    box to ``start`` from, nothing outside it is covered.
    """
    n_runs, d = runs.lo.shape
    if criteria is None:
        criteria = np.zeros(n_runs, np.intp)
    if not 1 <= n_criteria <= MAX_CRITERIA:
        raise ValueError(f"Expected 1 to {MAX_CRITERIA} criteria, got {n_criteria}.")
    if not np.isin(criteria, np.arange(n_criteria)).all():
        raise ValueError(f"Criteria must be numbered from 0 to {n_criteria - 1}.")
    every_criterion = (1 << int(n_criteria)) - 1
    settles = np.where(failed, every_criterion, 1 << np.asarray(criteria, np.int64))
    not_empty = np.flatnonzero((runs.lo < runs.hi).all(axis=1))

    # The last split may pass either limit, by 2 d slabs and one list of runs.
    size = max_boxes + 2 * d + 1
    boxes, cells = np.empty((size, 4, d)), np.empty(size, _CELL)
    most_pairs = min(max_work, n_runs * size * n_criteria)
    candidates = np.empty(most_pairs + 2 * n_runs, np.int32)
    candidates[: len(not_empty)] = not_empty
    whole = Boxes(np.full((1, d), -np.inf), np.full((1, d), np.inf))
    boxes[:1] = _with_tails(start or whole)
    cells[0] = (1.0, every_criterion, 0, len(not_empty), False)
    failed = np.array(failed, bool)
    limits = int(max_boxes), int(max_work)
    n = _split(boxes, cells, candidates, _with_tails(runs), failed, settles, limits)

    lo, hi = boxes[:n, _LO], boxes[:n, _HI]
    left, failing = cells["unsettled"][:n] != 0, cells["failing"][:n]
    return Boxes(lo[left], hi[left]), Boxes(lo[failing], hi[failing])


class Splitter:
    """The step of `cover`, for a caller that chooses which cells to split.

    A box holds its upper ends and not its lower. `cdf` gives the distribution function
    of each column. Like the normal one in `cover`, it only chooses what to cut.
    """

    def __init__(self, runs: Boxes, cdf: Callable[[Floats], Floats]) -> None:
        self._runs, self._cdf = _with_tails(runs, cdf), cdf

    def split(self, parents: Boxes, may_meet: Bools) -> Boxes:
        """Take from each cell the box of one run, of those that its row marks."""
        n, d = parents.lo.shape
        boxes = np.empty((n * (2 * d + 1) + 1, 4, d))
        boxes[:n] = _with_tails(parents, self._cdf)
        pairs, n_runs = np.flatnonzero(may_meet), len(self._runs)
        edges = np.searchsorted(pairs, n_runs * np.arange(n + 1))
        cells = np.ones(n, _CELL)
        cells["start"], cells["stop"] = edges[:-1], edges[1:]
        candidates = (pairs % n_runs).astype(np.int32)
        settles = np.ones(n_runs, np.int64)
        size = _split_once(boxes, cells, candidates, self._runs, settles)
        left = np.append(np.flatnonzero(cells["unsettled"]), np.arange(n, size))
        return Boxes(boxes[left, _LO], boxes[left, _HI])


def _with_tails(boxes: Boxes, cdf: Callable[[Floats], Floats] | None = None) -> Floats:
    ends = np.stack(boxes, axis=1)
    if cdf is None:
        tails = np.where(ends > 0, -1.0, 1.0) * ndtr(-np.abs(ends))
    else:
        tails = cdf(ends) - (ends > 0)
    return np.ascontiguousarray(np.concatenate([ends, tails], axis=1))


@kernel
def _split_once(
    boxes: Floats,
    cells: np.ndarray,
    candidates: np.ndarray,
    runs: Floats,
    settles: Ints,
) -> int:
    """Split each cell, put the slabs after them, and count all boxes."""
    n = len(cells)
    for at in range(len(cells)):
        cell, box = cells[at], boxes[at]
        run = _best_run(box, cell, runs, settles, candidates, cell.start)
        if run >= 0:
            cell.unsettled = 0
            while _cut_slab(box, runs[run], boxes[n]):
                n += 1
    return n


@kernel
def _split(
    boxes: Floats,
    cells: np.ndarray,
    candidates: np.ndarray,
    runs: Floats,
    failed: Bools,
    settles: Ints,
    limits: tuple[int, int],
) -> int:
    """Split the first cell and then its parts, heavy ones first, and count them."""
    max_boxes, max_work = limits
    n, work, n_listed = 1, 0, cells[0].stop
    heaviest = 1.0
    while heaviest != _DONE:
        heavy, heaviest, at = _HEAVY * heaviest, _DONE, 0
        while at < n:
            cell, box = cells[at], boxes[at]
            if cell.priority < heavy:
                heaviest = max(heaviest, cell.priority)
                at += 1
                continue
            if n >= max_boxes or work >= max_work:
                return n
            work += cell.stop - cell.start
            run = _best_run(box, cell, runs, settles, candidates, n_listed)
            n_listed = cell.stop
            if run < 0:
                cell.priority = _DONE
                continue
            while _cut_slab(box, runs[run], boxes[n]):
                cells[n] = cell
                cells[n].priority = _mass(boxes[n])
                n += 1
            # What is left of the cell lies in the run's box.
            cell.failing = failed[run]
            cell.unsettled &= ~settles[run]
            cell.priority = _mass(box) if cell.unsettled else _DONE
    return n


@subroutine
def _best_run(
    box: Floats,
    cell: Any,
    runs: Floats,
    settles: Ints,
    candidates: np.ndarray,
    end: int,
) -> int:
    """The run that settles a criterion on most of the cell, or -1.

    Those that do so on any of it become the cell's candidates, listed from ``end``.
    """
    before = candidates[cell.start : cell.stop]
    cell.start = end
    best, most = -1, -1.0
    for run in before:
        mass, meets = 1.0, (settles[run] & cell.unsettled) != 0
        for j in range(box.shape[1]):
            a, tail_a = box[_LO, j], box[_LO_TAIL, j]
            b, tail_b = box[_HI, j], box[_HI_TAIL, j]
            if runs[run, _LO, j] > a:
                a, tail_a = runs[run, _LO, j], runs[run, _LO_TAIL, j]
            if runs[run, _HI, j] < b:
                b, tail_b = runs[run, _HI, j], runs[run, _HI_TAIL, j]
            mass *= _between(a, tail_a, b, tail_b)
            meets &= a < b
        candidates[end] = run
        end += meets
        if meets and mass > most:
            best, most = run, mass
    cell.stop = end
    return best


@subroutine
def _cut_slab(box: Floats, run: Floats, slab: Floats) -> bool:
    """Move the heaviest slab that sticks out of the run's box to ``slab``, if any."""
    column, upper, most = -1, False, -1.0
    for j in range(box.shape[1]):
        a, tail_a = box[_LO, j], box[_LO_TAIL, j]
        b, tail_b = box[_HI, j], box[_HI_TAIL, j]
        whole = max(_between(a, tail_a, b, tail_b), _TINY)
        below = _between(a, tail_a, run[_LO, j], run[_LO_TAIL, j]) / whole
        above = _between(run[_HI, j], run[_HI_TAIL, j], b, tail_b) / whole
        if a < run[_LO, j] and below > most:
            column, upper, most = j, False, below
        if run[_HI, j] < b and above > most:
            column, upper, most = j, True, above
        for row in range(4):
            slab[row, j] = box[row, j]
    if column < 0:
        return False
    # The run's end becomes that end of the box, and the opposite end of the slab.
    for row in (_LO, _LO_TAIL):
        end, opposite = row + upper, row + 1 - upper
        box[end, column] = slab[opposite, column] = run[end, column]
    return True


@subroutine
def _mass(box: Floats) -> float:
    mass = 1.0
    for j in range(box.shape[1]):
        mass *= _between(box[_LO, j], box[_LO_TAIL, j], box[_HI, j], box[_HI_TAIL, j])
    return mass


@subroutine
def _between(a: float, tail_a: float, b: float, tail_b: float) -> float:
    """The mass of [a, b], roughly: it only chooses what to cut."""
    return abs(tail_b - tail_a + (a <= 0 < b))
