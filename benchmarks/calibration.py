"""Calibration beside the paper's direct MIP on CBC, and how tight the networks are.

``speed`` calibrates 16-unit networks on 10,000 uniform runs of the ball, and exits with
an error below 20 times the speed of the direct MIP. ``tightness`` gives the masses of
the hull's and the default network's sets on explored runs, over p, with their
standard errors.
"""

import argparse
import sys
import time

import mip
import numpy as np
from scipy import special

from skprae import (
    CertifiedReLUClassifier,
    MonotoneHullClassifier,
    NormalScoreTransformer,
    explore,
    problems,
)
from skprae._network.formulation import formulate

BUDGETS = {"sigmoid": 1000, "ball": 10_000, "flood": 3000, "walk": 17_500}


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
        start = time.process_time()
        report = model.calibrate_outer().calibration_outer_
        ours = time.process_time() - start
        safe = model.safe_frontier_
        theirs, closed, best = direct_mip(model._outer_region, safe, seconds)
        assert model.kappa_outer_ <= best + 1e-4
        ratios.append(theirs / ours)
        print(
            f"monotone={monotone}, {len(safe)} extreme runs: {ours:.3f} s, "
            f"{report['status']}, kappa {model.kappa_outer_:.4f}, "
            f"{report['n_boxes']} boxes, {report['n_solves']} solves; direct MIP "
            f"{theirs:.0f} s, {'closed' if closed else 'not closed'}, "
            f"best value {best:.4f}; {ratios[-1]:.0f}x"
        )
    return min(ratios) < 20


def weighted_scores(d, rng):
    """Normal scores at several spreads, weighted back to the standard normal."""
    spreads, n = np.array([1.0, 1.5, 2.5, 6.0]), 20_000_000 // d
    Z = rng.normal(size=(n, d)) * rng.choice(spreads, size=(n, 1))
    squares = (Z**2).sum(axis=1, keepdims=True)
    log_ratios = squares * (1 - spreads**-2) / 2 - d * np.log(spreads)
    return Z, np.exp(-special.logsumexp(log_ratios, axis=1)) * len(spreads) / n


def tightness(names, n_seeds):
    for name in names:
        problem = getattr(problems, name)()
        kinds, law = problem.monotonic_cst, problem.distribution
        kinds = list(kinds.values()) if isinstance(kinds, dict) else kinds
        Z, weights = weighted_scores(len(kinds), np.random.default_rng(0))
        for seed in range(n_seeds):
            options = {"monotonic_cst": kinds, "random_state": seed}
            X, y = explore(problem.simulator, law, budget=BUDGETS[name], **options)
            X = NormalScoreTransformer(law).fit_transform(X)
            for side in ("outer", "inner"):
                hull = MonotoneHullClassifier(side=side, monotonic_cst=kinds).fit(X, y)
                start = time.process_time()
                network = CertifiedReLUClassifier(side=side, **options).fit(X, y)
                seconds = time.process_time() - start
                terms = np.array([weights * m.predict(Z) for m in (hull, network)])
                (a, b), errors = terms.sum(axis=1), np.linalg.norm(terms, axis=1)
                p, report = (
                    problem.probability,
                    getattr(network, f"calibration_{side}_"),
                )
                print(
                    f"{name} seed {seed} {side}: hull {a / p:.3g} ({errors[0] / p:.1g})"
                    f", network {b / p:.3g} ({errors[1] / p:.1g}), "
                    f"ratio {b / a:.3g}, fit {seconds:.1f} s, {report['status']}",
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "tightness"])
    parser.add_argument("--seconds", type=float, default=60, help="for the direct MIP")
    parser.add_argument("--problems", nargs="+", choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    CertifiedReLUClassifier().fit([[0, 1], [1, 0]], [0, 0])  # Imports and compiles.
    if args.what == "tightness":
        tightness(args.problems, args.seeds)
    else:
        sys.exit(speed(args.seconds))
