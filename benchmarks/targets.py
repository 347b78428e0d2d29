"""Figures beside their targets, for what headline.py does not measure.

A number is a median over seeds. "held" counts the seeds whose bounds held the truth,
and the other counts are of seeds too. Inputs are standard normal unless the problem
says otherwise. Everything takes over an hour, so choose cases:

    python benchmarks/targets.py "estimate_*" cruise --seeds 3
"""

import argparse
import sys
import time
import warnings
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial

import numpy as np
import pandas as pd
import plan
from families import k_of_n
from power_flow import power_flow
from processes import CRASHED, run_all
from scipy import stats

import skprae
from skprae import problems
from skprae.exceptions import MonotonicityWarning

ERROR_RATE = 0.05
tail = stats.norm.sf


def normal_problem(signs, probability, margin):
    marginals = [stats.norm()] * len(signs)
    return problems.Problem("case", marginals, signs, probability, margin)


def study(problem, budget, seed, *, simulator=None, **options):
    """certify on the problem's margin, or on another simulator of its inputs."""
    if simulator is None:
        simulator, options = problem.margin, {"fails_above": 0, **options}
    return skprae.certify(
        simulator,
        problem.distribution,
        budget=budget,
        progress=False,
        random_state=seed,
        **{"monotonic_cst": problem.monotonic_cst, **options},
    )


def width(lower, upper):
    return upper / lower if lower > 0 else np.inf


def figures(result, p):
    return {
        "held": result.lower <= p <= result.upper,
        "certified": result.certified,
        "width": width(result.lower, result.upper),
        "lower/p": result.lower / p,
        "error": np.nan_to_num(abs(result.estimate / p - 1), nan=np.inf),
        "calls": result.n_calls,
    }


def bounds(problem, budget, seed, **options):
    return figures(study(problem, budget, seed, **options), problem.probability)


def refutation(problem, budget, seed, **options):
    """A false claim. A miss here is a false certificate."""
    result = study(problem, budget, seed, **options)
    return {
        "held": result.lower <= problem.probability <= result.upper,
        "refuted": not result.certified,
        "calls": result.n_calls,
    }


def total(X):
    return X.sum(axis=1)


class Counted:
    """A simulator that notes the size of each batch."""

    def __init__(self, simulator):
        self.simulator, self.sizes = simulator, []

    def __call__(self, X):
        self.sizes.append(len(X))
        return self.simulator(X)


def batches(problem, seed):
    options = {"convex": problem.convex, "fails_above": 0}
    counted = Counted(problem.margin)
    batched = bounds(problem, 300, seed, simulator=counted, batch_size=16, **options)
    default = bounds(problem, 300, seed, **options)
    ratio = np.log(batched["width"]) / np.log(default["width"])
    return {**batched, "batches": len(counted.sizes), "log-width ratio": ratio}


def parallel_planes():
    """Two sums of two inputs are both 2.5 deviations high."""

    def margin(X):
        return np.minimum(total(X[:, :2]), total(X[:, 2:])) / np.sqrt(2) - 2.5

    return normal_problem([1] * 4, tail(2.5) ** 2, margin)


def saturating():
    """Three responses, each uniform on [0, 1], add up to within 0.04 of their most."""
    return normal_problem([1] * 3, 0.04**3 / 6, lambda X: 0.04 - total(tail(X)))


def off_diagonal():
    """x1 - x2² - ... - x5² > 3.5, which never fails on the declared diagonal."""
    p = stats.chi2(4).expect(lambda squares: tail(3.5 + squares), ub=20, epsabs=0)
    signs = [1, -1, -1, -1, -1]
    return normal_problem(signs, p, lambda X: X[:, 0] - total(X[:, 1:] ** 2) - 3.5)


def audit_off_diagonal(seed, pass_fail=False):
    problem = off_diagonal()
    simulator = problem.simulator if pass_fail else None
    return refutation(problem, 500, seed, simulator=simulator)


def audit_noise(seed, pass_fail=False):
    """x1 plus 0.3 times a fresh normal draw exceeds 4."""
    rng = np.random.default_rng([seed, 1])
    problem = normal_problem(
        [1],
        tail(4 / np.hypot(1, 0.3)),
        lambda X: X[:, 0] + 0.3 * rng.normal(size=len(X)) - 4,
    )
    simulator = problem.simulator if pass_fail else None
    return refutation(problem, 500, seed, simulator=simulator)


def audit_wrong_side(seed):
    """fails_below=9 on a sum of five, with the signs that suit fails_above=9."""
    problem = normal_problem([1] * 5, tail(-9 / np.sqrt(5)), total)
    return refutation(problem, 100, seed, simulator=total, fails_below=9)


def solver(seed):
    problem = power_flow()
    options = {"convex": True, "tolerance": problem.tolerance, "on_error": "bound"}
    result = study(problem, 300, seed, **options)
    return {**figures(result, problem.probability), "crashes": result.n_errors}


def disturbed(name, measure, share, seed):
    """rippled or noisy, with a share of its true tolerance."""
    noise = np.random.default_rng([seed, 1])
    problem = problems.noisy(noise) if name == "noisy" else problems.rippled()
    return measure(problem, 1000, seed, tolerance=share * problem.tolerance)


def free_input(seed):
    """x1 + x2 + x3 + 0.1 x4 > 7, with nothing declared of x4."""
    weights = np.array([1, 1, 1, 0.1])
    p = tail(7 / np.linalg.norm(weights))
    return bounds(normal_problem([1, 1, 1, 0], p, lambda X: X @ weights - 7), 600, seed)


def verdict(target, seed):
    problem = problems.truss()
    result = study(problem, 10_000, seed, target=target)
    right = "met" if problem.probability <= target else "not met"
    return {
        "held": result.lower <= problem.probability <= result.upper,
        right: result.verdict == right,
        "calls": result.n_calls,
    }


def two_limits(seed):
    """A sum of five inputs is above 10 or below -9."""
    p = tail(10 / np.sqrt(5)) + tail(9 / np.sqrt(5))
    problem = normal_problem([1] * 5, p, total)
    return bounds(problem, 2000, seed, simulator=total, fails_above=10, fails_below=-9)


def three_criteria(seed):
    """Three criteria on three inputs, in one study and in three of a third each."""
    # Orthogonal unit vectors, so that the criteria are independent standard normals.
    normals = pd.DataFrame({"a": [1, 2, 2], "b": [-2, -1, 2], "c": [2, -2, 1]}) / 3
    limits = {"a": 4.0, "b": 3.8, "c": 4.2}
    signs = np.sign(normals).astype(int).to_dict("list")
    p = -np.expm1(stats.norm.logcdf(list(limits.values())).sum())

    def responses(X):
        return pd.DataFrame(X @ normals.to_numpy(), columns=normals.columns)

    def alone(name):
        def margin(X):
            return responses(X)[name].to_numpy() - limits[name]

        return normal_problem(signs[name], tail(limits[name]), margin)

    union = replace(alone("a"), monotonic_cst=signs, probability=p)
    joint = bounds(union, 1000, seed, simulator=responses, fails_above=limits)
    confidence = 1 - ERROR_RATE / len(limits)
    parts = [study(alone(name), 333, seed, confidence=confidence) for name in limits]
    # Adding the lower bounds ignores overlaps, which flatters the separate studies.
    separate = width(sum(r.lower for r in parts), sum(r.upper for r in parts))
    return {**joint, "separate width": separate, "narrower": joint["width"] < separate}


def quantile(seed, probability=1e-5):
    """The value that a sum of five inputs exceeds with that probability."""
    law, counted = stats.norm(0, np.sqrt(5)), Counted(total)
    result = skprae.certify_quantile(
        counted,
        [stats.norm()] * 5,
        probability=probability,
        monotonic_cst=[1] * 5,
        budget=1000,
        random_state=seed,
    )
    ratio = width(law.sf(result.upper), law.sf(result.lower))
    # The fewest runs whose largest outcome is an upper bound. It gives no lower one.
    wilks = np.ceil(np.log(ERROR_RATE) / np.log1p(-probability))
    return {
        "held": result.lower <= law.isf(probability) <= result.upper,
        "exceedance ratio": ratio,
        "calls": sum(counted.sizes),
        "Wilks's calls": wilks,
        "Wilks's calls for that ratio": wilks_calls(probability, ratio),
    }


def wilks_calls(probability, ratio):
    """The runs after which two order statistics are, typically, that near."""
    n = np.ceil(np.geomspace(1, 1e5, 2000) / probability)
    beyond = stats.binom(n, probability)
    # Ranks from the top. The k-th is exceeded with probability about k / n.
    upper, lower = beyond.ppf(ERROR_RATE / 2), beyond.isf(ERROR_RATE / 2) + 1
    return n[(lower / ratio <= upper) & (upper > 0)].min(initial=np.inf)


def quantile_coverage(seed, atoms=False):
    """At 60% confidence, so that misses can be counted. Each side may miss in 20%."""
    # With atoms, the one below the quantile is passed only 3% more often than 1e-3.
    shift = np.sqrt(2) * stats.norm.isf(1.03e-3)
    truth = 1 if atoms else np.sqrt(2) * stats.norm.isf(1e-3) - shift

    def outcome(X):
        return np.ceil(total(X) - shift) if atoms else total(X) - shift

    result = skprae.certify_quantile(
        outcome,
        [stats.norm()] * 2,
        probability=1e-3,
        monotonic_cst=[1, 1],
        budget=100,
        confidence=0.6,
        random_state=seed,
    )
    return {"lower held": result.lower <= truth, "upper held": truth <= result.upper}


def all_cases():
    """By name: a function of the seed, and its target."""
    cases = {}
    for name in ["oscillator", "truss", "rp107"]:
        problem = plan.load(name)
        cases[f"estimate_{name}"] = partial(bounds, problem, 150), "error <= 0.08"
        cases[f"lower_{name}"] = partial(bounds, problem, 300), "lower/p >= 0.5"
    for name in ["rp107", "sum40", "portal", "truss", "walk", "rp54", "folded_ball"]:
        target = "batches <= 30, log-width ratio <= 1.5"
        cases[f"batches_{name}"] = partial(batches, plan.load(name)), target
    not_convex = {
        "2_of_2": k_of_n(2, np.full(2, 3.0)),
        "3_of_3": k_of_n(3, np.full(3, 2.0)),
        "2_of_4": k_of_n(2, np.full(4, 3.0)),
        "planes": parallel_planes(),
        "saturating": saturating(),
        "sigmoid": problems.sigmoid(),
    }
    for name, problem in not_convex.items():
        case = partial(refutation, problem, 300, convex=True)
        labelled = partial(case, simulator=problem.simulator)
        cases[f"not_convex_{name}"] = case, "refuted in 9 of 10"
        cases[f"not_convex_{name}_pass_fail"] = labelled, "refuted in 9 of 10"
    for case in [audit_off_diagonal, audit_noise]:
        labelled = partial(case, pass_fail=True)
        cases[case.__name__] = case, "refuted in 19 of 20"
        cases[f"{case.__name__}_pass_fail"] = labelled, "refuted in 19 of 20"
    cases["audit_wrong_side"] = audit_wrong_side, "refuted in 19 of 20"
    cases["power_flow"] = solver, "width <= 2"
    for name in ["rippled", "noisy"]:
        enough = partial(disturbed, name, bounds, 1)
        too_little = partial(disturbed, name, refutation, 0.1)
        cases[name] = enough, "always certified, width <= 1.6"
        cases[f"{name}_tenth"] = too_little, "refuted in 9 of 10"
    cruise = partial(bounds, problems.cruise(), 600, on_conflict="continue")
    return cases | {
        "cruise": (cruise, "error <= 0.2, lower/p >= 0.4"),
        "free_input": (free_input, "error <= 0.15, lower/p >= 0.6"),
        "verdict_met": (partial(verdict, 1e-2), "met, calls <= 190"),
        "verdict_not_met": (partial(verdict, 1e-4), "not met, calls <= 100"),
        "two_limits": (two_limits, "width <= 1.3"),
        "three_criteria": (three_criteria, "width <= 1.15, narrower"),
        "quantile": (quantile, "exceedance ratio <= 1.6"),
        "quantile_coverage": (quantile_coverage, "each held in 8 of 10"),
        "quantile_atoms": (partial(quantile_coverage, atoms=True), "likewise"),
    }


def describe(rows):
    parts = []
    for name, column in pd.DataFrame(rows).items():
        if column.dtype == bool:
            parts.append(f"{name} {column.sum()}/{len(column)}")
        else:
            median = column.median(skipna=False)
            parts.append(f"{name} {median:{',.0f' if 100 <= median < 1e6 else '.3g'}}")
    return ", ".join(parts)


def main():
    cases = all_cases()
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {n}: {t}" for n, (_, t) in cases.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", default=["*"], help="names or patterns")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    args = parser.parse_args()
    if min(args.seeds, args.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")
    for pattern in args.cases:
        if not any(fnmatch(name, pattern) for name in cases):
            parser.error(f"no case matches {pattern!r}. --help lists them.")

    def run(name, seed):
        start = time.process_time()
        return {**cases[name][0](seed), "CPU s": time.process_time() - start}

    warnings.simplefilter("ignore", MonotonicityWarning)  # The counts say as much.
    study(problems.two_modes(), 100, 0)  # Compile before any timing.
    rows = {name: [] for name in cases if any(fnmatch(name, p) for p in args.cases)}
    jobs = [(name, seed) for name in rows for seed in range(args.seeds)]
    for (name, _), row in run_all(run, jobs, args.jobs):
        rows[name].append(row)
        if len(rows[name]) == args.seeds:
            n_crashed = rows[name].count(CRASHED)
            text = f"{n_crashed} crashed" if n_crashed else describe(rows[name])
            print(f"{name}: {text}\n    target: {cases[name][1]}", flush=True)
    if any(CRASHED in values for values in rows.values()):
        sys.exit("Some runs crashed.")


if __name__ == "__main__":
    main()
