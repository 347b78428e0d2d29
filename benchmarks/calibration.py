"""Calibration beside the paper's direct MIP on CBC, and how tight the networks are.

``speed`` calibrates 16-unit networks on 10,000 uniform runs of the ball, and exits with
an error below 20 times the speed of the direct MIP. ``tightness`` gives the masses of
the hull's and the networks' sets on explored runs, over p, with their standard errors.
"""

import argparse
import itertools
import resource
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
from skprae._calibration.threshold import prove_threshold
from skprae._network.formulation import formulate

BUDGETS = {"sigmoid": 1000, "ball": 5000, "flood": 5000, "walk": 5000}
N_DRAWS, N_CENTERS = 150_000, 600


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
        prove_threshold(model._outer_region.network, staircase)
        ours = time.process_time() - start
        kappa, safe = model.kappa_outer_, model.safe_frontier_
        theirs, closed, best = direct_mip(model._outer_region, safe, seconds)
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


def outer_draws(safe, rng):
    """Normal scores around points between the origin and the safe runs, and weights."""
    centers = rng.choice(safe, N_CENTERS) * rng.choice([0, 0.5, 0.8, 1], (N_CENTERS, 1))
    Z = rng.choice(centers, N_DRAWS) + rng.normal(size=(N_DRAWS, safe.shape[1]))
    offsets = (centers**2).sum(axis=1) / 2
    blocks = np.array_split(Z, 100)
    gains = [special.logsumexp(z @ centers.T - offsets, axis=1) for z in blocks]
    return Z, np.exp(-np.concatenate(gains)) * N_CENTERS / N_DRAWS


def inner_draws(failed, rng):
    """Normal scores above the failed runs, and weights, after Karp and Luby."""
    n, masses = N_DRAWS // 10, special.ndtr(-failed).prod(axis=1)
    corners = rng.choice(failed, n, p=masses / masses.sum())
    Z = -special.ndtri(rng.random(corners.shape) * special.ndtr(-corners))
    counts = [(z >= failed).all(axis=1).sum() for z in Z]
    return Z, masses.sum() / n / np.maximum(counts, 1)


def mass(model, draws):
    Z, weights = draws
    terms = weights * model.predict(Z)
    return terms.sum(), np.linalg.norm(terms - terms.mean())


def tightness(name, seed, widths):
    problem, rng = getattr(problems, name)(), np.random.default_rng(seed)
    kinds, law, p = problem.monotonic_cst, problem.distribution, problem.probability
    X, y = explore(
        problem.simulator,
        law,
        monotonic_cst=kinds,
        budget=BUDGETS[name],
        random_state=seed,
    )
    X = NormalScoreTransformer(law, monotonic_cst=kinds).fit_transform(X)
    for side in ("outer", "inner"):
        hull = MonotoneHullClassifier(side=side).fit(X, y)
        runs = hull.safe_frontier_ if side == "outer" else hull.failure_frontier_
        draws = (outer_draws if side == "outer" else inner_draws)(runs, rng)
        best, error = mass(hull, draws)
        print(
            f"{name} seed {seed} {side}: hull {best / p:.3g} p ({error / p:.1g}), "
            f"{len(runs)} extreme runs"
        )
        for width in widths:
            start = time.process_time()
            network = CertifiedReLUClassifier(width, side=side, random_state=seed)
            report = getattr(network.fit(X, y), f"calibration_{side}_")
            seconds = time.process_time() - start
            found, error = mass(network, draws)
            print(
                f"  {width} units: {found / best:.3g} of the hull "
                f"({error / best:.1g}), {report['n_anchors']} runs in the min-max "
                f"layer, fit {seconds:.1f} s, {report['status']}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["speed", "tightness"])
    parser.add_argument("--seconds", type=float, default=60, help="for the direct MIP")
    parser.add_argument("--problems", nargs="+", choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--widths", nargs="+", type=int, default=[32])
    args = parser.parse_args()
    CertifiedReLUClassifier().fit([[0, 1], [1, 0]], [0, 0])  # Imports and compiles.
    if args.what == "tightness":
        for name, seed in itertools.product(args.problems, range(args.seeds)):
            tightness(name, seed, args.widths)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"peak memory {peak:.2f} GB")
    else:
        sys.exit(speed(args.seconds))
