"""
Paper 1: two inputs, down to 1e-26
==================================

The first experiment of the Deep-PrAE paper. There are two mirrored ways to fail, and
the rarity grows with ``gamma``. ``--full`` runs the paper's sizes, whose results are in
:doc:`/paper`.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import skprae
from skprae import baselines, problems

FULL = "--full" in sys.argv
GAMMAS = [1.0, 1.4, 1.8, 2.0] if FULL else [1.0, 2.0]
N1, N2, N_CERTIFY, SEEDS = (10_000, 20_000, 1000, 9) if FULL else (3000, 5000, 300, 1)
LEARNERS = {
    "Deep-PrAE": skprae.CertifiedReLUClassifier(n_steps="auto" if FULL else 150),
    "lazy learner": skprae.MonotoneHullClassifier(),
}


def uncertified(method, problem, budget, seed, **options):
    options |= {"batch_size": budget // 30, "fails_above": 0, "random_state": seed}
    return method(problem.margin, problem.distribution, budget=budget, **options)


def experiment(problem):
    """Yield each method's name, its value, and the relative error that it reports."""
    result = skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=[1, 1],
        budget=N_CERTIFY,
        random_state=0,
    )
    yield "certify, upper", result.upper, np.nan
    yield "certify, lower", result.lower, np.nan

    # The paper learns from cross-entropy's runs. We also try those of certify.
    scores = skprae.NormalScoreTransformer(problem.distribution)
    passive = uncertified(baselines.cross_entropy, problem, N1, 0)
    for source, runs in [("certify's runs", result), ("CE runs", passive)]:
        for name, learner in LEARNERS.items():
            model = skprae.DominatingPointMixtureIS(
                learner, n_samples=N2, random_state=0
            )
            make_pipeline(scores, model).fit(runs.X, runs.y)
            label = f"{name} on {source}"
            yield (
                f"{label}, upper",
                model.outer_probability_,
                model.outer_relative_error_,
            )
            yield (
                f"{label}, lower",
                model.inner_probability_,
                model.inner_relative_error_,
            )
            if name == "Deep-PrAE":
                mod = model.estimate(
                    lambda Z: problem.simulator(scores.inverse_transform(Z))
                )
                yield f"Mod on {source}", mod.probability, mod.relative_error

    for name, method, options in [
        ("CE, 1 Gaussian", baselines.cross_entropy, {}),
        ("CE, 2 Gaussians", baselines.cross_entropy, {"n_components": 2}),
        ("splitting", baselines.multilevel_splitting, {}),
    ]:
        for seed in range(SEEDS):
            found = uncertified(method, problem, N1 + N2, seed, **options)
            yield name, found.estimate, found.relative_error


rows = []
for gamma in GAMMAS:
    problem = problems.sigmoid(gamma)
    for name, value, error in experiment(problem):
        rows.append((name, gamma, value / problem.probability, error))
table = pd.DataFrame(rows, columns=["method", "gamma", "value / p", "relative error"])
groups = table.groupby(["method", "gamma"], sort=False)
print(groups.median().unstack(sort=False).to_string(float_format="{:.3g}".format))
if SEEDS > 1:
    print(groups["value / p"].agg(["min", "max"])[groups.size() > 1].round(2))

# %%
# The bounds enclose the truth, but how closely depends on where the runs are. The
# estimates on the right come with no guarantee.
ratios = groups["value / p"].median().unstack("method")
figure, axes = plt.subplots(1, 3, figsize=(11, 4.6), layout="constrained")
for ax, source in zip(axes, ["CE runs", "certify's runs"], strict=False):
    labels = {name: f"{name} on {source}" for name in LEARNERS} | {"certify": "certify"}
    for k, (name, label) in enumerate(labels.items()):
        ax.semilogy(ratios[f"{label}, upper"], "v-", color=f"C{k}", label=name)
        ax.semilogy(ratios[f"{label}, lower"], "^-", color=f"C{k}")
    ax.set_title(f"Bounds from {source}")
for k, name in enumerate(name for name in ratios if not name.endswith("er")):
    axes[2].plot(ratios[name], "o-", color=f"C{k + 3}", label=name)
axes[1].yaxis.set_major_formatter("{x:g}")
axes[1].yaxis.set_minor_formatter("{x:g}")
axes[2].set_title("Estimates")
for ax in axes:
    ax.axhline(1, color="black", ls="--", lw=1)
    ax.set(xlabel="gamma", ylabel="value / true probability")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
plt.show()
