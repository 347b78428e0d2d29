"""
Paper 3: a random walk
======================

The third experiment of the Deep-PrAE paper: the chance that a walk of ten normal steps
passes 11. A fixed number of samples is split between Stage 1, which learns a set, and
Stage 2, which measures it. ``--full`` runs the paper's total, and its results are in
:doc:`/paper`.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

import skprae
from skprae import baselines, problems

FULL = "--full" in sys.argv
TOTAL, SPLITS = (30_000, [2500, 10_000, 17_500]) if FULL else (2000, [250, 1000])
LEARNERS = {
    "Deep-PrAE": skprae.CertifiedReLUClassifier(n_steps="auto" if FULL else 60),
    "lazy learner": skprae.MonotoneHullClassifier(),
}

walk = problems.walk()
options = {"monotonic_cst": walk.monotonic_cst, "random_state": 0}
X, y = skprae.explore(walk.simulator, walk.distribution, budget=SPLITS[-1], **options)
rows = []
for n1 in SPLITS:
    for name, learner in LEARNERS.items():
        # The steps are standard normal already, so no transformer is needed.
        model = skprae.DominatingPointMixtureIS(
            learner,
            n_samples=TOTAL - n1,
            max_points=100 if FULL else 10,
            random_state=0,
        ).fit(X[:n1], y[:n1])
        ratio = model.outer_probability_ / walk.probability
        rows.append((name, n1, ratio, model.outer_relative_error_))

# %%
# The walk's safe set is also convex. That is a further assumption, which the paper does
# not make. With it, every weighted average of safe runs is safe, and few runs will do.
n1 = 500 if FULL else 200
X, y = skprae.explore(
    walk.margin, walk.distribution, budget=n1, fails_above=0, convex=True, **options
)
model.set_params(estimator=skprae.MonotoneHullClassifier(convex=True)).fit(X, y)
ratio = model.outer_probability_ / walk.probability
rows.append(("convex hull", n1, ratio, model.outer_relative_error_))
table = pd.DataFrame(rows, columns=["method", "n1", "upper / p", "relative error"])
print(table.to_string(index=False, float_format="{:.3g}".format))

# %%
# Under monotonicity alone, much of the space stays undecided in ten dimensions, and a
# bound from a set must count all of it as failing. ``certify`` instead runs the
# simulator on random draws from that region, and counts.
result = skprae.certify(
    walk.simulator, walk.distribution, budget=SPLITS[1] if FULL else 1000, **options
)
lower, upper = result.lower / walk.probability, result.upper / walk.probability
print(f"certify, {result.n_calls:,} calls: {lower:.3f} to {upper:.3f} times p")
print(
    baselines.monte_carlo(
        walk.simulator,
        walk.distribution,
        budget=10**6 if FULL else 10**5,
        random_state=0,
    )
)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for name, part in table.groupby("method"):
    left.semilogy(part["n1"], part["upper / p"], "v-", label=f"{name}, upper")
    right.plot(part["n1"], 100 * part["relative error"], "o-")
left.plot([result.n_calls] * 2, [lower, upper], "_-", lw=3, ms=12, label="certify")
left.axhline(1, color="black", ls="--", lw=1)
left.set(xlabel="Simulator calls", ylabel="bound / true probability")
right.set(xlabel=f"Stage 1 runs, of {TOTAL:,} samples", ylabel="Relative error, %")
right.set_ylim(bottom=0)
figure.legend(loc="outside upper center", ncols=4, frameon=False)
plt.show()
