"""certify beside Pystra at 100 and 300 calls, and beside OpenTURNS at more.

certify uses its defaults, and the peers see real outcomes. Free pilot runs size the
levels of OpenTURNS so that it uses about the same calls.

Each run is a row of runs.csv, saved as soon as it ends, and the tables and plots are
made from all the rows. Measuring a problem, method and budget again replaces its rows
and keeps the others. Everything takes hours, so choose a part.
"""

import argparse
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plan
from openturns_peers import count_levels, run_peer
from processes import CRASHED, OUT_OF_TIME, run_all
from pystra_peer import has_pystra, run_pystra
from report import write_report

import skprae

ROOT = Path(__file__).parents[1]
KEYS = ["problem", "method", "budget", "seed"]
COLUMNS = [*KEYS, "lower", "upper", "estimate", "calls", "seconds", "status"]
OVERRUN = 2  # A peer that needs this many budgets has given no answer.
USUAL_LEVELS = 5  # For a method of OpenTURNS whose pilot runs give no answer.
PYSTRA_SEEDS = 3  # A run can take minutes.
# A peer that has left this many runs of a cell unfinished gets no more seeds there.
PATIENCE = {"Pystra": 1, **dict.fromkeys(plan.OPENTURNS, 3)}
UNFINISHED = [OUT_OF_TIME, CRASHED, "error", "call limit"]


def run_certify(method, problem, budget, seed):
    options = {} if method == "pass/fail" else {"fails_above": 0}
    if method == "convex":
        options["convex"] = problem.convex
    result = skprae.certify(
        problem.simulator if method == "pass/fail" else problem.margin,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=budget,
        progress=False,
        random_state=seed,
        **options,
    )
    return {
        "lower": result.lower,
        "upper": result.upper,
        "estimate": result.estimate,
        "calls": result.n_calls,
        "status": "finished" if result.certified else "refuted",
    }


def run_one(args, levels, name, method, budget, seed):
    problem = plan.load(name)
    if method == "Pystra":  # It times itself, in its own process.
        return run_pystra(args.pystra, problem, budget, seed, args.pystra_seconds)
    start = time.process_time()
    if method in plan.OURS:
        row = run_certify(method, problem, budget, seed)
    else:
        level_size = budget / levels.get((name, method), USUAL_LEVELS)
        row = run_peer(method, problem, level_size, seed, OVERRUN * budget)
        row["status"] = "no answer" if np.isnan(row["upper"]) else "finished"
    return {**row, "seconds": time.process_time() - start}


def pilot(name, method):
    return count_levels(method, plan.load(name))


def read_runs(path):
    if not path.exists():
        return pd.DataFrame(columns=COLUMNS)
    return pd.read_csv(path)


def store(path, row, replaces):
    """Add a row, in place of those that share its first few keys."""
    rows = read_runs(path).to_dict("records")
    rows = [old for old in rows if any(old[key] != row[key] for key in replaces)]
    runs = pd.DataFrame([*rows, row], columns=COLUMNS).astype({"calls": "Int64"})
    draft = path.with_suffix(".part")
    runs.sort_values(KEYS).to_csv(draft, index=False)
    draft.replace(path)


def choose_jobs(args, stored):
    cells = [
        (name, method, budget)
        for name, method, budget in plan.cells()
        if name in args.problems and method in args.methods and budget in args.budgets
    ]
    # Seed by seed, so that a deadline leaves every cell with about as many.
    jobs = [
        (*cell, seed)
        for seed in args.only_seeds or range(args.seeds)
        for cell in cells
        if cell[1] != "Pystra" or seed < PYSTRA_SEEDS
    ]
    if not jobs:
        sys.exit("plan.py has no run with those problems, methods, budgets and seeds.")
    if any(job[1] == "Pystra" for job in jobs) and not has_pystra(args.pystra):
        print(f"Skipping Pystra: there is no Python with it at {args.pystra}.")
        jobs = [job for job in jobs if job[1] != "Pystra"]
    done = set(stored[KEYS].itertuples(index=False, name=None))
    return [job for job in jobs if not (args.resume and job in done)]


def measure(args, path):
    """Run and store the chosen jobs. Returns those of ours that crashed."""
    deadline = time.monotonic() + 60 * args.minutes
    stored = read_runs(path)
    jobs = choose_jobs(args, stored)
    unfinished = Counter()
    if args.resume:
        given_up = stored.loc[stored["status"].isin(UNFINISHED), KEYS[:3]]
        unfinished.update(given_up.itertuples(index=False, name=None))

    def wanted(job):
        patient = unfinished[job[:3]] < PATIENCE.get(job[1], np.inf)
        return patient and time.monotonic() < deadline

    def cpu_limit(job):
        return args.openturns_seconds if job[1] in plan.OPENTURNS else 0

    jobs = list(filter(wanted, jobs))
    for method in {job[1] for job in jobs} & set(plan.OURS):
        run_certify(method, plan.load("two_modes"), 300, 0)  # Compile before timing.
    peers = sorted({job[:2] for job in jobs if job[1] in plan.OPENTURNS})
    pilots = run_all(pilot, peers, args.processes, cpu_limit)
    levels = {peer: count for peer, count in pilots if isinstance(count, float)}

    renewed, crashed = set(), []
    run = partial(run_one, args, levels)
    for job, value in run_all(run, filter(wanted, jobs), args.processes, cpu_limit):
        row = value if isinstance(value, dict) else {"status": value}
        print(*job, row["status"], f"{row.get('seconds', np.nan):.1f} s", flush=True)
        if value == CRASHED and job[1] not in plan.OPENTURNS:
            crashed.append(job)  # A fault of ours, and no measurement.
            continue
        # A cell's old rows go together, so that no median mixes two versions.
        keep_cell = args.resume or args.only_seeds or job[:3] in renewed
        row |= dict(zip(KEYS, job, strict=True))
        store(path, row, replaces=KEYS if keep_cell else KEYS[:3])
        renewed.add(job[:3])
        unfinished[job[:3]] += row["status"] in UNFINISHED
    return crashed


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    budgets = sorted({cell[2] for cell in plan.cells()})
    pystra = ROOT / ".venv-pystra/bin/python"
    add = parser.add_argument
    add("--problems", nargs="+", choices=plan.PROBLEMS, default=plan.PROBLEMS)
    add("--methods", nargs="+", choices=plan.METHODS, default=plan.METHODS)
    add("--budgets", nargs="+", type=int, choices=budgets, default=budgets)
    add("--seeds", type=int, default=10, help=f"Pystra gets at most {PYSTRA_SEEDS}")
    add("--only-seeds", nargs="+", type=int, help="replace these, and keep the others")
    add("--resume", action="store_true", help="run only what is not stored")
    add("--redraw", action="store_true", help="run nothing, and report what is stored")
    add("--processes", type=int, default=2, help="runs at a time")
    add("--minutes", type=float, default=np.inf, help="start no run after that")
    add("--openturns-seconds", type=float, default=10, help="CPU limit on one run")
    add("--pystra-seconds", type=float, default=60, help="CPU limit on one run")
    add("--pystra", type=Path, default=pystra, help="a Python that has Pystra")
    add("--output", type=Path, default=ROOT / "doc/results", help="a folder")
    args = parser.parse_args()
    if min(args.seeds, args.processes) < 1:
        parser.error("--seeds and --processes must be at least 1")
    return args


def main():
    args = parse_arguments()
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "runs.csv"
    crashed = [] if args.redraw else measure(args, path)
    if (runs := read_runs(path)).empty:
        sys.exit(f"There are no runs in {path}.")
    write_report(runs, args.output)
    if crashed:
        sys.exit(f"These runs crashed, and are left out: {crashed}")


if __name__ == "__main__":
    main()
