"""
Paper 2: outside a ball
=======================

The second experiment of the Deep-PrAE paper. In five dimensions, every point of a
sphere is a likeliest failure, so no finite mixture matches them all. ``--full`` runs
the sizes whose results are in :doc:`/paper`.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import skprae
from skprae import baselines, problems

FULL = "--full" in sys.argv
GAMMAS = [4.0, 4.75, 6.0] if FULL else [4.0, 6.0]
N1, N2, SEEDS = (10_000, 20_000, 5) if FULL else (400, 2000, 1)
LEARNERS = {
    f"{h} units": skprae.CertifiedReLUClassifier(h, n_steps="auto" if FULL else 60)
    for h in [10, 15, 20]
} | {"lazy learner": skprae.MonotoneHullClassifier()}

rows = []
for gamma in GAMMAS:
    ball = problems.ball(gamma)
    p, signs = ball.probability, ball.monotonic_cst
    X, y = skprae.explore(
        ball.simulator,
        ball.distribution,
        monotonic_cst=signs,
        budget=N1,
        random_state=0,
    )
    # The networks see each input's distance from 0, so all 32 orthants look alike.
    scores = skprae.NormalScoreTransformer(ball.distribution, monotonic_cst=signs)
    for name, learner in LEARNERS.items():
        model = skprae.DominatingPointMixtureIS(
            learner, n_samples=N2, max_points=200 if FULL else 20, random_state=0
        )
        make_pipeline(scores, model).fit(X, y)
        value, error = model.outer_probability_, model.outer_relative_error_
        rows.append((name, gamma, value / p, error, len(model.dominating_points_)))
    for k in [25, 50, 75] if FULL else [25]:
        for seed in range(SEEDS):
            found = baselines.cross_entropy(
                ball.margin,
                ball.distribution,
                budget=N1 + N2,
                n_components=k,
                fails_above=0,
                random_state=seed,
            )
            name = f"CE, {k} Gaussians"
            rows.append((name, gamma, found.estimate / p, found.relative_error, np.nan))

columns = ["method", "gamma", "value / p", "relative error", "dominating points"]
table = pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False).median()
print(table.unstack(sort=False).to_string(float_format="{:.3g}".format))

# %%
# The learners' values are the mass of a set that contains every failure, so they lie
# above the truth. Cross-entropy's are estimates, and can lie on either side.
figure, ax = plt.subplots(figsize=(7.4, 4.4), layout="constrained")
for name, ratios in table["value / p"].unstack("method", sort=False).items():
    ax.semilogy(ratios, "v-" if name in LEARNERS else "o:", label=name)
ax.axhline(1, color="black", ls="--", lw=1)
ax.set(xlabel="gamma, the radius", ylabel="value / true probability")
ax.set_title(f"Upper bounds from {N1:,} runs, and estimates from {N1 + N2:,}")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()
