"""How often certify refutes a false claim, with each kind of probe switched off.

A cell is the seeds that were refuted, and their median calls. A kind of probe stays
only if some row gets worse without it. All of it takes about an hour, so choose:

    python benchmarks/audit.py "*noise*" rippled --off short_steps --seeds 10
"""

import argparse
import warnings
from contextlib import ExitStack
from fnmatch import fnmatch
from unittest import mock

import numpy as np
from scipy import stats

import skprae
from skprae import problems
from skprae._audit import probes, schedule

BUDGET = 500
KINDS = ["disputed", "midpoints", "short_steps", "steps", "all_round"]
KINDS += ["along_inputs", "diagonal_ends", "repeats", "reversed_moves"]


def false_claims(rng):
    """By name: a margin of standard normal inputs, its signs, and other claims."""
    rippled, noisy, convex = problems.rippled(), problems.noisy(rng), {"convex": True}
    return {
        "product": (lambda X: X[:, 0] * X[:, 1] - 3, [1, 1], {}),
        "weak_sign": (lambda X: X @ [1, 1, -0.3, 1, 1] - 8, [1] * 5, {}),
        "other_tail": (lambda X: np.abs(X[:, 0]) - 4, [1], {}),
        "not_symmetric": (lambda X: np.abs(X[:, 0] - 0.25) - 3.75, ["abs"], {}),
        "wrong_side": (lambda X: 9 - X.sum(axis=1), [1] * 5, {}),
        "off_diagonal": (
            lambda X: X[:, 0] - (X[:, 1:] ** 2).sum(axis=1) - 3.5,
            [1, -1, -1, -1, -1],
            {},
        ),
        "noise": (lambda X: X[:, 0] + 0.3 * rng.normal(size=len(X)) - 4, [1], {}),
        "rippled": (rippled.margin, [1] * 5, {"tolerance": rippled.tolerance / 10}),
        "noisy": (noisy.margin, [1] * 3, {"tolerance": noisy.tolerance / 10}),
        "convex_2_of_2": (lambda X: X.min(axis=1) - 3, [1, 1], convex),
        "convex_2_of_4": (lambda X: np.sort(X)[:, -2] - 3, [1] * 4, convex),
        "convex_planes": (
            lambda X: np.minimum(X[:, 0] + X[:, 1], X[:, 2] + X[:, 3]) - 3.5,
            [1] * 4,
            convex,
        ),
        "convex_saturating": (
            lambda X: 0.04 - stats.norm.sf(X).sum(axis=1),
            [1] * 3,
            convex,
        ),
    }


def calls_to_refute(name, real, seed):
    margin, signs, claims = false_claims(np.random.default_rng([seed, 1]))[name]
    result = skprae.certify(
        margin if real else lambda X: margin(X) > 0,
        [stats.norm()] * len(signs),
        monotonic_cst=signs,
        fails_above=0 if real else None,
        budget=BUDGET,
        progress=False,
        random_state=seed,
        **claims,
    )
    return np.inf if result.certified else result.n_calls


def switched_off(kind):
    stack = ExitStack()
    if kind != "none":
        probe = getattr(probes, kind)
        sources = [one for one in schedule.SOURCES if one[0] is not probe]
        sources[-1] = sources[-1][0], 1.0
        defaults = schedule.Schedule.__init__.__kwdefaults__
        stack.enter_context(mock.patch.dict(defaults, sources=sources))
        stack.enter_context(mock.patch.object(probes, kind, lambda *a: probe(*a)[:0]))
    return stack


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["*"])
    parser.add_argument("--off", nargs="*", default=["none", *KINDS])
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print(f"{'':28}", *(f"{kind:>14}" for kind in options.off))
    for name, (_, _, claims) in false_claims(np.random.default_rng(0)).items():
        for real in [True] if "tolerance" in claims else [True, False]:
            label, cells = name if real else f"{name}_pass_fail", []
            if not any(fnmatch(label, pattern) for pattern in options.cases):
                continue
            for kind in options.off:
                with switched_off(kind):
                    calls = [
                        calls_to_refute(name, real, s) for s in range(options.seeds)
                    ]
                cells.append(f"{np.isfinite(calls).sum()} ({np.median(calls):.0f})")
            print(f"{label:28}", *(f"{cell:>14}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
