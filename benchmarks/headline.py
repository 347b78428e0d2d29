"""certify beside OpenTURNS at equal calls: coverage, width and time.

certify sees pass/fail outcomes and uses its defaults. The peers see the real-valued
margin, and free pilot runs size their levels so that they use about the same calls.
"""

import argparse
import multiprocessing
import time
from collections import Counter
from multiprocessing.connection import wait
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from openturns_peers import PEERS, count_levels, run_peer

import skprae
from skprae import problems

BUDGETS = {
    "sigmoid": 1000,
    "two_modes": 1000,
    "ball": 10_000,
    "flood": 10_000,
    "walk": 10_000,
    "rp107": 10_000,
    "rp54": 10_000,
}
METHODS = ["certify", *PEERS]
KEYS = ["problem", "method", "budget", "seed"]
CURVE = [0.1, 0.3]  # Smaller budgets for the plot, as shares of the full one.
OVERRUN = 2  # A peer that needs this many budgets has given no answer.


def run_one(name, method, budget, seed, batch_size):
    problem, start = getattr(problems, name)(), time.process_time()
    if method == "certify":
        result = skprae.certify(
            problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            budget=budget,
            random_state=seed,
        )
        row = {"lower": result.lower, "upper": result.upper, "calls": result.n_calls}
    else:
        row = run_peer(method, problem, batch_size, seed, OVERRUN * budget)
    return {**row, "seconds": time.process_time() - start}


def pilot(name, method):
    return count_levels(method, getattr(problems, name)())


def run_all(function, jobs, args, deadline):
    """Yield (job, value) as they finish, each from a process that can be stopped.

    A peer that overruns its time has the value None. Once it has spent three times that
    limit on a problem and budget, its other jobs there are left out, as are all jobs
    that the deadline cuts off.
    """
    context = multiprocessing.get_context("fork")  # Children start warm.
    jobs, running, spent = list(jobs), {}, Counter()

    def work(sender, job):
        sender.send(function(*job))

    try:
        while (jobs or running) and time.monotonic() < deadline:
            while jobs and len(running) < args.processes:
                job = jobs.pop(0)
                limit = np.inf if job[1] == "certify" else args.peer_seconds
                if spent[job[:3]] > 3 * limit:
                    continue
                receiver, sender = context.Pipe(duplex=False)
                process = context.Process(target=work, args=(sender, job))
                process.start()
                sender.close()
                running[receiver] = job, process, time.monotonic(), limit
            ready = wait(list(running), timeout=0.2)
            for receiver, (job, process, start, limit) in list(running.items()):
                elapsed = time.monotonic() - start
                if receiver in ready:
                    try:
                        value = receiver.recv()
                    except EOFError:  # It crashed, which counts as no answer.
                        value = None
                elif elapsed > limit:
                    value = None
                else:
                    continue
                process.kill()
                process.join()
                del running[receiver]
                spent[job[:3]] += elapsed
                yield job, value
    finally:
        for _, process, *_ in running.values():
            process.kill()


def measure(args):
    deadline = time.monotonic() + 60 * args.minutes
    if "certify" in args.methods:
        run_one("two_modes", "certify", 300, 0, None)  # Compile before any timing.
    cells = [
        (name, method, round(share * BUDGETS[name]))
        for name in args.problems
        for method in args.methods
        for share in [1, *CURVE * (args.curve_seeds > 0)]
    ]
    peers = sorted({cell[:2] for cell in cells if cell[1] != "certify"})
    levels = dict(run_all(pilot, peers, args, deadline))
    # Seed by seed, so that a deadline leaves every cell with about as many.
    jobs = [
        (*cell, seed, cell[2] / (levels.get(cell[:2]) or 5))
        for seed in range(args.seeds)
        for cell in cells
        if cell[2] == BUDGETS[cell[0]] or seed < args.curve_seeds
    ]
    rows = []
    for job, value in run_all(run_one, jobs, args, deadline):
        keys = dict(zip(KEYS, job, strict=False))
        rows.append({**keys, **(value or {})})
        if len(rows) % 50 == 0:
            print(f"{len(rows)} of {len(jobs)} runs", flush=True)
    if len(rows) < len(jobs):
        print(f"Time limits left out {len(jobs) - len(rows)} of {len(jobs)} runs.")
    return pd.DataFrame(rows, columns=[*KEYS, "lower", "upper", "calls", "seconds"])


def summarise(runs):
    truth = {name: getattr(problems, name)().probability for name in BUDGETS}
    p = runs["problem"].map(truth)
    # A level of very few runs can collapse to a point, which is no interval.
    answered = runs["upper"] > 1.000001 * runs["lower"]
    runs = runs.assign(upper=runs["upper"].where(answered))
    runs = runs.assign(
        problem=pd.Categorical(runs["problem"], list(BUDGETS)),
        method=pd.Categorical(runs["method"], METHODS),
        held=(runs["lower"] <= p) & (p <= runs["upper"]),
        silent=runs["upper"].isna(),
        ratio=(runs["upper"] / runs["lower"]).fillna(np.inf),
    )
    groups = runs.groupby(["problem", "method", "budget"], observed=True)
    return groups.agg(
        seeds=("held", "size"),
        held=("held", "sum"),
        silent=("silent", "sum"),
        ratio=("ratio", "median"),
        calls=("calls", "median"),
        seconds=("seconds", "median"),
    ).reset_index()


def as_rst(summary):
    lines = [
        ".. csv-table::",
        "   :header: Problem, Method, Held p, Width, Calls, CPU s, No answer",
        "",
    ]
    previous = None
    for row in summary.itertuples():
        if row.budget != BUDGETS[row.problem]:
            continue
        cells = [
            f"``{row.problem}``" if row.problem != previous else "",
            "**certify**" if row.method == "certify" else row.method,
            f"{row.held}/{row.seeds}",
            f"{row.ratio:.3f}" if row.ratio < 1000 else f"{row.ratio:.0e}",
            f"{row.calls:,.0f}",
            f"{row.seconds:.2f}" if row.seconds < 1 else f"{row.seconds:.1f}",
            str(row.silent or ""),
        ]
        cells = [{"inf": "∞", "nan": ""}.get(cell, cell) for cell in cells]
        lines.append("   " + ",".join(f'"{cell}"' for cell in cells))
        previous = row.problem
    return "\n".join(lines) + "\n"


def draw(summary):
    panels = list(summary.groupby("problem", observed=True))
    n_columns = min(4, len(panels) + 1)
    n_rows = len(panels) // n_columns + 1
    figure = Figure(figsize=(2.7 * n_columns, 2.7 * n_rows), layout="constrained")
    axes = figure.subplots(n_rows, n_columns, squeeze=False, sharey=True).ravel()
    ticks, top, handles = [1.01, 1.03, 1.1, 1.3, 2, 10], np.log(100), {}
    for ax, (name, panel) in zip(axes, panels, strict=False):
        for method, cells in panel.groupby("method", observed=True):
            k = METHODS.index(method)
            calls = cells["calls"].where(cells["silent"] == 0, cells["budget"])
            width = np.log(cells["ratio"]).clip(np.log(1.003), top)
            style = {"color": f"C{k}", "marker": "os^D"[k], "zorder": 5 - k}
            [handles[method]] = ax.loglog(calls, width, lw=1 if k else 2.5, **style)
            missed = cells["held"] < 0.8 * cells["seeds"]
            ax.plot(calls[missed], width[missed], ls="", mfc="white", **style)
        ax.set_title(name)
        ax.set_xlabel("simulator calls")
        ax.set_xticks(budgets := panel["budget"].unique(), [f"{b:,}" for b in budgets])
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_yticks([*np.log(ticks), top], [*map(str, ticks), "≥ 100"])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    figure.supylabel("median upper / lower at 95%", fontsize="medium")
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    axes[-1].legend(
        handles.values(),
        [m if m == "certify" else f"OpenTURNS {m}" for m in handles],
        title="Hollow: held p in under\n80% of the seeds",
        loc="center",
        frameon=False,
    )
    return figure


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--seeds", type=int, default=10, help="seeds at the full budget")
    add("--curve-seeds", type=int, default=5, help="seeds at the smaller budgets")
    add("--problems", nargs="+", choices=BUDGETS, default=list(BUDGETS))
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--processes", type=int, default=2, help="runs at a time")
    add("--minutes", type=float, default=np.inf, help="stop then, and report")
    add("--peer-seconds", type=float, default=10, help="limit on one run of a peer")
    add("--output", type=Path, default=Path("build/benchmarks"), help="a folder")
    add("--redraw", action="store_true", help="report the runs saved in that folder")
    args = parser.parse_args()
    if min(args.seeds, args.processes) < 1:
        parser.error("--seeds and --processes must be at least 1")
    args.output.mkdir(parents=True, exist_ok=True)
    saved = args.output / "headline.csv"
    if not args.redraw:
        measure(args).to_csv(saved, index=False)
    if (runs := pd.read_csv(saved)).empty:
        parser.error("no run finished in time")
    summary = summarise(runs)
    (args.output / "headline.rst").write_text(as_rst(summary), encoding="utf-8")
    draw(summary).savefig(args.output / "headline.png", dpi=110)
    print(summary.to_string(index=False, float_format="{:.5g}".format))
    print(f"Wrote headline.csv, headline.rst and headline.png in {args.output}")


if __name__ == "__main__":
    main()
