"""The paper's driving example, over its range of gamma.

Deep-PrAE and the lazy learner are told that harder braking ahead is always worse. That
is false, so their figures are uncertified. The other two methods assume nothing.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import skprae
from skprae import problems
from skprae._deep_prae.dominating.proposal import Proposal

RESULTS = Path(__file__).parents[1] / "doc" / "results"
GAMMAS, SIGNS = (1.0, 1.25, 1.5, 2.0), [-1] * 15
N_STAGE_1, N_STAGE_2 = 2000, 8000  # The paper has 10,000 in all.
N_MODEL_DRAWS, N_CALLS = 500_000, 500
LEARNERS = {
    "Deep-PrAE": skprae.CertifiedReLUClassifier,
    "lazy": skprae.MonotoneHullClassifier,
}


def wide_draws(problem, seed):
    """Each run has its own spread, from 1 to 10 times that of the inputs."""
    rng = np.random.default_rng(seed)
    spreads = problem.distribution[0].std() * rng.uniform(1, 10, (N_STAGE_1, 1))
    X = spreads * rng.standard_normal((N_STAGE_1, len(SIGNS)))
    return X, problem.simulator(X)


def explored(problem, seed):
    """It stops early at a contradiction."""
    return skprae.explore(
        problem.simulator,
        problem.distribution,
        monotonic_cst=SIGNS,
        budget=N_STAGE_1,
        batch_size=100,
        progress=False,
        random_state=seed,
    )


def deep_prae(problem, learner, X, y, seed):
    model = skprae.DominatingPointMixtureIS(
        learner(monotonic_cst=SIGNS),
        distribution=problem.distribution,
        n_samples=N_STAGE_2,
        random_state=seed,
    )
    search, seconds = Proposal.fit, []

    def timed(*arguments):
        start = time.process_time()
        points = search(*arguments)
        seconds.append(time.process_time() - start)
        return points

    with mock.patch.object(Proposal, "fit", timed):
        model.fit(X, y)
    return {
        "calls": len(X),
        "lower": model.inner_probability_,
        "estimate": model.estimate(problem.simulator).probability,
        "upper": model.outer_probability_,
        "refuted": not model.certified_,
        "points": len(model.dominating_points_),
        "search s": seconds[0],  # That of the outer set.
    }


def methods(problem, seed):
    for stage_1 in (wide_draws, explored):
        X, y = stage_1(problem, seed)
        for name, learner in LEARNERS.items():
            yield f"{name}, {stage_1.__name__}", deep_prae(problem, learner, X, y, seed)
    options = {"fails_above": 0, "progress": False, "random_state": seed}
    budgets = {skprae.certify_model: N_MODEL_DRAWS, skprae.certify: N_CALLS}
    for method, budget in budgets.items():
        found = method(problem.margin, problem.distribution, budget=budget, **options)
        bounds = {end: getattr(found, end) for end in ("lower", "estimate", "upper")}
        yield method.__name__, {"calls": found.n_calls, **bounds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore")  # The table shows conflicts and wide bounds.
    rows = pd.DataFrame(
        {"gamma": gamma, "method": name, **found}
        for gamma in GAMMAS
        for name, found in methods(problems.driving(gamma), seed)
    )
    rows.to_csv(RESULTS / "driving.csv", index=False, float_format="%.4g")
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    print(f"{time.process_time():.0f} CPU seconds")
