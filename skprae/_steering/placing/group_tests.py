"""Group tests: one run, placed so that it is likely to label many draws.

A safe run labels every draw below it. So from a draw that the surrogate expects to
be safe, move up to take in other draws for as long as it still expects that, then
use what room is left to take in mass. The failing side is the mirror image.
"""

import math
from typing import NamedTuple

import numpy as np

from skprae._jit import kernel, subroutine
from skprae._steering.surrogates.classifier import Weights, gradient_at, value_at
from skprae._typing import Bools, Floats, Ints

# Past a draw, so that rounding through the user's units keeps it covered.
_NUDGE = 1e-6

# The reach is how far all scores can move at once. It only ranks moves, so it is rough.
_BISECTIONS = 7
_MAX_REACH, _MAX_LAST_REACH = 4.0, 2.0  # Before and after draws are taken in.
_MIN_SLOPE = 0.02  # Of the steepest, so that no move looks free.

# Prices are linear guesses, so a draw that costs a little over the reach may still fit.
_SHORTLIST_SLACK, _SLACK = 1.2, 1.05
_SHORTLIST = 512  # Draws that one test weighs again after each move.
_MAX_REFUSALS = 8  # Draws that did not fit, after which the rest seldom do.

# Steps along one score grow while they fit, and shrink when they do not.
_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.25, 0.004, 1.0
_GROW, _SHRINK = 1.5, 4
_BASE_STEPS, _STEPS_PER_INPUT = 20, 12


class Moves(NamedTuple):
    """Where a draw may be moved. All have one entry a column."""

    lo: Floats
    hi: Floats
    pivot: Floats
    outward: Bools
    inward: Bools
    free: Bools


class _Limits(NamedTuple):
    """Move by ``way`` while ``side`` times the surrogate is at most ``limit``."""

    side: float
    limit: float
    way: Floats
    weights: Weights
    # Scratch space.
    sums: Floats
    trial: Floats
    slopes: Floats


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
    Z = np.ascontiguousarray(Z)
    n, d = Z.shape
    columns = np.ascontiguousarray(Z.T, np.float32)
    sides = np.where(f < 0, 1.0, -1.0) * (room > 0)
    # A run only decides draws on its side of each pivot, and with its free scores.
    orthants = (moves.pivot > Z)[:, moves.outward | moves.inward]
    kinds = np.column_stack([orthants, Z[:, moves.free]])
    waiting, price = np.ones(n, bool), np.empty(n, np.float32)
    sums, trial, slopes = np.empty(weights.layer.shape[1]), np.empty(d), np.empty(d)
    seeds: list[int] = []
    tests = np.empty((n_tests, d))
    while len(seeds) < n_tests and waiting.any():
        seed, test = int(waiting.argmax()), tests[len(seeds)]
        seeds.append(seed)
        waiting[seed] = False
        test[:] = Z[seed]
        side = sides[seed]
        if not side:
            continue
        way, stop = _directions(test, side, moves)
        limit = side * f[seed] + room[seed]
        limits = _Limits(side, limit, way, weights, sums, trial, slopes)

        reach = _reach(test, limits, _MAX_REACH)
        _prices(columns, test, way, slopes, price)
        wanted = waiting & (sides == side) & (price <= _SHORTLIST_SLACK * reach)
        near = _shortlist(wanted.nonzero()[0], price, worth)
        near = _comparable(near, seed, kinds)
        near_columns = columns.take(near, axis=1)
        _take_draws(
            test,
            Z.take(near, axis=0),
            near_columns,
            worth[near],
            price[near],
            reach,
            limits,
        )

        test += way * _NUDGE
        _reach(test, limits, _MAX_LAST_REACH)
        _take_mass(test, Z[seed], stop, np.full(d, _FIRST_STEP), limits)

        _prices(columns, test, way, np.ones(d), price)
        covered = (waiting & (price == 0)).nonzero()[0]
        waiting[_comparable(covered, seed, kinds)] = False
    return np.array(seeds, np.intp), tests[: len(seeds)]


def _directions(z: Floats, side: float, moves: Moves) -> tuple[Floats, Floats]:
    """The way that each score moves, and where it has to stop."""
    way = np.where(np.where(z < moves.pivot, moves.outward, moves.inward), -side, side)
    way[moves.free] = 0.0
    stop = np.where(way > 0, moves.hi, moves.lo)
    to_pivot = moves.outward if side < 0 else moves.inward
    return way, np.where(to_pivot, moves.pivot, stop)


def _shortlist(rows: Ints, price: np.ndarray, worth: Floats) -> Ints:
    """At most _SHORTLIST of these draws, the best value for their price."""
    while len(rows) > _SHORTLIST:
        cost = price[rows] / worth[rows]
        rows = rows.compress(cost < cost.mean())
    return rows


def _comparable(rows: Ints, seed: int, kinds: Floats) -> Ints:
    """Those of these draws that are of the seed's kind."""
    return rows[(kinds[rows] == kinds[seed]).all(axis=1)] if kinds.size else rows


@subroutine
def _fits(z: Floats, limits: _Limits) -> bool:
    return limits.side * value_at(z, limits.weights, limits.sums) <= limits.limit


@subroutine
def _update_slopes(z: Floats, limits: _Limits) -> None:
    """Each move's share of the use of room, at the point that `_fits` saw last."""
    way, slopes = limits.way, limits.slopes
    gradient_at(z, limits.weights, limits.sums, slopes)
    steepest, total = 0.0, 0.0
    for j in range(len(z)):
        slope = slopes[j] = max(limits.side * way[j] * slopes[j], 0.0)
        steepest, total = max(steepest, slope), total + slope
    floor = _MIN_SLOPE * steepest + 1e-12
    for j in range(len(z)):
        slopes[j] = (slopes[j] + floor) / (total + len(z) * floor)


@kernel
def _reach(z: Floats, limits: _Limits, most: float) -> float:
    """How far all scores can move at once. The slopes are taken there.

    The surrogate is fitted near the boundary, so its slopes elsewhere mean little.
    """
    near, far, trial = 0.0, most, limits.trial
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        for j in range(len(z)):
            trial[j] = z[j] + limits.way[j] * middle
        near, far = (middle, far) if _fits(trial, limits) else (near, middle)
    _update_slopes(trial, limits)
    return far


@kernel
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


@kernel
def _take_draws(
    test: Floats,
    Z: Floats,
    columns: np.ndarray,
    worth: Floats,
    price: np.ndarray,
    reach: float,
    limits: _Limits,
) -> None:
    """Greedily cover the draw that gives most worth for the room that it uses."""
    way, trial = limits.way, limits.trial
    refusals, moved = 0, True
    while refusals < _MAX_REFUSALS:
        if moved:
            reach = _reach(test, limits, reach)
            _prices(columns, test, way, limits.slopes, price)
        best, best_ratio = -1, 0.0
        for i in range(len(Z)):
            cost, value = price[i], worth[i]
            if 0 < cost <= _SLACK * reach and value > best_ratio * cost:
                best, best_ratio = i, value / cost
        if best < 0:
            return
        worth[best] = 0.0
        for j in range(len(test)):
            beyond = way[j] * (Z[best, j] - test[j]) + _NUDGE
            trial[j] = test[j] + way[j] * max(beyond, 0.0)
        moved = _fits(trial, limits)
        if moved:
            for j in range(len(test)):
                test[j] = trial[j]
        else:
            refusals += 1


@kernel
def _take_mass(
    test: Floats, seed: Floats, stop: Floats, steps: Floats, limits: _Limits
) -> None:
    """Step along the score that gains most mass near the seed for the room used."""
    way = limits.way
    for _ in range(_BASE_STEPS + _STEPS_PER_INPUT * len(test)):
        best, best_log_ratio = -1, -np.inf
        for j in range(len(test)):
            sign = way[j]
            at = sign * test[j]
            if sign * stop[j] - at > 1e-9 and steps[j] > _MIN_STEP:
                # The log of a normal hazard, roughly, from a little below the seed.
                start = max(sign * seed[j] - 1.0, 0.0)
                log_gain = (start**2 - max(at, 0.0) ** 2 + max(-at, 0.0)) / 2
                log_ratio = log_gain - math.log(limits.slopes[j])
                if log_ratio > best_log_ratio:
                    best, best_log_ratio = j, log_ratio
        if best < 0:
            return
        before, sign, step = test[best], way[best], steps[best]
        test[best] = before + sign * min(step, sign * (stop[best] - before))
        if _fits(test, limits):
            steps[best] = min(_GROW * step, _MAX_STEP)
            _update_slopes(test, limits)
        else:
            test[best], steps[best] = before, step / _SHRINK
