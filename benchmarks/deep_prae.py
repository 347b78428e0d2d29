"""Confidence bounds of DominatingPointMixtureIS on explored runs, over the true p.

Each row is one fit with default settings and seed 0. ``sampling`` is how much of the
upper bound is due to sampling: its ratio to the estimated mass of the outer set.
"""

import time

import pandas as pd
from sklearn.pipeline import make_pipeline

import skprae
from skprae import problems

CASES = [
    ("sigmoid", 1000, ["hull", "network"]),
    ("gamma", 1000, ["hull"]),
    ("correlated", 1000, ["hull"]),
    ("mixture", 1000, ["hull"]),
    ("laplace", 1000, ["hull"]),
    ("cantilever", 3000, ["hull"]),
    ("ball", 10_000, ["hull", "network"]),
    ("walk", 17_500, ["hull", "network"]),
]
LEARNERS = {
    "hull": skprae.MonotoneHullClassifier,
    "network": skprae.CertifiedReLUClassifier,
}


def fit(problem, learner, X, y):
    law, signs = problem.distribution, problem.monotonic_cst
    if "abs" in signs:
        scores = skprae.NormalScoreTransformer(law, monotonic_cst=signs)
        model = skprae.DominatingPointMixtureIS(learner(), random_state=0)
        return make_pipeline(scores, model).fit(X, y)[-1]
    return skprae.DominatingPointMixtureIS(
        learner(monotonic_cst=signs), distribution=law, random_state=0
    ).fit(X, y)


def main():
    rows = []
    for name, budget, learners in CASES:
        problem = getattr(problems, name)()
        X, y = skprae.explore(
            problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            budget=budget,
            random_state=0,
        )
        for learner in learners:
            start = time.process_time()
            model = fit(problem, LEARNERS[learner], X, y)
            rows.append(
                {
                    "problem": name,
                    "runs": len(X),
                    "learner": learner,
                    "lower/p": model.lower_bound_ / problem.probability,
                    "upper/p": model.upper_bound_ / problem.probability,
                    "sampling": model.upper_bound_ / model.outer_probability_,
                    "points": len(model.dominating_points_),
                    "CPU s": time.process_time() - start,
                }
            )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
