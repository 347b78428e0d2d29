"""Confidence bounds of DominatingPointMixtureIS, over the true p.

``explored`` fits each learner once to runs from ``explore``, with default settings.
``random`` bounds p from tables of 5,000 standard normal rows, beside plain counting.
"""

import argparse
import resource
import sys
import time
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import make_pipeline

import skprae
from skprae import problems

RESULTS = Path(__file__).parents[1] / "doc" / "results"
# The problem, the number of runs, what `explore` sees of them, and the learners.
CASES = [
    ("sigmoid", 1000, "pass/fail", ["hull", "network"]),
    ("two_modes", 1000, "pass/fail", ["hull", "network"]),
    ("correlated", 1000, "pass/fail", ["hull"]),
    ("mixture", 1000, "pass/fail", ["hull"]),
    ("laplace", 1000, "pass/fail", ["hull"]),
    ("ball", 5000, "pass/fail", ["hull", "network"]),
    ("flood", 5000, "pass/fail", ["hull", "network"]),
    ("walk", 5000, "pass/fail", ["hull", "network", "network of 8"]),
    ("walk", 500, "pass/fail", ["convex hull"]),
    ("walk", 500, "real", ["convex hull"]),
]
LEARNERS = {
    "hull": skprae.MonotoneHullClassifier,
    "convex hull": partial(skprae.MonotoneHullClassifier, convex=True),
    "network": skprae.CertifiedReLUClassifier,
    "network of 8": partial(skprae.CertifiedReLUClassifier, 8),
}


def fit(problem, learner, X, y, seed):
    law, signs = problem.distribution, problem.monotonic_cst
    if "abs" in signs:
        scores = skprae.NormalScoreTransformer(law, monotonic_cst=signs)
        model = skprae.DominatingPointMixtureIS(learner(), random_state=seed)
        return make_pipeline(scores, model).fit(X, y)[-1]
    return skprae.DominatingPointMixtureIS(
        learner(monotonic_cst=signs), distribution=law, random_state=seed
    ).fit(X, y)


def explored(seed):
    for name, budget, outcomes, learners in CASES:
        problem, real = getattr(problems, name)(), outcomes == "real"
        X, y = skprae.explore(
            problem.margin if real else problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            budget=budget,
            fails_above=0 if real else None,
            convex="convex hull" in learners,
            progress=False,
            random_state=seed,
        )
        for learner in learners:
            start = time.process_time()
            model = fit(problem, LEARNERS[learner], X, y, seed)
            yield {
                "problem": name,
                "runs": len(X),
                "outcomes": outcomes,
                "learner": learner,
                "lower/p": model.lower_bound_ / problem.probability,
                "upper/p": model.upper_bound_ / problem.probability,
                "upper/outer": model.upper_bound_ / model.outer_probability_,
                "points": len(model.dominating_points_),
                "complete": model.dominating_set_complete_,
                "CPU s": time.process_time() - start,
            }


def random(first_seed, n_tables=20, n_rows=5000, edge=2.7):
    warnings.filterwarnings("ignore", "The bounds .* say next to nothing")
    p, hull = stats.norm.sf(edge), skprae.MonotoneHullClassifier()
    for d in [1, 2, 10]:
        bounds = defaultdict(list)
        for seed in range(first_seed, first_seed + n_tables):
            X = np.random.default_rng([seed, d]).normal(size=(n_rows, d))
            y = X.sum(axis=1) > edge * np.sqrt(d)
            bounds["counting"].append(stats.binomtest(y.sum(), n_rows).proportion_ci())
            for source in [None, "distribution"]:
                model = skprae.DominatingPointMixtureIS(
                    hull, sampled_from=source, random_state=seed
                ).fit(X, y)
                found = model.lower_bound_, model.upper_bound_
                bounds[f"sampled_from={source}"].append(found)
        for method, found in bounds.items():
            lower, upper = np.transpose(found) / p
            yield {
                "inputs": d,
                "method": method,
                "median lower/p": np.median(lower),
                "median upper/p": np.median(upper),
                "held": f"{np.sum((lower <= 1) & (upper >= 1))} of {n_tables}",
            }


if __name__ == "__main__":
    tables = {"explored": explored, "random": random}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, default="explored")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    # Imports and compiles, which the first row would otherwise pay for.
    skprae.DominatingPointMixtureIS().fit([[3, 4], [4, 3], [5, 5]], [0, 0, 1])
    rows = pd.DataFrame(tables[args.table](args.seed))
    stored = RESULTS / f"deep_prae_{args.table}.csv"
    rows.to_csv(stored, index=False, float_format="%.4g")
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"Peak of the process: {peak:.2f} GB")
