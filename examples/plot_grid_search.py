"""
Choosing a network by the bound that it proves
==============================================

The score of :class:`~skprae.DominatingPointMixtureIS` is ``-log(upper_bound_)``, so a
grid search seeks the tightest bound. Every candidate's bound is valid. None can beat
the hull, against which each network is proved.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skprae
from skprae import problems

problem = problems.sigmoid()
X, y = skprae.explore(
    problem.simulator,
    problem.distribution,
    monotonic_cst=problem.monotonic_cst,
    budget=300,
    random_state=0,
)

# %%
# A proved bound needs no held-out runs, so one split with every row will do. The
# sampler has no seed, so the refit draws afresh, and its bound is not flattered by
# having been the best of several.
network = skprae.CertifiedReLUClassifier(n_steps=150, random_state=0)
pipeline = Pipeline(
    [
        ("scores", skprae.NormalScoreTransformer(problem.distribution)),
        ("sampler", skprae.DominatingPointMixtureIS(network)),
    ]
)
widths, rows = [2, 8, 32], np.arange(len(X))
search = GridSearchCV(
    pipeline,
    {"sampler__estimator__hidden_layer_sizes": [(width,) for width in widths]},
    cv=[(rows, rows)],
    n_jobs=2,
).fit(X, y)

best = search.best_estimator_[-1]
print(f"Best network: {best.estimator.hidden_layer_sizes}")
print(f"{best.lower_bound_:.2e} <= p <= {best.upper_bound_:.2e}")
print(f"True p: {problem.probability:.2e}")

# %%
pipeline.set_params(sampler__estimator=skprae.MonotoneHullClassifier())
hull_bound = pipeline.fit(X, y)[-1].upper_bound_
bounds = np.exp(-search.cv_results_["mean_test_score"])

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(list(map(str, widths)), bounds, "o", markersize=9, label="Network")
ax.axhline(hull_bound, color="C1", linestyle="--", label="Hull")
ax.axhline(problem.probability, color="black", label="True probability")
ax.set(xlabel="Hidden units", ylabel="Upper bound, at 95%", yscale="log")
ax.margins(x=0.2)
ax.legend()
plt.show()
