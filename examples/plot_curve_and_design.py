"""
From measurements to a design
=============================

How high must a dike be? We have 86 yearly maxima of the sea level, and a model of how
far the waves run up. This example fits a law, asks how much the data leave open, draws
a fragility curve and certifies a height.

The measurements are not real. They are drawn from a Gumbel law with a fixed seed.
"""

import matplotlib.pyplot as plt
from scipy import stats

from skprae import certify_curve, certify_design
from skprae.displays import CurveDisplay
from skprae.distributions import PBox

true_law = stats.gumbel_r(3.2, 0.25)
levels = true_law.rvs(86, random_state=0)


def overtopping(X):
    """By how much the water passes the crest, in metres."""
    return X["level"] + 1.6 * X["waves"] ** 0.8 - X["crest"]


def inputs(level, crest):
    return {"level": level, "waves": stats.lognorm(0.15, scale=0.9), "crest": crest}


study = {
    "monotonic_cst": {"level": 1, "waves": 1, "crest": -1},
    "fails_above": 0,
    "random_state": 0,
}

# %%
# A fit, and a box of all plausible fits
# --------------------------------------
# The fit is one law. The box holds every Gumbel law that the measurements leave
# plausible, and so the true one with a probability of 99%.

fit = stats.gumbel_r(*stats.gumbel_r.fit(levels))
box = PBox.from_data(levels, stats.gumbel_r)

# %%
# A fragility curve under each
# ----------------------------
# The second curve starts from the runs of the first.

crests = [6, 7, 8.5]
fitted = certify_curve(
    overtopping, lambda crest: inputs(fit, crest), crests, budget=90, **study
)
runs = {"X": fitted.X, "y": fitted.outcomes}
boxed = certify_curve(
    overtopping, lambda crest: inputs(box, crest), crests, budget=90, **runs, **study
)
print(boxed)

# %%
# How much of the width is due to the data?
# -----------------------------------------
# The estimates under the best and the worst law differ by a factor that no simulator
# call can reduce. Only the rest of the width is ours.

table = boxed.table
widths = (table["upper"] / table["lower"]).to_frame("with the box")
widths["due to the data"] = table["worst_estimate"] / table["best_estimate"]
widths["due to the runs"] = widths["with the box"] / widths["due to the data"]
widths["trusting the fit"] = fitted.table["upper"] / fitted.table["lower"]
print(widths.round(1))

# %%
# The lowest crest for one flood in 10,000 years
# ----------------------------------------------
# Trusting the fit gives a lower dike than the data can vouch for.

goal = {"between": (6, 8.5), "target": 1e-4, "budget": 100}
figure, axes = plt.subplots(1, 2, figsize=(10, 4.6), sharey=True, layout="constrained")
for ax, level, curve, name in [
    (axes[0], fit, fitted, "trusting the fit"),
    (axes[1], box, boxed, "for every plausible fit"),
]:
    design = certify_design(
        overtopping, lambda crest, x=level: inputs(x, crest), **goal, **runs, **study
    )
    print(f"A crest of {design.value} m meets the target, {name}.")
    CurveDisplay.from_result(curve, target=design.target, design=design.value, ax=ax)
    ax.set_xlabel(f"Crest in metres, {name}")
plt.show()
