"""What each heuristic of the steering is worth, in the width of the bounds.

A heuristic is switched off by patching it. Each problem is run twice under one seed:
with a random half of the chosen heuristics off, and then with the other half. Every
pair informs every row of the table, and least squares gives each heuristic's effect,
averaged over the states of the others. Choose one heuristic to see it by itself.

Pairs are added to a file, so a run can be stopped, or shared between processes.

    python benchmarks/ablation.py --settings convex --switches planes leaps --seeds 0 20
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import families
import numpy as np
import pandas as pd
from not_monotone import PROBLEMS
from scipy import stats
from scipy.special import ndtr, ndtri
from switches import SWITCHES

import skprae
from skprae import problems

ROOT = Path(__file__).parents[1]
# Limits on the log-width: no gain between narrower bounds counts, nor between wider.
NARROWEST, WIDEST = 0.05, 5.0


def with_claims(problem, seed, real=True, convex=False, **options):
    result = skprae.certify(
        problem.margin if real else problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        fails_above=0 if real else None,
        convex=convex and problem.convex,
        tolerance=problem.tolerance,
        progress=False,
        random_state=seed,
        **options,
    )
    return result.lower, result.upper


def without_claims(problem, seed, real=True):
    """The upper bound cannot be small here, so p stands in for it."""
    result = skprae.certify(
        problem.margin if real else problem.simulator,
        problem.distribution,
        monotonic_cst=[0] * len(problem.monotonic_cst),
        fails_above=0 if real else None,
        budget=150 if real else 300,
        progress=False,
        random_state=seed,
    )
    return min(result.lower, problem.probability), problem.probability


def of_the_hulls(problem, seed):
    """The sure bounds from the runs of explore, to which it tunes them."""
    options = {"monotonic_cst": problem.monotonic_cst, "random_state": seed}
    inputs = problem.simulator, problem.distribution
    X, y = skprae.explore(*inputs, budget=500, progress=False, **options)
    result = skprae.certify(*inputs, X=X, y=y, budget=1, progress=False, **options)
    return result.hull_lower, result.hull_upper


def of_a_quantile(problem, seed):
    """The probabilities beyond its two bounds."""
    result = skprae.certify_quantile(
        problem.margin,
        problem.distribution,
        probability=problem.probability,
        monotonic_cst=problem.monotonic_cst,
        budget=300,
        progress=False,
        random_state=seed,
    )
    return ndtr(ndtri(problem.probability) - np.array([result.upper, result.lower]))


def of_a_curve(problem, seed):
    """The widest of three pairs of bounds."""
    curve = skprae.certify_curve(values=[-0.5, 0, 0.5], **shifting(problem, seed))
    table = curve.table
    return table.iloc[(table["lower"] / table["upper"]).argmin()][["lower", "upper"]]


def of_a_design(problem, seed):
    """The probability at the design, and the target."""
    target = problem.probability
    options = shifting(problem, seed)
    design = skprae.certify_design(between=(1, -2), target=target, **options)
    shift = -np.inf if design.value is None else design.value
    return min(ndtr(ndtri(target) + shift), target), target


def shifting(plane, seed):
    """Options for a value that moves the inputs' means, so far towards failure."""
    d = len(plane.distribution)
    slopes = plane.margin(np.eye(d)) - plane.margin(np.zeros((1, d)))
    return {
        "simulator": plane.margin,
        "distribution_at": lambda value: list(map(stats.norm, value * slopes)),
        "monotonic_cst": plane.monotonic_cst,
        "fails_above": 0,
        "budget": 250,
        "progress": False,
        "random_state": seed,
    }


class Setting(NamedTuple):
    """A seed runs one of the `shown` problems, in turn, and one that it `draw`s."""

    bound: Callable
    shown: list[Callable]
    draw: Callable


def random_plane(rng, most=4):
    """In 2 to `most` inputs. Its outcome has a standard deviation of 1."""
    d, p = rng.integers(2, most + 1), 10 ** rng.uniform(-5, -2)
    return families.CONVEX["plane"](rng, d, p)


def random_modes(rng):
    n_modes, width = rng.integers(2, 4, size=2)
    return families.many_modes(n_modes, width, rng.uniform(2.5, 4))


def random_skewed(rng):
    return families.random_convex_problem(rng, rng.choice(["gammas", "logs"]))


def exponential(rng=None):
    """A plane, or with `rng` a random one, whose outcome grows exponentially."""
    plane = even_plane() if rng is None else random_plane(rng, most=8)
    return replace(plane, _margin=lambda X: np.expm1(1.5 * plane.margin(X)))


def even_plane():
    return families.weighted_sum(np.full(3, 3**-0.5), 1e-4)


SETTINGS = {
    "convex": Setting(
        partial(with_claims, convex=True, budget=200),
        [problems.portal, problems.walk, problems.truss],
        families.random_convex_problem,
    ),
    "many inputs": Setting(
        partial(with_claims, convex=True, budget=300),
        [problems.rp54],
        partial(random_plane, most=20),
    ),
    "pass/fail": Setting(
        partial(with_claims, real=False, budget=500),
        [problems.walk, problems.flood, problems.cantilever, problems.two_modes],
        families.random_problem,
    ),
    "several modes": Setting(
        partial(with_claims, real=False, budget=500), [problems.two_modes], random_modes
    ),
    "skewed inputs": Setting(
        partial(with_claims, budget=200),
        [problems.flood, problems.truss],
        random_skewed,
    ),
    "exponential": Setting(
        partial(with_claims, convex=True, budget=120), [exponential], exponential
    ),
    "explore": Setting(
        of_the_hulls,
        [problems.flood, problems.cantilever],
        partial(random_plane, most=5),
    ),
    "real": Setting(
        partial(with_claims, budget=150, batch_size=8),
        [problems.cantilever, problems.oscillator, problems.flood, problems.two_modes],
        families.random_problem,
    ),
    "tolerance": Setting(
        partial(with_claims, budget=300),
        [problems.rippled],
        families.random_nearly_monotone_problem,
    ),
    "no claims": Setting(
        without_claims,
        [partial(PROBLEMS.get, name) for name in PROBLEMS],
        families.random_problem,
    ),
    "blind": Setting(
        partial(without_claims, real=False),
        [partial(PROBLEMS.get, name) for name in ["rp89", "rp111", "four_branch"]],
        random_modes,
    ),
    "quantile": Setting(of_a_quantile, [even_plane], random_plane),
    "curve": Setting(of_a_curve, [even_plane], random_plane),
    "design": Setting(of_a_design, [even_plane], partial(random_plane, most=6)),
}


def problem_of(setting, seed, is_random):
    """Made afresh for each run, since a noisy one has a random stream."""
    _, shown, draw = SETTINGS[setting]
    return (
        draw(np.random.default_rng(seed)) if is_random else shown[seed % len(shown)]()
    )


def run(setting, problem, seed, names):
    """The log-width and the CPU seconds, with these heuristics off."""
    start = time.process_time()
    with ExitStack() as stack:
        for name in names:
            stack.enter_context(mock.patch.object(*SWITCHES[name][1:]))
        lower, upper = SETTINGS[setting].bound(problem, seed)
    log_width = np.log(upper) - np.log(max(lower, 1e-300))
    return float(log_width), time.process_time() - start


def measure_pair(setting, seed, is_random, names):
    sides = np.random.default_rng([seed, is_random]).integers(2, size=len(names))
    halves = [np.array(names)[sides == side].tolist() for side in (0, 1)]
    runs = []
    for off in halves:
        problem = problem_of(setting, seed, is_random)
        runs.append(run(setting, problem, seed, off))
    key = {"setting": setting, "seed": seed, "problem": problem.name}
    return key | {"off": halves, "runs": runs}


def effects(pairs):
    """In percent, with errors that allow each pair a variance of its own."""
    signs = [dict.fromkeys(a, 1) | dict.fromkeys(b, -1) for a, b in pairs["off"]]
    design = pd.DataFrame(signs).fillna(0)
    runs = np.array(pairs["runs"].tolist())
    runs[..., 0] = np.minimum(runs[..., 0], WIDEST) + NARROWEST
    changes = np.log(runs[:, 0] / runs[:, 1])
    weights = np.linalg.pinv(design.to_numpy(float))
    fit = weights @ changes
    residuals = (changes - design.to_numpy() @ fit)[:, 0]
    inflation = len(design) / max(len(design) - design.shape[1], 1)
    errors = np.sqrt(inflation * weights**2 @ residuals**2)
    table = {
        "width": 100 * np.expm1(fit[:, 0]),
        "error": 100 * np.exp(fit[:, 0]) * errors,
        "time": 100 * np.expm1(fit[:, 1]),
        "pairs": design.abs().sum().to_numpy(int),
    }
    return pd.DataFrame(table, design.columns).sort_values("width", ascending=False)


def page(pairs):
    """The table that doc/method.rst includes."""
    header = 'Switched off, Setting, "Log-width, %", "Own time, %", Pairs'
    lines = [".. csv-table::", f"   :header: {header}", ""]
    for setting, own in pairs.groupby("setting", sort=False):
        for name, width, error, seconds, n in effects(own).itertuples():
            if name in SWITCHES and setting in SWITCHES[name][0]:
                cells = name, setting, f"{width:+.0f} ± {error:.0f}", f"{seconds:+.0f}"
                lines.append(f"   {', '.join(cells)}, {n}")
    return "\n".join([*lines, ""])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--settings", nargs="*", choices=SETTINGS, default=SETTINGS)
    add("--switches", nargs="+", choices=SWITCHES, default=SWITCHES)
    add("--seeds", nargs=2, type=int, default=[0, 100], metavar=("FIRST", "END"))
    add("--pairs", type=Path, default=ROOT / "build/ablation.jsonl", help="their file")
    add("--page", type=Path, help="for the table, as doc/results/ablation.rst")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    args.pairs.parent.mkdir(exist_ok=True)
    for setting in args.settings:
        run(setting, problem_of(setting, 0, True), 0, [])  # Compile before timing.
        names = [name for name in args.switches if setting in SWITCHES[name][0]]
        for seed in range(*args.seeds) if names else []:
            for is_random in (False, True):
                pair = measure_pair(setting, seed, is_random, names)
                with args.pairs.open("a") as file:
                    print(json.dumps(pair), file=file)
    table = page(pd.read_json(args.pairs, lines=True))
    print(table)
    if args.page:
        args.page.write_text(table)


if __name__ == "__main__":
    main()
