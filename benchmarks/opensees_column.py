"""A design problem on a solver that is not ours: a steel column in OpenSees.

A tube of 273 mm diameter and 5 m height is fixed at its foot. It leans a little,
carries dead load and snow, and is pushed sideways at the top until its resistance has
peaked. A run fails if the wind exceeds that peak. The design is the nominal wall.

It needs ``pip install openseespy``, and on Debian libblas3 and liblapack3.
"""

import numpy as np
import openseespy.opensees as ops
from scipy import stats

from skprae.problems._marginals import gumbel

# By importance sampling with 4,000 runs at each wall, good to 1%.
PROBABILITIES = {8.0: 7.90e-5, 8.8: 1.236e-5, 9.0: 7.83e-6}
LEAST_WALL, TARGET = 8.89, 1e-5

# In N, mm and MPa, but loads are given in kN.
HEIGHT, RADIUS, HARDENING, KILO = 5000.0, 136.5, 0.003, 1e3
N_ELEMENTS, N_FIBRES, N_SECTIONS = 2, 24, 3
PUSH, MAX_PUSHES = 12.0, 30
TOP = N_ELEMENTS + 1

SIGNS = {"yield": -1, "modulus": -1, "rolling": -1, "lean": 1}
SIGNS |= {"dead": 1, "snow": 1, "wind": 1, "wall": -1}


def distribution_at(wall):
    return {
        "yield": stats.lognorm(0.07, scale=390),
        "modulus": stats.lognorm(0.03, scale=205e3),
        "rolling": stats.lognorm(0.04),  # The true wall over the nominal one.
        "lean": stats.norm(0, 1 / 400),
        "dead": stats.norm(250, 20),
        "snow": gumbel(80, 25),
        "wind": gumbel(10, 2.5),
        "wall": wall,
    }


def excess_wind(run):
    """Above 0 for a failure. It takes one row, as a dict."""
    _build(run)
    if not _stands_under(run["dead"] + run["snow"]):
        return run["wind"]
    return run["wind"] - _peak_resistance()


def _build(run):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, level in enumerate(np.linspace(0, HEIGHT, TOP), start=1):
        ops.node(node, run["lean"] * level, level)
    ops.fix(1, 1, 1, 1)
    ops.uniaxialMaterial("Steel01", 1, run["yield"], run["modulus"], HARDENING)
    ops.section("Fiber", 1)
    inner = RADIUS - run["wall"] * run["rolling"]
    ops.patch("circ", 1, N_FIBRES, 1, 0.0, 0.0, inner, RADIUS, 0.0, 360.0)
    ops.geomTransf("Corotational", 1)
    ops.beamIntegration("Lobatto", 1, 1, N_SECTIONS)
    for node in range(1, TOP):
        ops.element("forceBeamColumn", node, node, node + 1, 1, 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-7, 25)
    ops.algorithm("Newton")


def _load_the_top(pattern, sideways, down):
    ops.timeSeries("Linear", pattern)
    ops.pattern("Plain", pattern, pattern)
    ops.load(TOP, KILO * sideways, -KILO * down, 0.0)


def _stands_under(weight):
    _load_the_top(1, 0.0, weight)
    ops.integrator("LoadControl", 0.5)
    ops.analysis("Static")
    return ops.analyze(2) == 0


def _peak_resistance():
    ops.loadConst("-time", 0.0)
    _load_the_top(2, 1.0, 0.0)
    ops.integrator("DisplacementControl", TOP, 1, PUSH)
    peak = 0.0
    for _ in range(MAX_PUSHES):
        if ops.analyze(1) != 0 or (resistance := ops.getTime()) < peak:
            break
        peak = resistance
    return peak
