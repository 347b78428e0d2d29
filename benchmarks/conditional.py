"""What `result.conditional` gives with nothing declared, and how often it misleads.

    python benchmarks/conditional.py [--seeds 3] [GROUP ...]

It prints medians over p, and replaces the groups' rows in doc/results/conditional.csv.
The group "cell" needs ngspice.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from families import random_convex_problem, random_nearly_monotone_problem
from memory_cell import MEMORY_CELL
from not_monotone import PROBLEMS
from scipy.stats import norm

from skprae import certify, problems

STORED = Path(__file__).parents[1] / "doc" / "results" / "conditional.csv"
MISS = 1.05  # An interval that is off by more than this misleads.
RANDOM_PER_SEED = 7


def sparse_plane(n_inputs=200, n_active=8, p=1e-6):
    """A linear limit in which all but a few inputs have weights of 1e-5."""
    rng = np.random.default_rng(0)
    weights = np.full(n_inputs, 1e-5)
    active = rng.choice(n_inputs, n_active, replace=False)
    weights[active] = rng.uniform(0.3, 1, n_active) * rng.choice([-1, 1], n_active)
    level = norm.isf(p) * np.linalg.norm(weights)
    signs = np.sign(weights).astype(int).tolist()
    return problems.Problem(
        "sparse_plane", [norm()] * n_inputs, signs, p, lambda X: X @ weights - level
    )


def with_a_real_pattern(seed):
    """Two convex problems for each that is so only within a tolerance."""
    rng = np.random.default_rng(seed)
    makers = [random_convex_problem] * 2 + [random_nearly_monotone_problem]
    return [makers[k % 3](rng) for k in range(RANDOM_PER_SEED)]


# The calls, and the problems for a seed.
GROUPS = {
    "not_monotone": (300, lambda seed: PROBLEMS.values()),
    "monotone": (
        400,
        lambda seed: [problems.portal(), problems.truss(), problems.rp107()],
    ),
    "cell": (600, lambda seed: [MEMORY_CELL]),
    "sparse": (700, lambda seed: [sparse_plane()]),
    "random": (260, with_a_real_pattern),
}


def measure(problem, budget, seed):
    start, p = time.process_time(), problem.probability
    result = certify(
        problem.margin,
        problem.distribution,
        budget=budget,
        fails_above=0,
        random_state=seed,
    )
    found = result.conditional
    return {
        "problem": problem.name,
        "calls": budget,
        "seed": seed,
        "estimate": result.estimate / p,
        "lower": result.lower / p,
        "conditional_lower": found.lower / p if found else np.nan,
        "conditional_upper": found.upper / p if found else np.nan,
        "seconds": time.process_time() - start,
    }


def summary(rows):
    lower, upper = rows["conditional_lower"], rows["conditional_upper"]
    rows = rows.assign(
        problem=rows["problem"].where(rows["group"] != "random", "all"),
        ratio=upper / lower,
        missed=(lower > 1) | (upper < 1),
        misled=(lower > MISS) | (upper < 1 / MISS),
    )
    return rows.groupby(["group", "problem"], sort=False).agg(
        studies=("seed", "size"),
        estimate=("estimate", "median"),
        lower=("lower", "median"),
        offered=("conditional_upper", "count"),
        ratio=("ratio", "median"),
        missed=("missed", "sum"),
        misled=("misled", "sum"),
        seconds=("seconds", "median"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for group in arguments.groups:
        (budget, problems_for), rows = GROUPS[group], []
        for seed in range(arguments.seeds):
            for problem in problems_for(seed):
                rows.append({"group": group} | measure(problem, budget, seed))
                print(*map(str, rows[-1].values()), flush=True)
        tables = [pd.DataFrame(rows)]
        if STORED.exists():
            stored = pd.read_csv(STORED)
            tables.insert(0, stored[stored["group"] != group])
        pd.concat(tables).to_csv(STORED, index=False, float_format="%.4g")
    print(summary(pd.read_csv(STORED)).round(2).to_string())


if __name__ == "__main__":
    main()
