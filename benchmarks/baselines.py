"""skprae.baselines beside OpenTURNS, on problems where OpenTURNS is right.

Each row is the mean of estimate / p over seeds with its standard error, the spread of
one estimate, and how often estimate +- 1.96 apparent errors held p. It exits with an
error if one of our means is more than four standard errors from its peer's.
"""

import argparse
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from openturns_peers import count_levels, run_peer

from skprae import baselines, problems

PAIRS = {
    "cross-entropy": {
        "1 Gaussian": baselines.cross_entropy,
        "3 Gaussians": partial(baselines.cross_entropy, n_components=3),
    },
    "subset": {"splitting": baselines.multilevel_splitting},
}


def ours(method, problem, batch_size, seed, budget):
    result = method(
        problem.margin,
        problem.distribution,
        budget=budget,
        batch_size=batch_size,
        fails_above=0,
        random_state=seed,
    )
    half = 1.96 * result.relative_error * result.estimate
    interval = {"lower": result.estimate - half, "upper": result.estimate + half}
    return {"estimate": result.estimate, "calls": result.n_calls, **interval}


def repeat(run, problem, batch_size, budget, seeds):
    start, p = time.process_time(), problem.probability
    runs = pd.DataFrame([run(problem, batch_size, s, budget) for s in range(seeds)])
    return {
        "mean": runs["estimate"].mean() / p,
        "error": runs["estimate"].sem() / p,
        "spread": runs["estimate"].std() / p,
        "held": ((runs["lower"] <= p) & (p <= runs["upper"])).mean(),
        "calls": round(runs["calls"].mean()),
        "CPU s": (time.process_time() - start) / seeds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--budget", type=int, default=10_000)
    args = parser.parse_args()
    rows = {}
    for name in ["ball", "flood", "walk", "rp107", "rp54"]:
        problem = getattr(problems, name)()
        for peer, methods in PAIRS.items():
            size = round(args.budget / count_levels(peer, problem))
            theirs = repeat(
                partial(run_peer, peer), problem, size, 2 * args.budget, args.seeds
            )
            rows[name, f"OpenTURNS {peer}"] = theirs
            # Splitting ends by itself, so it gets the peer's number of particles.
            settings = (
                (size, 2 * args.budget) if peer == "subset" else (None, args.budget)
            )
            for label, method in methods.items():
                row = repeat(partial(ours, method), problem, *settings, args.seeds)
                error = np.hypot(row["error"], theirs["error"])
                rows[name, label] = {**row, "z": (row["mean"] - theirs["mean"]) / error}
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))
    if (table["z"].abs() > 4).any():
        sys.exit("A baseline disagrees with OpenTURNS.")


if __name__ == "__main__":
    main()
