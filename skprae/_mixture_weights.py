"""Proposes mixtures of points that reach a target. The proof checks each one.

A study solves some 100,000 small linear programmes that differ only in their right
side. HiGHS takes longer to start on one than this dual simplex takes to solve it.
"""

from typing import NamedTuple

import numpy as np

from skprae._jit import kernel
from skprae._typing import Bools, Floats, Ints

_FEASIBLE = 1e-11  # Columns are scaled to a spread of about 1.
_LEAST_PIVOT = 1e-8
_TIE = 1e-7  # Added to reduced costs, so that the largest pivot wins a near tie.
_PIVOTS_PER_ROW = 40  # Far more than is usual: it only ends a cycle.
_WORK_PER_CALL = 10**8  # Python handles no Ctrl-C until a compiled call returns.


class Mixtures(NamedTuple):
    """For each target: the weights of at most d points, their sum, and the duals."""

    points: Ints
    weights: Floats
    total: Floats
    normal: Floats


def lightest_mixtures(
    points: Floats, targets: Floats, exact: Bools, limit: float = np.inf
) -> Mixtures:
    """Minimise ``sum(w)`` subject to ``w @ points >= target`` and ``w >= 0``.

    Columns that are `exact` must be met with equality. The total is infinite where
    there is no solution, or none under `limit`. Then, as at an optimum, `normal`
    is a direction in which the target sticks out.
    """
    n, d = points.shape
    found = Mixtures(
        np.empty(targets.shape, np.intp),
        np.empty(targets.shape),
        np.empty(len(targets)),
        np.zeros(targets.shape),
    )
    columns = np.ascontiguousarray(np.hstack([points.T, -np.diag(~exact * 1.0)]))
    scratch = np.empty((d, d)), *np.empty((2, n + d)), *np.empty((2, d))
    targets = np.ascontiguousarray(targets)
    exact, size = np.array(exact), 1 + _WORK_PER_CALL // ((n + d) * d**2 + 1)
    for start in range(0, len(targets), size):
        rows = slice(start, start + size)
        part = Mixtures._make(whole[rows] for whole in found)
        _solve_programmes(columns, targets[rows], exact, float(limit), *part, *scratch)
    surplus = found.points >= n
    found.points[surplus], found.weights[surplus] = 0, 0.0
    return found


@kernel
def _solve_programmes(
    columns: Floats,
    targets: Floats,
    exact: Bools,
    limit: float,
    bases: Ints,
    values: Floats,
    totals: Floats,
    duals: Floats,
    inverse: Floats,
    reduced: Floats,
    row: Floats,
    column: Floats,
    lengths: Floats,
) -> None:
    """Start from the surplus variables, which are the last d columns.

    `inverse` holds the basis's inverse transposed, so that no inner loop is a sum.
    """
    d, width = columns.shape
    n = width - d
    for i in range(len(targets)):
        for j in range(d):
            bases[i, j], values[i, j], lengths[j] = n + j, -targets[i, j], 1.0
            for k in range(d):
                inverse[j, k] = -1.0 if j == k else 0.0
        for k in range(width):
            reduced[k] = 1.0 if k < n else 0.0
        total, totals[i] = 0.0, np.inf
        for _ in range(_PIVOTS_PER_ROW * d):
            # The leaving row, by the steepest edge.
            leaving, steepest = -1, 0.0
            for j in range(d):
                value = values[i, j]
                pinned = bases[i, j] >= n and exact[bases[i, j] - n]
                wrong = value < -_FEASIBLE or (pinned and value > _FEASIBLE)
                if wrong and value * value > steepest * lengths[j]:
                    leaving, steepest = j, value * value / lengths[j]
            if leaving < 0:
                totals[i] = total
                break

            # The entering column, by the ratio test.
            sign = 1.0 if values[i, leaving] > 0 else -1.0
            for k in range(width):
                row[k] = 0.0
            for j in range(d):
                factor = sign * inverse[j, leaving]
                if factor != 0:
                    for k in range(width):
                        row[k] += factor * columns[j, k]
            entering, step = -1, 1e300
            for k in range(width):
                if reduced[k] + _TIE < step * (row[k] - _LEAST_PIVOT):
                    entering = k
                    step = (max(reduced[k], 0.0) + _TIE) / (row[k] - _LEAST_PIVOT)
            if entering < 0:
                for j in range(d):
                    duals[i, j] = sign * inverse[j, leaving]
                break

            step = max(reduced[entering], 0.0) / row[entering]
            for k in range(width):
                reduced[k] = max(reduced[k] - step * row[k], 0.0)
            for j in range(d):
                duals[i, j] += sign * step * inverse[j, leaving]
            total += step * abs(values[i, leaving])
            if total > limit:
                break

            for j in range(d):
                column[j] = lengths[j] = 0.0
            for k in range(d):
                factor = columns[k, entering]
                for j in range(d):
                    column[j] += factor * inverse[k, j]
            pivot = column[leaving]
            column[leaving] -= 1.0  # So that one formula serves the leaving row too.
            factor = values[i, leaving] / pivot
            for j in range(d):
                values[i, j] -= factor * column[j]
            for k in range(d):
                factor = inverse[k, leaving] / pivot
                for j in range(d):
                    entry = inverse[k, j] - factor * column[j]
                    inverse[k, j] = entry
                    lengths[j] += entry * entry
            bases[i, leaving] = entering
