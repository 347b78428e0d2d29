"""Calibration beside the paper's direct MIP on CBC.

It calibrates 16-unit networks on 10,000 uniform runs of the ball, and exits with an
error below 20 times the speed of the direct MIP.
"""

import argparse
import sys
import time

import mip
import numpy as np

from skprae import CertifiedReLUClassifier, problems
from skprae._deep_prae.calibration.threshold import prove_threshold
from skprae._deep_prae.network.formulation import formulate


def direct_mip(region, safe, seconds):
    """One minimisation with a binary for each extreme safe run and feature.

    This favours the paper, which bisects on kappa and uses one big M throughout.
    """
    cost, offset, rows, limits, binary = formulate(region.network, region.lo, region.hi)
    model = mip.Model(solver_name="CBC")
    model.verbose = 0
    v = [model.add_var(ub=1, var_type="B" if b else "C") for b in binary]
    for row, limit in zip(rows, limits, strict=True):
        model += mip.LinExpr(v, row.tolist()) <= limit
    for run in (safe - region.lo) / (region.hi - region.lo):
        above = [model.add_var(var_type="B") for _ in run]
        model += mip.xsum(above) >= 1
        for t, level, chosen in zip(v, run, above, strict=False):
            # Nothing in the box is above a run that lies on its top face.
            model += t >= level * chosen if level < 1 else chosen <= 0
    model.objective = mip.minimize(mip.LinExpr(v, cost.tolist()))
    start = time.process_time()
    closed = model.optimize(max_seconds=seconds) == mip.OptimizationStatus.OPTIMAL
    best = model.objective_value + offset if model.num_solutions else np.inf
    return time.process_time() - start, closed, best


def speed(seconds):
    problem = problems.ball()
    X = np.random.default_rng(0).uniform(0, 5, size=(10_000, 5))
    y, ratios = problem.simulator(X), []
    for monotone in (True, False):
        model = CertifiedReLUClassifier(16, monotone=monotone, random_state=0).fit(X, y)
        report = model.calibration_outer_
        staircase, start = model._staircase("outer"), time.process_time()
        prove_threshold(model._region("outer").network, staircase)
        ours = time.process_time() - start
        kappa, safe = model.kappa_outer_, model.safe_frontier_
        theirs, closed, best = direct_mip(model._region("outer"), safe, seconds)
        assert kappa <= best + 1e-4
        ratios.append(theirs / ours)
        print(
            f"monotone={monotone}, {len(safe)} extreme runs: {ours:.3f} s, "
            f"{report['status']}, kappa {kappa:.4f}, "
            f"{report['n_boxes']} boxes, {report['n_solves']} solves; direct MIP "
            f"{theirs:.0f} s, {'closed' if closed else 'not closed'}, "
            f"best value {best:.4f}; {ratios[-1]:.0f}x"
        )
    return min(ratios) < 20


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for the direct MIP")
    sys.exit(speed(parser.parse_args().seconds))
