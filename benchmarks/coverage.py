"""How often the bounds of ``certify`` miss p, on random problems with exact answers.

Each seed draws a new problem and a budget. Each side may miss in (1 - confidence) / 2
of the seeds. A miss at any time during a study counts.

- monotone: k-of-n, unions of orthants and weighted sums, with pass/fail outcomes.
- convex: planes and their maxima with mixed signs, in logs and at scales from 1e-9 to
  1e9, norms, Gamma sums, and correlated, discrete and free inputs.
- tolerance: ripples, bounded noise (on discrete inputs too), and a weak wrong sign.

    python benchmarks/coverage.py [--seeds 100] [--settings "convex*"]
"""

import argparse
from contextlib import nullcontext
from fnmatch import fnmatch
from unittest import mock

import families
import numpy as np
from joblib import Parallel, delayed

import skprae
from skprae._steering.surrogates.boundary import Boundary

# How to draw a problem, its largest budget, and whether its outcomes are real.
FAMILIES = {
    "monotone": (families.random_problem, 400, False),
    "convex": (families.random_convex_problem, 120, True),
    "tolerance": (families.random_nearly_monotone_problem, 200, True),
}
SETTINGS = [
    "monotone",
    "monotone, rtol=0.5",
    "monotone, wrong surrogate",
    "convex",
    "convex, wrong surrogate",
    "tolerance",
    "tolerance, convex",
]
_learn = Boundary.learn


def learn_another_boundary(self, Z):
    _learn(self, Z[:, ::-1] + 0.7)


def misses(setting, confidence, seed):
    rng = np.random.default_rng([seed, SETTINGS.index(setting)])
    draw, most, real = FAMILIES[setting.split(",")[0]]
    problem = draw(rng)
    wrong = mock.patch.object(Boundary, "learn", learn_another_boundary)
    with wrong if "wrong" in setting else nullcontext():
        result = skprae.certify(
            problem.margin if real else problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            convex="convex" in setting and problem.convex,
            tolerance=problem.tolerance,
            fails_above=0 if real else None,
            budget=int(rng.integers(30, most + 1)),
            confidence=confidence,
            rtol=0.5 if "rtol" in setting else None,
            progress=False,
            random_state=rng,
        )
    p, history = problem.probability, result.history
    sure = result.certified and result.hull_lower <= p <= result.hull_upper
    return (history["lower"] > p).any(), (history["upper"] < p).any(), not sure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--settings", default="*", help="a pattern")
    parser.add_argument("--confidence", type=float, default=0.8)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print(
        "setting: coverage; lower too high, upper too low, refuted or sure bound wrong"
    )
    for setting in SETTINGS:
        if fnmatch(setting, args.settings):
            one = delayed(misses)
            jobs = (one(setting, args.confidence, seed) for seed in range(args.seeds))
            missed = np.array(Parallel(args.jobs)(jobs))
            covered = 1 - missed[:, :2].any(axis=1).mean()
            print(f"{setting:26} {covered:.1%};", *missed.sum(axis=0), flush=True)
