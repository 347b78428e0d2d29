"""A six-transistor memory cell that loses its bit on a read, simulated by ngspice.

The inputs shift the transistors' threshold voltages. The outcome is the read noise
margin: the side of the largest square that fits in the smaller lobe of the two
inverters' transfer curves. Either lobe can close, so there are two mirrored modes.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import norm

from skprae.problems import Problem

LEAST_MARGIN = 0.05  # Volts, at a supply of 1 V.
# By importance sampling at both modes, from 5,000 runs. Its standard error is 3.4%.
PROBABILITY = 8.18e-7

LENGTH, MISMATCH = 0.05, 2e-3  # In µm, and Pelgrom's coefficient in V µm.
WIDTHS = {"down": 0.2, "access": 0.12, "up": 0.08}
DISTRIBUTION = {
    f"{role}{half}": norm(0, MISMATCH / np.sqrt(width * LENGTH))
    for half in "12"
    for role, width in WIDTHS.items()
}
# BSIM4, with values that are typical of 45 nm.
BOTH = (
    "level=54 version=4.8 toxp=1n k1=0.4 k2=0 dvt0=1 dvt1=2 dvt2=0 dsub=0.1 eta0=0.005 "
    "xj=14n nfactor=2.1 pdiblc1=0.001 pdiblc2=0.001 rdsw=155 lint=3.75n wint=5n "
    "lpe0=0 cdsc=0"
)
MODELS = {
    "nmos": "toxe=1.25n toxm=1.25n vth0=0.47 ndep=3.2e18 voff=-0.13 u0=0.045 ua=6e-10 "
    "ub=1.2e-18 vsat=1.5e5 pclm=0.04 drout=0.5",
    "pmos": "toxe=1.3n toxm=1.3n vth0=-0.46 ndep=2.4e18 voff=-0.126 u0=0.012 ua=2e-9 "
    "ub=5e-19 vsat=9e4 pclm=0.12 drout=0.56",
}
N_STEPS = 100


def netlist(X):
    """Both halves are cut apart, and one source sweeps their gates."""
    lines = ["memory cell", "vsupply supply 0 1", "vsweep gate 0 0"]
    lines += [f".model {kind}_45 {kind} {BOTH} {own}" for kind, own in MODELS.items()]
    for half in "12":
        wiring = {
            "down": f"out{half} gate 0 0 nmos_45",
            "access": f"supply supply out{half} 0 nmos_45",
            "up": f"out{half} gate supply supply pmos_45",
        }
        for role, nodes in wiring.items():
            lines.append(f"m{role}{half} {nodes} w={WIDTHS[role]}u l={LENGTH}u")
    lines += [".control", "set num_threads=1", "set appendwrite", "set wr_singlescale"]
    for row in X.tolist():
        shifts = zip(DISTRIBUTION, row, strict=True)
        lines += [f"alter @m{name}[delvto]={shift!r}" for name, shift in shifts]
        lines.append(f"dc vsweep 0 1 {1 / N_STEPS}")
        lines += ["wrdata curves v(out1) v(out2)", "destroy all"]
    return "\n".join([*lines, "quit", ".endc", ".end", ""])


def noise_margin(gate, first, second):
    """Turned by 45 degrees, a square's diagonal is the gap between the curves."""
    across = gate - first, (second - gate)[::-1]
    along = gate + first, (gate + second)[::-1]
    places = np.union1d(*across)
    places = places[places >= max(one[0] for one in across)]
    places = places[places <= min(one[-1] for one in across)]
    heights = [np.interp(places, *curve) for curve in zip(across, along, strict=True)]
    sides = (heights[0] - heights[1]) / 2
    return min(sides[places < 0].max(), -sides[places > 0].min())


def shortfall(X):
    """How far each row's noise margin is below the least that is allowed."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.cir").write_text(netlist(np.asarray(X)))
        command = ["ngspice", "-b", "cell.cir"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        curves = np.loadtxt(Path(folder, "curves")).reshape(len(X), N_STEPS + 1, 3)
    return LEAST_MARGIN - np.array([noise_margin(*run.T) for run in curves])


MEMORY_CELL = Problem(
    "memory_cell", DISTRIBUTION, dict.fromkeys(DISTRIBUTION, 0), PROBABILITY, shortfall
)
