"""A problem on a solver that is not ours: PYPOWER's power flow on the IEEE 14-bus grid.

Each of the 11 loads is scaled by a lognormal input with mean 1 and deviation 0.25. A
run fails when the lowest bus voltage is under 0.99 p.u. More load at bus 6 raises that
voltage, by up to 1e-3 near the limit, so the model is only nearly monotone.
"""

import warnings

import numpy as np
from pypower.api import case14, ppoption, runpf
from pypower.idx_bus import BUS_I, PD, QD, VM

from skprae.problems import Problem
from skprae.problems._marginals import lognormal

PROBABILITY = 4.27e-5  # By importance sampling, good to 1.5%.
LEAST_VOLTAGE = 0.99
TOLERANCE = 1.5e-3
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


class CrashingProblem(Problem):
    def simulator(self, X):
        """1 for a failure, 0 for a safe run, and NaN for a diverged one."""
        return np.heaviside(self.margin(X), 0)


def lowest_voltage(factors):
    """NaN if the solver diverges."""
    case = case14()
    buses = case["bus"]
    loaded = np.flatnonzero(buses[:, PD])
    buses[np.ix_(loaded, [PD, QD])] *= factors[:, None]
    # A diverging solve overflows and meets singular matrices before it says so.
    with warnings.catch_warnings(action="ignore"):
        solution, converged = runpf(case, QUIET)
    return solution["bus"][:, VM].min() if converged else np.nan


def voltage_shortfall(X):
    return LEAST_VOLTAGE - np.array([lowest_voltage(row) for row in X])


def power_flow():
    buses = case14()["bus"]
    names = [f"bus{number:.0f}" for number in buses[buses[:, PD] != 0, BUS_I]]
    return CrashingProblem(
        "power_flow",
        {name: lognormal(1, 0.25) for name in names},
        dict.fromkeys(names, 1),
        PROBABILITY,
        voltage_shortfall,
        convex=True,
        tolerance=TOLERANCE,
    )
