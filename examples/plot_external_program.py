"""
Driving an external program
===========================

The simulator here is a separate program that reads its inputs from the command line,
and sometimes crashes. It runs through ``subprocess`` with a time-out, four at a time,
and every run is kept in a checkpoint.
"""

# %%
# The program finds the steady temperature of a chip whose leakage grows with heat.
# Where there is none (thermal runaway), it overflows. Any executable would do.
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

import skprae

folder = tempfile.TemporaryDirectory()
solver = Path(folder.name) / "solver.py"
solver.write_text("""
import math, sys
air, power, resistance = map(float, sys.argv[1:])
old, new = -math.inf, air
while new - old > 1e-9:
    old, new = new, air + resistance * (power + math.exp((new - 25) / 28))
print(new)
""")

# %%
# One run is one process. ``repr`` passes on every digit. A bad exit status and a
# time-out both raise, which is all that ``certify`` needs to know.
started = []


def temperature(x):
    started.append(x)
    arguments = [repr(x[name]) for name in ("air", "power", "resistance")]
    done = subprocess.run(
        [sys.executable, "-I", "-S", solver, *arguments],
        capture_output=True,
        text=True,
        timeout=10,
        check=True,
    )
    return float(done.stdout)


# %%
# Threads are enough, since the work is done in other processes. With
# ``on_error="bound"`` a crashed run widens the bounds and the study goes on.
def study(budget):
    with ThreadPoolExecutor(4) as pool:
        return skprae.certify(
            temperature,
            {
                "air": stats.norm(30, 5),
                "power": stats.lognorm(0.12, scale=40),
                "resistance": stats.uniform(0.8, 0.2),
            },
            monotonic_cst={"air": 1, "power": 1, "resistance": 1},
            fails_above=100,
            budget=budget,
            vectorized=False,
            executor=pool,
            batch_size=4,
            checkpoint=Path(folder.name) / "chip.sqlite",
            on_error="bound",
            random_state=0,
        )


print(study(budget=200))

# %%
# After Ctrl-C or a kill, the same call would resume. A larger budget continues, and
# pays only for the new runs.
started.clear()
result = study(budget=400)
print(f"{len(started)} new runs")
print(result)
folder.cleanup()

# %%
# The runs gather along the boundary. Crashes lie beyond it.
_, ax = plt.subplots(layout="constrained")
for rows, label, marker in [
    (result.X[result.y == 0], "safe", "."),
    (result.X[result.y == 1], "above 100 °C", "+"),
    (result.X.iloc[list(result.errors)], "crashed", "x"),
]:
    rise = rows["power"] * rows["resistance"]
    ax.scatter(rows["air"], rise, marker=marker, label=label)
ax.set(xlabel="air (°C)", ylabel="power times resistance (K)")
ax.legend()
plt.show()
