"""How busy a batch size keeps that many workers, and how much it widens the bounds.

python benchmarks/wide_batches.py [--seeds 4]

All runs are taken to last equally long, so a batch takes as many rounds as it needs
turns of the workers. The rows go to doc/results/wide_batches.csv, and their summary to
wide_batches.rst beside it.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from skprae import certify, problems

RESULTS = Path(__file__).parents[1] / "doc" / "results"
# The problem, whether its convexity is declared, the budget and the workers.
CASES = [
    ("cantilever", True, 300, 30),
    ("portal", True, 300, 30),
    ("truss", True, 300, 30),
    ("two_modes", False, 1000, 64),
]


def measure(name, convex, budget, workers, batch_size, seed):
    problem, sizes = getattr(problems, name)(), []

    def simulator(X):
        sizes.append(len(X))
        return problem.margin(X)

    result = certify(
        simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        convex=convex and problem.convex,
        fails_above=0,
        budget=budget,
        batch_size=batch_size,
        progress=False,
        random_state=seed,
    )
    rounds = int(np.ceil(np.divide(sizes, workers)).sum())
    return {
        "problem": name,
        "convex": convex,
        "calls": budget,
        "workers": workers,
        "batch_size": batch_size or 0,
        "seed": seed,
        "rounds": rounds,
        "busy": result.n_calls / (workers * rounds),
        "log_width": np.log(result.upper / result.lower),
        "holds": result.lower <= problem.probability <= result.upper,
    }


def summary(rows):
    """Medians over the seeds, as a reST table."""
    lines = [
        ".. csv-table::",
        "   :header: Problem, Calls, Workers, Rounds, Busy, upper/lower, Log-width",
        "",
    ]
    keys = ["problem", "convex", "calls", "workers"]
    for (name, convex, calls, workers), case in rows.groupby(keys, sort=False):
        medians = case.groupby("batch_size")[["rounds", "busy", "log_width"]].median()
        default, wide = medians.loc[0], medians.loc[workers]
        ratios = np.exp([wide.log_width, default.log_width])
        cells = [
            f"`{name}` ({'convex' if convex else 'monotone'})",
            f"{calls}",
            f"{workers}",
            f"{wide.rounds:g} ({default.rounds:g})",
            f"{wide.busy:.0%} ({default.busy:.0%})",
            "{:.3f} ({:.3f})".format(*ratios),
            f"{wide.log_width / default.log_width:.2f} times",
        ]
        lines.append(f"   {', '.join(cells)}")
    lines += ["", f"Medians over {rows['seed'].nunique()} seeds, at 95% confidence."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = range(parser.parse_args().seeds)
    rows = pd.DataFrame(
        measure(*case, batch_size, seed)
        for case in CASES
        for batch_size in (None, case[-1])
        for seed in seeds
    )
    rows.to_csv(RESULTS / "wide_batches.csv", index=False, float_format="%.4g")
    (RESULTS / "wide_batches.rst").write_text(summary(rows))
    print(summary(rows))
