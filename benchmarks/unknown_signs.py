"""certify with nothing declared, on problems that are not monotone, beside Pystra.

"auto" claims nothing. "signs" and "convex" declare each problem's false signs, and the
second also convexity: a study is wrong if it ends certified, not in doubt, and more
than 5% from p. Rows go to doc/results/unknown_signs.csv, where they replace those of
the same problem, method, budget and seed.
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from not_monotone import PROBLEMS
from pystra_peer import has_pystra, run_pystra

import skprae

RESULTS = Path(__file__).parents[1] / "doc" / "results"
KEYS = ["problem", "method", "budget", "seed"]
BUDGETS = {"auto": [120, 300], "signs": [150], "convex": [150], "Pystra": [300]}
SLACK = 1.05
PYSTRA_SEEDS = 3


def run_certify(problem, method, budget, seed):
    claims = {"monotonic_cst": problem.monotonic_cst, "convex": method == "convex"}
    start = time.process_time()
    result = skprae.certify(
        problem.margin,
        problem.distribution,
        fails_above=0,
        budget=budget,
        progress=False,
        random_state=seed,
        **({} if method == "auto" else claims),
    )
    status = "in doubt" if result.in_doubt else "finished"
    return {
        "lower": result.lower,
        "upper": result.upper,
        "estimate": result.estimate,
        "calls": result.n_calls,
        "seconds": time.process_time() - start,
        "status": status if result.certified else "refuted",
    }


def store(path, row):
    old = pd.read_csv(path).to_dict("records") if path.exists() else []
    runs = pd.DataFrame([*old, row]).drop_duplicates(KEYS, keep="last")
    runs.sort_values(KEYS).to_csv(path, index=False, float_format="%.6g")


def summary(runs):
    """The page that doc/benchmarks.rst includes."""
    p = runs["problem"].map(lambda name: PROBLEMS[name].probability)
    runs = runs.assign(
        error=np.abs(runs["estimate"] / p - 1),
        share=runs["lower"] / p,
        missed=(runs["lower"] > p) | (runs["upper"] < p),
        wrong=(runs["lower"] > SLACK * p) | (SLACK * runs["upper"] < p),
    )
    lines = [
        ".. csv-table::",
        '   :header: Problem, "Error, 120 calls", "Error, 300", "Lower / p, 300",'
        ' Upper, Seconds, Seeds, "Pystra: error, calls, seconds"',
        "",
        *(
            "   " + ", ".join(f'"{cell}"' for cell in _cells(name, own))
            for name, own in runs.groupby("problem", sort=False)
        ),
    ]
    auto = runs[runs["method"] == "auto"]
    false = runs[runs["method"].isin(["signs", "convex"])]
    counts = false["status"].value_counts()
    n_wrong = (false["wrong"] & (false["status"] == "finished")).sum()
    text = (
        f"With nothing declared, the bounds missed *p* in {auto['missed'].sum()} of "
        f"{len(auto)} studies. Of {len(false)} studies with false signs at 150 calls, "
        f"with and without ``convex``, {counts.get('refuted', 0)} were refuted and "
        f"{counts.get('in doubt', 0)} ended in doubt. Of the others, {n_wrong} missed "
        "*p* by more than 5%."
    )
    return "\n".join([*lines, "", text, ""])


def _cells(name, runs):
    def of(method, budget):
        return runs[(runs["method"] == method) & (runs["budget"] == budget)]

    short, full, peer = of("auto", 120), of("auto", 300), of("Pystra", 300)
    beside = "not run"
    if len(peer):
        error, calls, seconds = peer[["error", "calls", "seconds"]].median()
        beside = (
            f"{error:.0%}".replace("nan%", "none") + f", {calls:.0f}, {seconds:.0f}"
        )
        if unfinished := sorted(set(peer["status"]) - {"finished"}):
            beside += f" ({', '.join(unfinished)})"
    return [
        f"``{name}``",
        f"{short['error'].median():.1%}",
        f"{full['error'].median():.1%}",
        f"{full['share'].median():.2f}",
        f"{full['upper'].median():.2f}",
        f"{full['seconds'].median():.0f}",
        len(full),
        beside,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--methods", nargs="*", default=list(BUDGETS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--pystra", default="python", help="a Python that has it")
    parser.add_argument("--pystra-seconds", type=float, default=600)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if "Pystra" in args.methods and not has_pystra(args.pystra):
        print(f"Skipping Pystra: there is no Python with it at {args.pystra}.")
        args.methods.remove("Pystra")
    path = RESULTS / "unknown_signs.csv"
    for seed, name, method in product(range(args.seeds), args.problems, args.methods):
        for budget in BUDGETS[method]:
            problem = PROBLEMS[name]
            if method != "Pystra":
                row = run_certify(problem, method, budget, seed)
            elif seed < PYSTRA_SEEDS:
                row = run_pystra(
                    args.pystra, problem, budget, seed, args.pystra_seconds
                )
            else:
                continue
            store(
                path, dict(zip(KEYS, (name, method, budget, seed), strict=True)) | row
            )
    page = summary(pd.read_csv(path))
    path.with_suffix(".rst").write_text(page)
    print(page)


if __name__ == "__main__":
    main()
