"""CBC, through python-mip, behind guards for its known ways of being wrong."""

import threading
import time
from typing import Literal, NamedTuple

import numpy as np

from skprae._deep_prae.network.formulation import Programme
from skprae._typing import Floats

Status = Literal["optimal", "work_limit", "time_limit", "solver_error"]

# Taken off every bound, as a share of the objective's range. The solver's own
# tolerances are set 1,000 times finer.
MARGIN = 1e-5
# A coefficient as small as rounding noise makes CBC call a wrong bound optimal.
_NEGLIGIBLE = 1e-10

_LOCK = threading.Lock()  # CBC keeps global state.


class Solution(NamedTuple):
    """A lower bound, -inf if none can be trusted, and the best point found if any."""

    status: Status
    bound: float
    point: Floats | None


def solve(programme: Programme, max_nodes: int, seconds: float) -> Solution:
    """Bound from below a programme that is known to be feasible."""
    cost, offset, rows, limits, _ = programme
    if not all(np.isfinite(part).all() for part in (cost, offset, rows, limits)):
        return Solution("solver_error", -np.inf, None)  # CBC would say "infeasible".
    # CBC's tolerances are absolute, so a small objective would drown in them.
    scale = np.abs(cost).max() or 1.0
    programme = _without_noise(programme._replace(cost=cost / scale))
    with _LOCK:
        status, bound, best = _run_cbc(programme, max_nodes, seconds)
    return Solution(status, bound * scale + offset - MARGIN * np.abs(cost).sum(), best)


def _without_noise(programme: Programme) -> Programme:
    """Zero negligible coefficients. Rows are relaxed to match; `MARGIN` covers cost."""
    noise = programme.rows * (np.abs(programme.rows) < _NEGLIGIBLE)
    return programme._replace(
        cost=programme.cost * (np.abs(programme.cost) >= _NEGLIGIBLE),
        rows=programme.rows - noise,
        limits=programme.limits - noise.clip(max=0).sum(axis=1),
    )


def _run_cbc(programme: Programme, max_nodes: int, seconds: float) -> Solution:
    import mip
    from mip.cbc import cbc_set_parameter

    # A new model each time, because limits persist. Unnamed, mip would prefer Gurobi.
    model = mip.Model(solver_name="CBC")
    model.verbose = 0
    # Both are slower here, and a source of false infeasibility.
    model.preprocess = model.cuts = 0
    model.max_mip_gap = model.max_mip_gap_abs = 0.0
    model.integer_tol = model.infeas_tol = model.opt_tol = MARGIN / 1000
    # By default CBC skips nodes that would gain less than 1e-4, and calls it optimal.
    cbc_set_parameter(model.solver, "increment", "1e-9")
    v = [
        model.add_var(lb=0, ub=1, var_type="B" if b else "C") for b in programme.binary
    ]

    def linear(row: Floats) -> mip.LinExpr:
        used = np.flatnonzero(row)
        return mip.LinExpr([v[j] for j in used], row[used].tolist())

    for row, limit in zip(programme.rows, programme.limits, strict=True):
        model.add_constr(linear(row) <= float(limit))
    if not programme.binary.any():  # Without a binary, CBC prints to stdout.
        model.add_constr(model.add_var(var_type="B") + mip.xsum(v) <= len(v) + 1)
    model.objective = mip.minimize(linear(programme.cost))

    wall, cpu = time.monotonic(), time.process_time()
    status = model.optimize(max_nodes=max_nodes, max_seconds=seconds)
    used = max(time.monotonic() - wall, time.process_time() - cpu)
    point = None
    if model.num_solutions:
        point = np.clip([variable.x for variable in v], 0.0, 1.0)

    # After its clock stops it, CBC reports bounds above the true minimum, and it does
    # not say which limit it met. So distrust any solve that came near the clock.
    if used >= seconds / 2:
        return Solution("time_limit", -np.inf, point)
    known = mip.OptimizationStatus
    if status not in (known.OPTIMAL, known.FEASIBLE, known.NO_SOLUTION_FOUND):
        return Solution("solver_error", -np.inf, point)
    bound = model.objective_bound
    if bound is None or not bound <= np.maximum(programme.cost, 0).sum():
        return Solution("solver_error", -np.inf, point)
    return Solution(
        "optimal" if status == known.OPTIMAL else "work_limit", bound, point
    )
