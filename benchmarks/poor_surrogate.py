"""Log-width of ``certify`` over that of plain counting, on shapes with corners.

Plain counting explores with half of the calls, spends the other half on exact
draws from the undecided region, and applies Clopper-Pearson. It is given every
advantage: our exploration, no audit, and no charge for the error in its masses.

    python benchmarks/poor_surrogate.py [--seeds 10] [--budget 2000]
"""

import argparse

import numpy as np
from families import k_of_n, many_modes, orthants
from joblib import Parallel, delayed

import skprae
from skprae._proof.claim import Claim
from skprae._proof.envelope import build_envelope
from skprae._proof.knowledge import FAILED, UNDECIDED
from skprae._proof.runs import Runs
from skprae._proof.sample_mean import clopper_pearson
from skprae._proof.scored import ScoredKnowledge
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution


def corners_on_a_sphere(n, d):
    return orthants(4 * np.random.default_rng(0).dirichlet([1] * d, n) ** 0.5)


PROBLEMS = {
    "3 of 6": lambda: k_of_n(3, np.full(6, 2.0)),
    "4 of 10": lambda: k_of_n(4, np.full(10, 1.8)),
    "3 orthants, 6-D": lambda: orthants(
        np.where(np.repeat(np.eye(3), 2, axis=1), 2.5, -np.inf)
    ),
    "8 orthants, 4-D": lambda: corners_on_a_sphere(8, 4),
    "12 orthants, 6-D": lambda: corners_on_a_sphere(12, 6),
    "10 modes, 10-D": lambda: many_modes(10, 1, 4.0),
    "5 modes, 10-D": lambda: many_modes(5, 2, 4.0),
}


def plain_counting(problem, budget, seed):
    X, y = skprae.explore(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=budget // 2,
        random_state=seed,
    )
    claim = Claim(tuple(problem.monotonic_cst))
    space = Space(read_distribution(problem.distribution), [claim])
    runs, rng = Runs(space.assumptions), np.random.default_rng(seed)
    runs.add(X, y.astype(float)[:, None], np.full((len(y), 1), np.nan))
    knowledge = ScoredKnowledge(space, runs.knowledge)
    envelope = build_envelope(space, knowledge.boxes, 400_000)
    Z = envelope.sample(400_000, rng)
    labels = knowledge.label(Z)
    inner = envelope.sure + envelope.mass * np.mean(labels == FAILED)
    undecided = envelope.mass * np.mean(labels == UNDECIDED)
    draws = rng.permutation(Z[labels == UNDECIDED])[: budget - len(y)]
    k = problem.simulator(space.rows(draws, rng)).sum()
    lower, upper = inner + undecided * np.array(clopper_pearson(k, len(draws), 0.025))
    return np.log(upper / lower)


def both(name, budget, seed):
    problem = PROBLEMS[name]()
    result = skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=budget,
        random_state=seed,
    )
    return np.log(result.upper / result.lower), plain_counting(problem, budget, seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print("problem: median log-width, ours and plain; ours / plain in the median seed,")
    print("between the two worst seeds, and in the worst pair with one seed")
    for name in PROBLEMS:
        jobs = (delayed(both)(name, args.budget, seed) for seed in range(args.seeds))
        ours, plain = np.array(Parallel(args.jobs)(jobs)).T
        print(
            f"{name:16} {np.median(ours):.4f} {np.median(plain):.4f};",
            f"{np.median(ours) / np.median(plain):.2f}",
            f"{ours.max() / plain.max():.2f} {(ours / plain).max():.2f}",
            flush=True,
        )
