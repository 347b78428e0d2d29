"""Which methods headline.py runs on which problems, and with how many calls."""

from skprae import problems

# certify with real outcomes and convexity, with real outcomes alone, and with neither.
OURS = ["convex", "monotone", "pass/fail"]
OPENTURNS = ["subset", "cross-entropy", "NAIS"]
METHODS = [*OURS, *OPENTURNS, "Pystra"]

HEADLINE_BUDGET = 300
FEW_CALLS = [100, HEADLINE_BUDGET]
BESIDE_PYSTRA = [
    *["rp107", "sum40", "portal", "truss", "walk", "rp54", "folded_ball"],
    *["two_modes", "oscillator"],
]
BESIDE_OPENTURNS = {
    **dict.fromkeys(["sigmoid", "two_modes"], (100, 300, 1000)),
    **dict.fromkeys(
        ["ball", "flood", "walk", "rp107", "rp54", "sum40", "portal", "truss"],
        (1000, 3000, 10_000),
    ),
}
MANY_CALLS = [1000, 10_000]  # The tables beside OpenTURNS. Other budgets are plotted.
PROBLEMS = list(dict.fromkeys([*BESIDE_PYSTRA, *BESIDE_OPENTURNS]))


def load(name):
    if name == "folded_ball":
        return problems.ball(folded=True)
    return getattr(problems, name)()


def cells():
    """Each (problem, method, budget) once, the smallest budgets first."""
    found = []
    for name in BESIDE_PYSTRA:
        found += [(name, m, b) for m in ["convex", "monotone"] for b in FEW_CALLS]
        found += [(name, "Pystra", HEADLINE_BUDGET)]
    for name, budgets in BESIDE_OPENTURNS.items():
        found += [(name, m, b) for m in ["pass/fail", *OPENTURNS] for b in budgets]
        found += [(name, "convex", b) for b in MANY_CALLS if b in budgets]
        found += [(name, "monotone", MANY_CALLS[0])]
    convex = {name for name in PROBLEMS if load(name).convex}
    found = [cell for cell in found if cell[1] != "convex" or cell[0] in convex]
    return sorted(found, key=lambda cell: cell[2])
