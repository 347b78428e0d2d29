"""Our own time and memory as the budget and the number of inputs grow.

The simulator, a sum of normals that is too large once in 1e4, costs next to nothing.
Each row runs in a fresh process, and time is also given as a ratio to the first row's.

    python benchmarks/scaling.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from families import weighted_sum

import skprae

SIZES = [(10, 10_000), (10, 30_000), (10, 100_000), (50, 10_000), (100, 10_000)]


def solve(d, budget):
    problem = weighted_sum(np.ones(d), 1e-4)
    result = skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=budget,
        random_state=0,
    )
    return result.lower / problem.probability, result.upper / problem.probability


def measure(size):
    solve(2, 100)  # Loads the compiled loops.
    start = time.process_time()
    bounds = solve(*size)
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, bounds


if __name__ == "__main__":
    print(
        "inputs, calls, CPU s, time a call over the first row's, peak GB, bounds over p"
    )
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = list(pool.map(measure, SIZES))
    unit = results[0][0] / SIZES[0][1]
    for (d, budget), (seconds, peak, bounds) in zip(SIZES, results, strict=True):
        ratio = seconds / budget / unit
        print(f"{d} {budget} {seconds:.0f} {ratio:.2f} {peak:.2f}", np.round(bounds, 3))
