"""
Paper 4: a model that is not monotone
=====================================

The fourth experiment of the Deep-PrAE paper: an automated car follows one whose
acceleration changes at random 15 times. Its brakes grow with ``gamma``. It
seems that harder braking ahead can only make a crash likelier. That is false, so
Deep-PrAE's figures are **uncertified** here. We set them beside two methods that assume
nothing. :doc:`/paper` has the results at full size.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skprae
from skprae import problems

GAMMAS, SIGNS = [1.0, 1.25, 1.5, 2.0], [-1] * 15
warnings.simplefilter("ignore", UserWarning)  # Of conflicts and of wide bounds.

# Stage 1: draws with 1 to 10 times the inputs' spread, so that some of them crash.
rng = np.random.default_rng(0)
driving = problems.driving()
spreads = driving.distribution[0].std() * rng.uniform(1, 10, (300, 1))
X = spreads * rng.standard_normal((300, 15))

# %%
# The claim is false
# ------------------
# Take each crash, and let the lead car brake harder at the start. By the claim it must
# still crash. But a lead car that slows down early keeps the follower slow too.
crashes = X[driving.simulator(X)]
harder = crashes - np.eye(15)[0]
saved = ~driving.simulator(harder)
print(f"Harder braking ahead prevents {saved.sum()} of {len(crashes)} crashes.")

# %%
# Four methods
# ------------
# LB and UB are the masses of the learned inner and outer sets, and Mod runs the
# simulator on the draws of Stage 2. :func:`~skprae.certify_model` counts many draws,
# and :func:`~skprae.certify` learns where the crashes are from few.
learners = {
    "Deep-PrAE, uncertified": skprae.CertifiedReLUClassifier(8, n_steps=30),
    "Lazy learner, uncertified": skprae.MonotoneHullClassifier(),
}
budgets = {skprae.certify_model: 20_000, skprae.certify: 100}
rows = []
for gamma in GAMMAS:
    driving = problems.driving(gamma)
    for name, learner in learners.items():
        model = skprae.DominatingPointMixtureIS(
            learner.set_params(monotonic_cst=SIGNS),
            distribution=driving.distribution,
            n_samples=1000,
            random_state=0,
        ).fit(X, driving.simulator(X))
        mod = model.estimate(driving.simulator).probability
        lower, upper = model.inner_probability_, model.outer_probability_
        rows.append((name, gamma, lower, mod, upper))
    for method, budget in budgets.items():
        found = method(
            driving.margin,
            driving.distribution,
            fails_above=0,
            budget=budget,
            progress=False,
            random_state=0,
        )
        name = f"{method.__name__}, 95% bounds"
        rows.append((name, gamma, found.lower, found.estimate, found.upper))
table = pd.DataFrame(rows, columns=["method", "gamma", "lower", "estimate", "upper"])
print(table.to_string(index=False, float_format="{:.3g}".format))

# %%
# A bar that reaches the bottom has a lower end of 0, or next to it.
figure, ax = plt.subplots(figsize=(7.4, 4), layout="constrained")
for k, (name, found) in enumerate(table.groupby("method", sort=False)):
    place = found["gamma"] + 0.03 * (k - 1.5)
    ax.vlines(place, found["lower"], found["upper"], color=f"C{k}", label=name)
    ax.plot(place, found["estimate"], "o", color=f"C{k}")
ax.set(xlabel="gamma", xticks=GAMMAS, ylabel="Probability of a crash")
ax.set(yscale="log", ylim=(1e-10, 2))
figure.legend(loc="outside upper center", ncols=2)
plt.show()
