"""
Looking at a result
===================

Four plots of a study of the flood model, in which a river overflows a dyke, and one of
a fitted estimator. All are in :mod:`skprae.displays`.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

import skprae
from skprae import displays, problems

flood = problems.flood()
result = skprae.certify(
    flood.simulator,
    flood.distribution,
    monotonic_cst=flood.monotonic_cst,
    budget=2000,
    random_state=0,
)
result

# %%
# What each run bought
# --------------------
# The sure bounds rest on monotonicity alone. The confidence bounds also count how many
# random draws between them fail.
_ = displays.BoundsDisplay.from_result(result, true_probability=flood.probability)

# %%
# What drives failure
# -------------------
# An overflow needs a high flow ``Q`` or a rough river bed, which is a low ``Ks``. The
# river's width ``B`` and length ``L`` hardly matter.
_ = displays.ImportanceDisplay.from_result(result)

# %%
_ = displays.ScenarioDisplay.from_result(result, flood.distribution)

# %%
# Where the runs went
# -------------------
# The regions are a slice through the likeliest failure. The runs differ in the other
# six inputs too, which is why safe and failed ones mingle.
_ = displays.RegionDisplay.from_result(result, ["Q", "Ks"])

# %%
# A fitted estimator
# ------------------
# With two inputs the picture is complete. From only 60 runs, there is room to see that
# each network stays on its own side of the undecided region.
sigmoid = problems.sigmoid()
X, y = skprae.explore(
    sigmoid.simulator,
    sigmoid.distribution,
    monotonic_cst=[1, 1],
    budget=60,
    random_state=0,
)
model = make_pipeline(
    skprae.NormalScoreTransformer(sigmoid.distribution),
    skprae.DominatingPointMixtureIS(random_state=0),
).fit(X, y)
_ = displays.RegionDisplay.from_estimator(model, X, y, limits=[(4.5, 11), (4.5, 11)])
plt.show()
