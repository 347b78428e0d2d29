"""
Driving an external program
===========================

How often does an amplifier clip, given the spread of its parts? The simulator is the
circuit solver ngspice, which reads a netlist and prints a voltage. Each run has a
timeout, four are made at a time, and all are kept in a checkpoint.

Where ngspice is not installed, a small script that solves the same circuit stands in.
"""

# %%
# The netlist is an ordinary one, with ``${name}`` in place of each uncertain value. If
# the collector rests less than 1 V above the emitter, the signal has no room to swing.
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

import skprae

NETLIST = """The bias of a common-emitter amplifier
Vcc supply 0 12
R1 supply base ${upper}
R2 base 0 ${lower}
Rc supply collector 4.7k
Re emitter 0 1k
Q1 collector base emitter transistor
.model transistor npn (is=1e-14 bf=${gain})
.control
set numdgt=12
op
let headroom = v(collector) - v(emitter)
print headroom
quit
.endc
.end
"""

STAND_IN = """import math
upper, lower, gain = ${upper}, ${lower}, ${gain}
source, resistance = 12 * lower / (upper + lower), upper * lower / (upper + lower)
current = 1e-3
for _ in range(50):
    drop = 0.025865 * math.log(current / 1e-14)
    current = max(source - drop, 1e-9) / (resistance / gain + 1000 * (1 + 1 / gain))
print("headroom =", 12 - current * (4700 + 1000 * (1 + 1 / gain)))
"""

if shutil.which("ngspice"):
    command, templates = "ngspice -b bias.cir", {"bias.cir": NETLIST}
else:
    command, templates = [sys.executable, "-S", "bias.py"], {"bias.py": STAND_IN}
amplifier = skprae.Program(command, templates=templates, outcome=r"headroom = (\S+)")

# %%
# Templates are usually files: ``templates=["bias.cir"]``. Try one run first.
print(amplifier)
print(amplifier({"upper": 47e3, "lower": 10e3, "gain": 150.0}))

# %%
# Threads are enough, since the work is done in other processes. With
# ``on_error="bound"``, a run that crashed or hung would widen the bounds, and the study
# would go on.
folder = tempfile.TemporaryDirectory()


def study(budget):
    with ThreadPoolExecutor(4) as pool:
        return skprae.certify(
            amplifier,
            {
                "upper": stats.lognorm(0.05, scale=47e3),
                "lower": stats.lognorm(0.05, scale=10e3),
                "gain": stats.lognorm(0.3, scale=150),
            },
            monotonic_cst={"upper": -1, "lower": 1, "gain": 1},
            fails_below=1,
            budget=budget,
            executor=pool,
            batch_size=4,
            timeout=30,
            on_error="bound",
            checkpoint=Path(folder.name) / "bias.sqlite",
            random_state=0,
        )


print(study(budget=100))

# %%
# After Ctrl-C or a kill, the same call would resume. A larger budget continues, and
# pays only for the new runs.
result = study(budget=200)
print(result)
folder.cleanup()

# %%
# The runs gather along the boundary between safe and failed circuits.
_, ax = plt.subplots(layout="constrained")
for failed, label, marker in [(0, "safe", "."), (1, "less than 1 V", "+")]:
    rows = result.X[result.y == failed]
    ax.scatter(rows["lower"] / rows["upper"], rows["gain"], marker=marker, label=label)
ax.set(xlabel="lower over upper resistor", ylabel="current gain", yscale="log")
ax.legend()
plt.show()
