"""How often the bounds of ``certify`` miss p, on random problems with exact answers.

Each seed draws a new problem (k-of-n, a union of orthants, or a weighted sum with
independent or correlated inputs) and a budget from 30 to 400. Each side may miss
in (1 - confidence) / 2 of the seeds. A miss at any time during a study counts.

    python benchmarks/coverage.py [--seeds 200]
"""

import argparse
from contextlib import nullcontext
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

import skprae
from skprae._steering.classifier import Surrogate
from skprae.problems._families import random_problem

SETTINGS = {
    "80%": {"confidence": 0.8},
    "95%": {"confidence": 0.95},
    "80%, rtol=0.5": {"confidence": 0.8, "rtol": 0.5},
    "95%, rtol=0.5": {"confidence": 0.95, "rtol": 0.5},
    "80%, wrong surrogate": {"confidence": 0.8},
}
_fit = Surrogate.fit


def fit_to_another_boundary(self, Z, failed, margin, n_steps):
    _fit(self, Z[:, ::-1] + 0.7, failed, margin, n_steps)


def misses(setting, seed):
    rng = np.random.default_rng([seed, list(SETTINGS).index(setting)])
    problem = random_problem(rng)
    wrong = mock.patch.object(Surrogate, "fit", fit_to_another_boundary)
    with wrong if "wrong" in setting else nullcontext():
        result = skprae.certify(
            problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            budget=int(rng.integers(30, 401)),
            random_state=rng,
            **SETTINGS[setting],
        )
    p, history = problem.probability, result.history
    sure = result.certified and result.hull_lower <= p <= result.hull_upper
    return (history["lower"] > p).any(), (history["upper"] < p).any(), not sure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print("setting: coverage; lower too high, upper too low, sure bounds wrong")
    for setting in SETTINGS:
        jobs = (delayed(misses)(setting, seed) for seed in range(args.seeds))
        missed = np.array(Parallel(args.jobs)(jobs))
        covered = 1 - missed[:, :2].any(axis=1).mean()
        print(f"{setting:22} {covered:.1%};", *missed.sum(axis=0), flush=True)
