"""
A solver that is only nearly monotone
=====================================

How often does a voltage in the IEEE 14-bus grid sag below 0.99 per unit? PYPOWER solves
the power flow. We check the assumptions, choose a tolerance, and certify, in 600 runs.
"""

# %%
# Each of the 11 loads is scaled by a lognormal input with mean 1 and deviation 0.25.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from pypower.api import case14, ppoption, runpf
from pypower.idx_bus import BUS_I, PD, QD, VM
from scipy import stats

import skprae
from skprae.displays import BoundsDisplay, ImportanceDisplay

buses = case14()["bus"]
loaded = np.flatnonzero(buses[:, PD])
spread = np.log1p(0.25**2)
factor = stats.lognorm(np.sqrt(spread), scale=np.exp(-spread / 2))
inputs = {f"bus{number:.0f}": factor for number in buses[loaded, BUS_I]}


def lowest_voltage(factors):
    case = case14()
    case["bus"][np.ix_(loaded, [PD, QD])] *= [[factors[name]] for name in inputs]
    with warnings.catch_warnings(action="ignore"):  # A diverging solve overflows.
        solution, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return solution["bus"][:, VM].min() if converged else np.nan


study = {
    "monotonic_cst": dict.fromkeys(inputs, 1),
    "convex": True,
    "fails_below": 0.99,
    "vectorized": False,
    "on_error": "bound",
    "random_state": 0,
}

# %%
# Check the assumptions
# ---------------------
# More load should only lower the voltages, and an average of two safe loadings should
# be safe.
with warnings.catch_warnings():  # The report says what a warning would.
    warnings.simplefilter("ignore", UserWarning)
    report = skprae.check_monotonicity(lowest_voltage, inputs, budget=300, **study)
print(report)

# %%
# Choose a tolerance
# ------------------
# The audit finds that more load at bus 6, where a generator holds the voltage, can
# *raise* the lowest one a little. A ``0`` for that input would be true, and would cost
# most of the precision. A tolerance keeps the sign.
#
# The suggestion covers only the runs made, so the choice is ours. The reversals are
# about 0.001 per unit at most, even when that load is tripled, and we allow twice that.
tolerance = 2e-3

# %%
# Certify
# -------
# The audit's runs are free evidence, and the new ones keep testing the assumptions.
result = skprae.certify(
    lowest_voltage,
    inputs,
    tolerance=tolerance,
    budget=300,
    X=report.X,
    y=report.outcomes,
    **study,
)
result

# %%
# The dashed line is from a long run of importance sampling.
_ = BoundsDisplay.from_result(result, true_probability=4.27e-5)

# %%
_ = ImportanceDisplay.from_result(result)
plt.show()
