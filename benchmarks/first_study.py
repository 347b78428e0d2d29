"""The first study after an install, which compiles, against a later one.

Each study is the README's flood example in a fresh process, and its CPU time includes
the imports. The first should take at most 3 times a later one.

    python benchmarks/first_study.py
"""

import os
import subprocess
import sys
import tempfile

BUDGETS = [300, 2000]
STUDY = """
import sys, time
import skprae
from skprae import problems

flood = problems.flood()
skprae.certify(
    flood.simulator,
    flood.distribution,
    monotonic_cst=flood.monotonic_cst,
    budget=int(sys.argv[1]),
    random_state=0,
)
print(time.process_time())
"""


def seconds(budget, cache):
    # Idle BLAS threads spin, which would add to both times and flatter the ratio.
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment = os.environ | threads | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", STUDY, str(budget)]
    return float(subprocess.check_output(command, env=environment))


if __name__ == "__main__":
    print("calls, CPU s of the first study, of a later one, ratio")
    for budget in BUDGETS:
        with tempfile.TemporaryDirectory() as cache:
            first = seconds(budget, cache)
            later = seconds(budget, cache)
        print(f"{budget} {first:.1f} {later:.1f} {first / later:.2f}")
