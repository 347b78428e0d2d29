"""What each heuristic of the steering is worth, in the width of the bounds.

A heuristic is switched off by patching it. The table has the change in log-width,
log(upper / lower), without it: above 0 the heuristic helps. It also has the factor on
the sure upper bound, and the change in own time.

By default each problem is run with everything on, and then with each heuristic off in
turn, under one seed. With --halves it is run twice, with a random half off and then the
other half. Every run then informs every row, so errors fall three times as fast, but
effects are averages over the other switches. Least squares reads both designs.

    python benchmarks/ablation.py [--halves] [--seeds 10] [--settings convex]
"""

import argparse
import time
from contextlib import ExitStack
from unittest import mock

import families
import numpy as np
import pandas as pd

import skprae
from skprae import problems
from skprae._steering import (
    classifier,
    corner_placement,
    far_corners,
    group_tests,
    line_search,
    placement,
    proposal,
    regression,
    simplex_search,
)
from skprae._steering.strategies import convex, monotone

NARROWEST = 0.01  # Added to log-widths: a gain between such narrow bounds is no gain.
# The shown problems, the random ones, and the options of certify.
SETTINGS = {
    "convex": (
        [problems.portal, problems.walk, problems.truss],
        [families.random_convex_problem],
        {"budget": 200, "fails_above": 0},
    ),
    "pass/fail": (
        [problems.walk, problems.ball, problems.flood],
        [families.random_problem] * 2,
        {"budget": 500},
    ),
    "real": (
        [problems.portal],
        [families.random_problem],
        {"budget": 120, "fails_above": 0, "batch_size": 8},
    ),
}
_prior_precision = classifier.Classifier._prior_precision
_restart_dead_units = classifier.Classifier._restart_dead_units


def prior_without_steps(self):
    precision = _prior_precision(self)
    heights = 2 + classifier._N_TERMS * np.arange(self._d)
    precision[heights, heights] = 1e9
    return precision


def start_units_once(self, Z, agreement):
    if not hasattr(self, "started"):
        _restart_dead_units(self, Z, agreement)
    self.started = True


def keep_caution(self, runs):
    self._expected = runs[:0]


def no_corrections(self):
    return self._boundary.Z[:0]


def rough_gain(self, corner, leads, covers_seed, points, excess, worth, seed):
    shares = (far_corners._TYPICAL_WEIGHT * leads).clip(0, 1)
    return shares @ worth + covers_seed * worth[seed]


def in_place(self, Z, room):
    return Z


def nothing(*args):
    return None


CONVEX, LABELS, REAL = ([setting] for setting in SETTINGS)
# The settings in which each acts, then what to patch and with what.
SWITCHES = {
    "planes": (CONVEX + REAL, regression, "_RUNS_PER_INPUT", np.inf),
    "warps": (CONVEX + REAL, regression, "_WARPS", (0.0,)),
    "safe simplex": (CONVEX, simplex_search.SimplexSearch, "improve", nothing),
    "implied boxes": (CONVEX, convex, "_MAX_IMPLIED", 0),
    "leaps": (CONVEX, far_corners, "_N_LEAPS", 0),
    "corrections": (CONVEX, far_corners.FarCorners, "_corrections", no_corrections),
    "exact gains": (CONVEX, far_corners.FarCorners, "_gain", rough_gain),
    "lowered tests": (CONVEX, corner_placement.CornerPlacement, "_lowered", in_place),
    "adaptive caution": (CONVEX + LABELS, placement.Placement, "adapt", keep_caution),
    "rays": (LABELS, placement, "to_boundary", lambda starts, *args: starts),
    "hidden layer": (LABELS, classifier, "_DEAD_UNIT", -1),
    "steps": (LABELS, classifier.Classifier, "_prior_precision", prior_without_steps),
    "restarts": (
        LABELS,
        classifier.Classifier,
        "_restart_dead_units",
        start_units_once,
    ),
    "taking mass": (LABELS, group_tests, "_take_mass", nothing),
    "longer exploring": (LABELS, monotone, "_EXPLORING_WHILE_FAST", 0),
    "clusters": (LABELS, proposal, "_MAX_CLUSTERS", 1),
    "soft labels": (REAL, classifier, "_MIN_MARGINS", np.inf),
    "filled batches": (REAL, line_search, "_MOST_IN_ALL", 0),
}


def run(setting, problem, seed, names):
    options = dict(SETTINGS[setting][2])
    if setting == "convex":
        options["convex"] = problem.convex
    start = time.process_time()
    with ExitStack() as stack:
        for name in names:
            stack.enter_context(mock.patch.object(*SWITCHES[name][1:]))
        result = skprae.certify(
            problem.margin if "fails_above" in options else problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            progress=False,
            random_state=seed,
            **options,
        )
    width = np.log(result.upper / max(result.lower, 1e-300))
    seconds = time.process_time() - start
    return np.log([width + NARROWEST, result.hull_upper, seconds])


def cases(setting, seed):
    """Problems, each with a key that its repeats share."""
    shown, drawn, _ = SETTINGS[setting]
    rng = np.random.default_rng(seed)
    yield from ((make.__name__, make()) for make in shown)
    yield from ((f"random {seed} {k}", draw(rng)) for k, draw in enumerate(drawn))


def measure(setting, n_seeds, halves):
    names = np.array([name for name in SWITCHES if setting in SWITCHES[name][0]])
    rng, designs, keys, values = np.random.default_rng(0), [], [], []
    for seed in range(n_seeds):
        for key, problem in cases(setting, seed):
            half = rng.random(len(names)) < 0.5
            in_turn = np.eye(len(names) + 1, len(names), -1, bool)
            for off in [half, ~half] if halves else in_turn:
                designs.append(off)
                keys.append(key)
                values.append(run(setting, problem, seed, names[off]))
    return effects(names, np.array(designs), keys, np.array(values))


def effects(names, designs, keys, values):
    """Least squares, with a level for each problem."""
    A = np.hstack([designs, pd.get_dummies(keys)]).astype(float)
    fit, _, rank, _ = np.linalg.lstsq(A, values)
    variance = ((values - A @ fit)[:, 0] ** 2).sum() / max(len(A) - rank, 1)
    errors = np.sqrt(variance * np.linalg.pinv(A.T @ A).diagonal())
    width, sure, seconds = np.exp(fit[: len(names)]).T
    table = {
        "log-width, %": 100 * (width - 1),
        "standard error": 100 * errors[: len(names)],
        "sure upper, times": sure,
        "time, %": 100 * (seconds - 1),
    }
    return pd.DataFrame(table, names)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--halves", action="store_true")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=SETTINGS)
    args = parser.parse_args()
    for setting in args.settings:
        run(setting, problems.portal(), 0, [])  # Compile before timing.
        table = measure(setting, args.seeds, args.halves)
        print(setting, table.round(1), sep="\n", flush=True)


if __name__ == "__main__":
    main()
