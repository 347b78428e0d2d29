"""The hull's prediction speed beside NumPy broadcasting, and its peak memory.

It exits with an error below 50 times the speed of broadcasting, or above 2 GB.
"""

import resource
import sys
import time

import numpy as np

from skprae import MonotoneHullClassifier

D = 10


def on_sphere(rng, n, radius):
    """No point of a sphere's positive part is above another: all are extreme."""
    X = np.abs(rng.normal(size=(n, D)))
    return X * radius / np.linalg.norm(X, axis=1, keepdims=True)


def broadcast(frontier, X):
    chunks = np.array_split(X, len(X) // 100)
    return ~np.concatenate([(x[:, None] <= frontier).all(2).any(1) for x in chunks])


def timed(function, *args):
    start = time.process_time()
    return function(*args), time.process_time() - start


def speed_up(rng):
    frontier = on_sphere(rng, 5000, 1.0)
    hull = MonotoneHullClassifier().fit(frontier, np.zeros(5000, dtype=bool))
    hull.predict(frontier)  # Compiles.
    X = on_sphere(rng, 20_000, rng.uniform(0.4, 1.0, size=(20_000, 1)))
    ours, our_time = min((timed(hull.predict, X) for _ in range(3)), key=lambda r: r[1])
    theirs, their_time = timed(broadcast, frontier, X)
    np.testing.assert_array_equal(ours, theirs)
    print(
        f"{len(X):,} rows ({ours.mean():.0%} outer), 5,000 frontier points, {D}-D: "
        f"hull {our_time:.3f} s, broadcasting {their_time:.2f} s, "
        f"{their_time / our_time:.0f}x"
    )
    return their_time / our_time


def peak_gigabytes(rng):
    failed = rng.random(100_000) < 0.5
    X = on_sphere(rng, len(failed), np.where(failed, 1.01, 1.0)[:, None])
    hull, fit_time = timed(MonotoneHullClassifier().fit, X, failed)
    rows = on_sphere(rng, 10**6, rng.uniform(0.4, 1.0, size=(10**6, 1)))
    _, predict_time = timed(hull.predict, rows)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    extreme = len(hull.safe_frontier_) + len(hull.failure_frontier_)
    print(
        f"fit 100,000 rows ({extreme:,} extreme) {fit_time:.1f} s, "
        f"predict 1,000,000 {predict_time:.1f} s, peak of the process {peak:.2f} GB"
    )
    return peak


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    ratio, peak = speed_up(rng), peak_gigabytes(rng)
    sys.exit(ratio < 50 or peak > 2)
