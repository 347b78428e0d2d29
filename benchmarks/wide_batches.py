"""How busy a batch size keeps that many workers, and how much it widens the bounds.

python benchmarks/wide_batches.py [--seeds 3]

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
PROBLEMS = ["cantilever", "portal", "truss"]  # All are convex.
BUDGET, WORKERS = 300, 30


def measure(name, batch_size, seed):
    problem, sizes = getattr(problems, name)(), []

    def simulator(X):
        sizes.append(len(X))
        return problem.margin(X)

    result = certify(
        simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        convex=problem.convex,
        fails_above=0,
        budget=BUDGET,
        batch_size=batch_size,
        progress=False,
        random_state=seed,
    )
    rounds = int(np.ceil(np.divide(sizes, WORKERS)).sum())
    return {
        "problem": name,
        "batch_size": batch_size or 0,
        "seed": seed,
        "rounds": rounds,
        "busy": result.n_calls / (WORKERS * rounds),
        "log_width": np.log(result.upper / result.lower),
        "holds": result.lower <= problem.probability <= result.upper,
    }


def summary(rows):
    """Medians over the seeds, as a reST table."""
    lines = [
        ".. csv-table::",
        "   :header: Problem, Rounds, Busy, upper/lower, Log-width",
        "",
    ]
    for name, case in rows.groupby("problem", sort=False):
        medians = case.groupby("batch_size")[["rounds", "busy", "log_width"]].median()
        default, wide = medians.loc[0], medians.loc[WORKERS]
        ratios = np.exp([wide.log_width, default.log_width])
        cells = [
            f"`{name}`",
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
    parser.add_argument("--seeds", type=int, default=3)
    rows = []
    for seed in range(parser.parse_args().seeds):
        for name in PROBLEMS:
            for batch_size in (None, WORKERS):
                rows.append(measure(name, batch_size, seed))
                print(rows[-1], flush=True)
        table = pd.DataFrame(rows)
        table.to_csv(RESULTS / "wide_batches.csv", index=False, float_format="%.4g")
        (RESULTS / "wide_batches.rst").write_text(summary(table))
    print(summary(table))
