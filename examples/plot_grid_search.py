"""
From a file of runs to a bound
==============================

A river model with eight inputs was run 600 times, and the runs are in a CSV file. A
Pipeline turns them into bounds on the chance that the dyke overflows, with no further
run, and a grid search chooses the network.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skprae
from skprae import problems

flood = problems.flood()
inputs, signs = flood.distribution, flood.monotonic_cst

# %%
# The file has a column for each input, and one that says whether the run failed. This
# one comes from :func:`~skprae.explore`, but runs chosen in any way will do.
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "runs.csv"
    X, y = skprae.explore(
        flood.simulator, inputs, monotonic_cst=signs, budget=600, random_state=0
    )
    X.assign(overflowed=y).to_csv(path, index=False)
    runs = pd.read_csv(path)

X, y = runs.drop(columns="overflowed"), runs["overflowed"]
print(runs.tail(3).round(2))

# %%
# The sampler's score is ``-log(upper_bound_)``, so the search seeks the tightest bound.
# A proved bound needs no held-out runs, so one split with every row will do. The
# sampler has no seed, so the refit draws afresh, and its bound is not flattered by
# having been the best of several.
network = skprae.CertifiedReLUClassifier(n_steps=60, random_state=0)
pipeline = Pipeline(
    [
        ("scores", skprae.NormalScoreTransformer(inputs, monotonic_cst=signs)),
        ("sampler", skprae.DominatingPointMixtureIS(network, max_points=10)),
    ]
)
architectures, rows = [(6,), (4, 4), (16,)], np.arange(len(X))
search = GridSearchCV(
    pipeline,
    {"sampler__estimator__hidden_layer_sizes": architectures},
    cv=[(rows, rows)],
).fit(X, y)

scores, best = search.best_estimator_
print(f"Best network: {best.estimator.hidden_layer_sizes}")
print(f"{best.lower_bound_:.1e} <= p <= {best.upper_bound_:.1e}, at 95%")
print(f"True p: {flood.probability:.1e}")

# %%
# The first dominating point is the likeliest flood that the network cannot rule out.
likeliest = scores.inverse_transform(best.dominating_points_[:1])
print(pd.DataFrame(likeliest, columns=X.columns).round(2))

# %%
# Every network's bound is valid. None can beat the hull, against which each is proved.
hull = pipeline.set_params(sampler__estimator=skprae.MonotoneHullClassifier())
hull_bound = hull.fit(X, y)[-1].upper_bound_
bounds = np.exp(-search.cv_results_["mean_test_score"])

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(list(map(str, architectures)), bounds, "o", markersize=9, label="Network")
ax.axhline(hull_bound, color="C1", linestyle="--", label="Hull")
ax.axhline(flood.probability, color="black", label="True probability")
ax.set(xlabel="Units in each hidden layer", ylabel="Upper bound, at 95%", yscale="log")
ax.margins(x=0.2)
ax.legend()
plt.show()
