"""Group tests: one run, placed so that it is likely to label many draws.

A safe run labels every draw below it. So from a draw that the surrogate expects to
be safe, move up to take in other draws for as long as it still expects that, then
use what room is left to take in mass. The failing side is the mirror image.
"""

import math
from typing import NamedTuple

import numpy as np

from skprae._jit import compiled
from skprae._steering.classifier import Weights, gradient_at, value_at
from skprae._typing import Bools, Floats, Ints

_SHORTLIST = 512
_NUDGE = (
    1e-6  # Past a draw, so that rounding through the user's units keeps it covered.
)


class Moves(NamedTuple):
    """Where a draw may be moved. All have one entry a column."""

    lo: Floats
    hi: Floats
    pivot: Floats
    outward: Bools
    free: Bools


class _Goal(NamedTuple):
    """Move by ``way`` while ``side`` times the surrogate is at most ``limit``."""

    side: float
    limit: float
    way: Floats
    weights: Weights
    sums: Floats  # Scratch space for the surrogate.


@compiled
def group_tests(
    Z: Floats,
    f: Floats,
    room: Floats,
    worth: Floats,
    n_tests: int,
    moves: Moves,
    weights: Weights,
) -> tuple[Ints, Floats]:
    """Seeds and tests for the earliest draws that no earlier test of the batch covers.

    ``f`` is the surrogate at each draw, ``room`` how far a test that starts there
    may take it towards 0, and ``worth`` how much covering the draw saves.
    """
    n, d = Z.shape
    columns = _transposed(Z)
    waiting = np.ones(n, np.bool_)
    sides = np.where(room > 0, np.where(f < 0, 1.0, -1.0), 0.0)
    seeds, tests, made = np.empty(n_tests, np.intp), np.empty((n_tests, d)), 0
    way, stop, price = np.empty(d), np.empty(d), np.empty(n, np.float32)
    slopes, sums = np.empty(d), np.empty(len(weights.outer))
    for seed in range(n):
        if made == n_tests:
            break
        if not waiting[seed]:
            continue
        waiting[seed] = False
        test = tests[made]
        for j in range(d):
            test[j] = Z[seed, j]
        seeds[made] = seed
        made += 1
        if room[seed] <= 0:
            continue
        side = sides[seed]
        _directions(test, side, moves, way, stop)
        goal = _Goal(side, side * f[seed] + room[seed], way, weights, sums)
        left = _room(test, goal, 4.0, slopes)
        _prices(columns, test, way, slopes, price)
        wanted = waiting & (sides == side) & (price <= 1.2 * left)
        nearby = _shortlist(Z, test, price, worth, wanted, way, moves)
        _take_draws(test, Z[nearby], worth[nearby], left, goal)
        _take_mass(test, Z[seed], stop, goal)
        _prices(columns, test, way, np.ones(d), price)
        for i in range(n):
            if price[i] == 0 and waiting[i] and _comparable(Z[i], Z[seed], way, moves):
                waiting[i] = False
    return seeds[:made], tests[:made]


@compiled
def _directions(
    z: Floats, side: float, moves: Moves, way: Floats, stop: Floats
) -> None:
    """The way that each score moves, and where it has to stop."""
    for j in range(len(z)):
        below = moves.outward[j] and z[j] < moves.pivot[j]
        way[j] = 0.0 if moves.free[j] else -side if below else side
        stop[j] = moves.hi[j] if way[j] > 0 else moves.lo[j]
        if moves.outward[j] and side < 0:
            stop[j] = moves.pivot[j]


@compiled
def _comparable(z: Floats, seed: Floats, way: Floats, moves: Moves) -> bool:
    for j in range(len(z)):
        if moves.outward[j] and (z[j] < moves.pivot[j]) != (seed[j] < moves.pivot[j]):
            return False
        if way[j] == 0 and z[j] != seed[j]:
            return False
    return True


@compiled
def _fits(z: Floats, goal: _Goal) -> bool:
    return goal.side * value_at(z, goal.weights, goal.sums) <= goal.limit


@compiled
def _slopes(z: Floats, goal: _Goal, out: Floats) -> None:
    """Each move's share of the use of room, at the point that `_fits` saw last."""
    gradient_at(z, goal.weights, goal.sums, out)
    steepest = 0.0
    for j in range(len(z)):
        out[j] = max(goal.side * goal.way[j] * out[j], 0.0)
        steepest = max(steepest, out[j])
    total = 0.0
    for j in range(len(z)):
        out[j] += 0.02 * steepest + 1e-12
        total += out[j]
    for j in range(len(z)):
        out[j] /= total


@compiled
def _room(z: Floats, goal: _Goal, most: float, slopes: Floats) -> float:
    """How far all scores can move at once, and the slopes there.

    The surrogate is fitted near the boundary, so its slopes elsewhere mean little.
    """
    near, far, trial = 0.0, most, np.empty(len(z))
    for _ in range(7):
        middle = (near + far) / 2
        for j in range(len(z)):
            trial[j] = z[j] + goal.way[j] * middle
        near, far = (middle, far) if _fits(trial, goal) else (near, middle)
    _slopes(trial, goal, slopes)
    return far


@compiled
def _prices(
    columns: np.ndarray, z: Floats, way: Floats, slopes: Floats, out: np.ndarray
) -> None:
    """The room that covering each draw would use, to first order."""
    zero = np.float32(0)
    for i in range(len(out)):
        out[i] = zero
    for j in range(len(z)):
        column, at, slope = columns[j], np.float32(z[j]), np.float32(way[j] * slopes[j])
        for i in range(len(out)):
            step = slope * (column[i] - at)
            out[i] += step if step > zero else zero


@compiled
def _shortlist(
    Z: Floats,
    z: Floats,
    price: np.ndarray,
    worth: Floats,
    wanted: Bools,
    way: Floats,
    moves: Moves,
) -> Ints:
    """About _SHORTLIST affordable draws, the best value for their price."""
    rows, keys, n = np.empty(len(Z), np.intp), np.empty(len(Z)), 0
    for i in range(len(Z)):
        rows[n], keys[n] = i, price[i] / worth[i]
        n += wanted[i]
    cut, kept = np.inf, 0
    while n > _SHORTLIST:
        cut, kept = keys[:n].mean(), 0
        for k in range(n):
            rows[kept], keys[kept] = rows[k], keys[k]
            kept += keys[kept] < cut
        n = kept
    kept = 0
    for k in range(n):
        rows[kept] = rows[k]
        kept += _comparable(Z[rows[k]], z, way, moves)
    return rows[:kept]


@compiled
def _take_draws(
    test: Floats, Z: Floats, worth: Floats, left: float, goal: _Goal
) -> None:
    """Greedily cover the draw that gives most worth for the room that it uses."""
    (n, d), way = Z.shape, goal.way
    columns, price = _transposed(Z), np.empty(n, np.float32)
    trial, slopes, refusals = np.empty(d), np.empty(d), 0
    left = _room(test, goal, left, slopes)
    while refusals < 8:
        _prices(columns, test, way, slopes, price)
        best, best_ratio = -1, 0.0
        for i in range(n):
            if 0 < price[i] <= 1.05 * left and worth[i] > best_ratio * price[i]:
                best, best_ratio = i, worth[i] / price[i]
        if best < 0:
            return
        worth[best] = 0.0
        for j in range(d):
            beyond = way[j] * (Z[best, j] - test[j]) + _NUDGE
            trial[j] = test[j] + way[j] * max(beyond, 0.0)
        if not _fits(trial, goal):
            refusals += 1
            continue
        for j in range(d):
            test[j] = trial[j]
        left = _room(test, goal, left, slopes)


@compiled
def _take_mass(test: Floats, seed: Floats, stop: Floats, goal: _Goal) -> None:
    """Step along the score that gains most mass near the seed for the room used."""
    d, way = len(test), goal.way
    slopes, steps = np.empty(d), np.full(d, 0.25)
    for j in range(d):
        test[j] += way[j] * _NUDGE
    _room(test, goal, 2.0, slopes)
    for _ in range(20 + 12 * d):
        best, best_ratio = -1, -np.inf
        for j in range(d):
            if way[j] * (stop[j] - test[j]) > 1e-9 and steps[j] > 0.004:
                # The log of a normal hazard, roughly, from a little below the seed.
                start, at = max(way[j] * seed[j] - 1.0, 0.0), way[j] * test[j]
                gain = (start**2 - max(at, 0.0) ** 2 + max(-at, 0.0)) / 2
                if gain - math.log(slopes[j]) > best_ratio:
                    best, best_ratio = j, gain - math.log(slopes[j])
        if best < 0:
            return
        before = test[best]
        test[best] += way[best] * min(steps[best], way[best] * (stop[best] - before))
        if _fits(test, goal):
            steps[best] = min(1.5 * steps[best], 1.0)
            _slopes(test, goal, slopes)
        else:
            test[best] = before
            steps[best] /= 4


@compiled
def _transposed(Z: Floats) -> np.ndarray:
    columns = np.empty((Z.shape[1], len(Z)), np.float32)
    for i in range(len(Z)):
        for j in range(Z.shape[1]):
            columns[j, i] = Z[i, j]
    return columns
