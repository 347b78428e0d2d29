"""
Paper 4: a model that is not monotone
=====================================

The fourth experiment of the Deep-PrAE paper: an automated car follows one whose
acceleration changes at random 15 times. It seems that harder braking ahead can only
make a crash likelier. That is false, and the audit finds out. ``--full`` runs the sizes
whose results are in :doc:`/paper`.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import skprae
from skprae import baselines, problems
from skprae.exceptions import MonotonicityWarning

FULL = "--full" in sys.argv
BUDGET, N_NAIVE = (10_000, 2_000_000) if FULL else (3000, 100_000)
warnings.simplefilter("ignore", MonotonicityWarning)  # We print the verdicts.

# This variance makes crashes rare, yet common enough for naive Monte Carlo to check us.
driving = problems.driving(gamma=1.0, action_variance=0.1)
model = {"simulator": driving.margin, "distribution": driving.distribution}
model |= {"fails_above": 0, "random_state": 0}
claim = [-1] * 15

# One audit can miss, and one contradiction is proof, so we try until there is one.
for seed in range(10):
    seeded = model | {"random_state": seed}
    audit = skprae.check_monotonicity(**seeded, monotonic_cst=claim, budget=1000)
    print(f"Seed {seed}: {len(audit.conflicts)} pairs of runs contradict the claim")
    if audit.refuted:
        break
print(audit.evidence.head(4))

# %%
# The audit inside ``certify`` gets only a few percent of the calls, and on this model
# it can miss. The result is then marked as certified, and is wrong.
for seed in range(30 if FULL else 0):
    alone = skprae.certify(
        driving.simulator,
        driving.distribution,
        monotonic_cst=claim,
        budget=1000,
        random_state=seed,
    )
    verdict = f"missed, upper {alone.upper:.1e}" if alone.certified else "caught"
    print(f"certify under the claim, seed {seed}, {alone.n_calls} calls: {verdict}")

# %%
# In two runs that contradict the claim, every change of acceleration is at least as
# low in the safe one. A lead car that slows down early keeps the follower slow too.
figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for run, label, width in zip(
    audit.conflicts[0], ["Safe", "Crash"], [5, 2], strict=True
):
    ax.stairs(run, np.arange(0, 61, 4), baseline=None, lw=width, label=label)
ax.set(xlabel="Time, s", ylabel="Change of the lead's acceleration, m/s²")
_ = ax.legend()

# %%
# What can still be said
# ----------------------
# With every constraint 0, ``certify`` assumes nothing: importance sampling gives an
# estimate and a lower confidence bound. These are only as tight as its idea of where
# the crashes are, so we start it from cross-entropy's runs, as the paper does. Its
# upper bound is of the order of naive Monte Carlo's with as many calls, since nothing
# rules out a crash where no run has been.
sizes = {"budget": BUDGET, "batch_size": BUDGET // 6}
climbed = baselines.cross_entropy(**model, **sizes)
honest = skprae.certify(
    driving.simulator,
    driving.distribution,
    monotonic_cst=[0] * 15,
    budget=BUDGET,
    X=climbed.X,
    y=climbed.y,
    random_state=0,
)
print(honest)

# %%
naive = baselines.monte_carlo(**model, budget=N_NAIVE)
exact = stats.binomtest(int(naive.y.sum()), N_NAIVE).proportion_ci()
rows = {
    f"naive Monte Carlo, {N_NAIVE:,} calls": (exact.low, naive.estimate, exact.high),
    "certify, assuming nothing": (honest.lower, honest.estimate, honest.upper),
}
split = baselines.multilevel_splitting(**model, **sizes)
for name, found in [("cross-entropy", climbed), ("splitting", split)]:
    half = 1.96 * found.relative_error * found.estimate if found.estimate else 0
    interval = max(found.estimate - half, 0), found.estimate, found.estimate + half
    rows[f"{name} (uncertified)"] = interval

figure, ax = plt.subplots(figsize=(7.4, 3), layout="constrained")
ax.axvspan(exact.low, exact.high, color="lightgrey")
for name, (low, estimate, high) in rows.items():
    print(f"{name:<38}{estimate:.2e}  ({low:.2e} to {high:.2e})")
    ax.plot([low, high], [name, name], "|-", color="C0", ms=10)
    ax.plot(estimate, name, "o", color="C0")
ax.invert_yaxis()
ax.set(xlabel="Probability of a crash, with 95% intervals", xlim=(0, None))
plt.show()
