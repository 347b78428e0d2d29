"""Widths of curves and p-boxes, and how near a design comes to the least one.

    python benchmarks/curves.py --seeds 10 [portal truss pbox column]

It prints the medians, and replaces the rows of those cases in doc/results/curves.csv.
The column needs OpenSees: see opensees_column.py.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from skprae import certify, certify_curve, certify_design, problems
from skprae.distributions import PBox
from skprae.problems._marginals import lognormal

RESULTS = Path(__file__).parents[1] / "doc" / "results" / "curves.csv"
# By importance sampling, good to 0.7%.
PORTAL = {120: 9.55e-4, 135: 8.94e-5, 150: 7.84e-6, 165: 6.86e-7, 180: 6.55e-8}
TRUSS = {0.9: 1.234e-2, 1.0: 1.519e-3, 1.1: 1.589e-4, 1.2: 1.502e-5, 1.3: 1.374e-6}
SLACK = 1.007


def curve_of(problem, changes, truths, seed):
    """The figure is the widest ratio of the bounds."""
    curve = certify_curve(
        problem.margin,
        lambda value: problem.distribution | changes(value),
        list(truths),
        monotonic_cst=problem.monotonic_cst,
        convex=problem.convex,
        fails_above=0,
        budget=300,
        random_state=seed,
    )
    lower, upper, p = curve.table["lower"], curve.table["upper"], pd.Series(truths)
    holds = ((lower <= SLACK * p) & (p <= SLACK * upper)).all()
    return curve.n_calls, (upper / lower).max(), holds


def portal(seed):
    def moments(mean):
        return {f"r{k}": lognormal(mean, 0.15 * mean) for k in range(1, 6)}

    return curve_of(problems.portal(), moments, PORTAL, seed)


def truss(seed):
    def areas(factor):
        means = {"A1": 2e-3 * factor, "A2": 1e-3 * factor}
        return {name: lognormal(mean, 0.1 * mean) for name, mean in means.items()}

    return curve_of(problems.truss(), areas, TRUSS, seed)


def pbox(seed):
    """The figure is the larger factor between a bound and its extreme law's p."""
    box = PBox([stats.norm(-0.25), stats.norm(0.25)])
    result = certify(
        lambda X: X.sum(axis=1),
        [box, box, stats.norm()],
        monotonic_cst=[1, 1, 1],
        fails_above=8,
        budget=300,
        random_state=seed,
    )
    least, most = stats.norm([-0.5, 0.5], np.sqrt(3)).sf(8)
    factors = least / result.lower, result.upper / most
    return result.n_calls, max(factors), min(factors) >= 1


def column(seed):
    """The figure is the certified wall over the least one."""
    import opensees_column as model

    design = certify_design(
        model.excess_wind,
        model.distribution_at,
        between=(6, 12),
        target=model.TARGET,
        monotonic_cst=model.SIGNS,
        fails_above=0,
        vectorized=False,
        budget=600,
        random_state=seed,
    )
    ratio = (design.value or np.inf) / model.LEAST_WALL
    return design.n_calls, ratio, ratio >= 1


CASES = {case.__name__: case for case in (portal, truss, pbox, column)}


def measure(name, seed):
    start = time.process_time()
    calls, figure, holds = CASES[name](seed)
    seconds = round(time.process_time() - start, 1)
    return name, seed, calls, round(figure, 4), holds, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    columns = ["case", "seed", "calls", "figure", "holds", "cpu_seconds"]
    for name in options.cases:
        rows = [measure(name, seed) for seed in range(options.seeds)]
        table = pd.DataFrame(rows, columns=columns)
        if RESULTS.exists():
            table = pd.concat([pd.read_csv(RESULTS).query("case != @name"), table])
        table.to_csv(RESULTS, index=False)
    medians = dict.fromkeys(["calls", "figure", "cpu_seconds"], "median")
    print(table.groupby("case").agg({"seed": "size", "holds": "sum"} | medians))


if __name__ == "__main__":
    main()
