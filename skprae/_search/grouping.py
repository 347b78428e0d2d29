"""Group tests: one run, placed so that it is likely to label many draws.

A safe run labels every draw below it. So from a draw that the surrogate expects to
be safe, move up to take in other draws for as long as it still expects that, then
use what room is left to take in mass. The failing side is the mirror image.
"""

import math
from typing import NamedTuple

import numpy as np

from skprae._jit import compiled
from skprae._search.surrogate import Weights, gradient_at, value_at
from skprae._typing import Bools, Floats, Ints

_SHORTLIST = 512


class Moves(NamedTuple):
    """Where a draw may be moved. All have one entry a column."""

    lo: Floats
    hi: Floats
    pivot: Floats
    outward: Bools
    free: Bools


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
    columns = np.empty((d, n), np.float32)
    for i in range(n):
        for j in range(d):
            columns[j, i] = Z[i, j]
    waiting = np.ones(n, np.bool_)
    seeds, tests, made = np.empty(n_tests, np.intp), np.empty((n_tests, d)), 0
    way, stop, price = np.empty(d), np.empty(d), np.empty(n, np.float32)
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
        side = 1.0 if f[seed] < 0 else -1.0
        _directions(test, side, moves, way, stop)
        limit = side * f[seed] + room[seed]
        slopes = np.empty(d)
        left = _assess(test, side, limit, way, weights, slopes)
        _prices(columns, test, way, slopes, price)
        nearby = _shortlist(Z, test, price, worth, waiting, 1.5 * left, way, moves)
        _take_draws(test, Z[nearby], worth[nearby], side, limit, way, weights)
        _take_mass(test, Z[seed], side, limit, way, stop, weights)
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
def _assess(
    z: Floats, side: float, limit: float, way: Floats, weights: Weights, slopes: Floats
) -> float:
    """The room left at z. If there is any, ``slopes`` is how fast each move uses it."""
    sums = np.empty(len(weights.outer))
    left = limit - side * value_at(z, weights, sums)
    if left >= 0:
        gradient_at(z, weights, sums, slopes)
        for j in range(len(z)):
            slopes[j] = max(side * way[j] * slopes[j], 0.0)
        floor = 0.02 * slopes.max() + 1e-9
        for j in range(len(z)):
            slopes[j] += floor
    return left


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
    waiting: Bools,
    most: float,
    way: Floats,
    moves: Moves,
) -> Ints:
    """About _SHORTLIST affordable draws, the best value for their price."""
    rows, keys, n = np.empty(len(Z), np.intp), np.empty(len(Z)), 0
    for i in range(len(Z)):
        rows[n], keys[n] = i, price[i] / worth[i]
        n += (price[i] <= most) & waiting[i]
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
    test: Floats,
    Z: Floats,
    worth: Floats,
    side: float,
    limit: float,
    way: Floats,
    weights: Weights,
) -> None:
    """Greedily cover the draw that gives most worth for the room that it uses."""
    n, d = Z.shape
    columns, price = np.empty((d, n), np.float32), np.empty(n, np.float32)
    for i in range(n):
        for j in range(d):
            columns[j, i] = Z[i, j]
    trial, slopes, refusals = np.empty(d), np.empty(d), 0
    left = _assess(test, side, limit, way, weights, slopes)
    while refusals < 6:
        _prices(columns, test, way, slopes, price)
        best, best_ratio = -1, 0.0
        for i in range(n):
            if 0 < price[i] <= 1.2 * left and worth[i] > best_ratio * price[i]:
                best, best_ratio = i, worth[i] / price[i]
        if best < 0:
            return
        worth[best] = 0.0
        for j in range(d):
            # A little past the draw, so that rounding through the user's units keeps it.
            beyond = way[j] * (Z[best, j] - test[j]) + 1e-6
            trial[j] = test[j] + way[j] * max(beyond, 0.0)
        after = _assess(trial, side, limit, way, weights, slopes)
        if after < 0:
            refusals += 1
            continue
        left = after
        for j in range(d):
            test[j] = trial[j]


@compiled
def _take_mass(
    test: Floats,
    seed: Floats,
    side: float,
    limit: float,
    way: Floats,
    stop: Floats,
    weights: Weights,
) -> None:
    """Step along the score that gains most mass near the seed for the room used."""
    d = len(test)
    slopes, steps = np.empty(d), np.full(d, 0.25)
    for j in range(d):
        test[j] += way[j] * 1e-6
    _assess(test, side, limit + 1e-3, way, weights, slopes)
    for _ in range(20 + 12 * d):
        best, best_ratio = -1, -np.inf
        for j in range(d):
            if way[j] * (stop[j] - test[j]) > 1e-9 and steps[j] > 0.004:
                start = max(way[j] * seed[j] - 1.0, 0.0)
                ratio = (start**2 - max(way[j] * test[j], 0.0) ** 2) / 2 - math.log(
                    slopes[j]
                )
                ratio += max(-way[j] * test[j], 0.0) / 2
                if ratio > best_ratio:
                    best, best_ratio = j, ratio
        if best < 0:
            return
        before = test[best]
        test[best] += way[best] * min(steps[best], way[best] * (stop[best] - before))
        if _assess(test, side, limit, way, weights, slopes) < 0:
            test[best] = before
            steps[best] /= 4
        else:
            steps[best] = min(1.5 * steps[best], 1.0)
