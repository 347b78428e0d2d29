"""What parallel runs and a checkpoint cost.

python benchmarks/parallel.py [efficiency] [checkpoint]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from skprae import certify, problems
from skprae._journal.checkpoint import Checkpoint
from skprae._questions.engine import Engine

SLEEP = 0.05
THREADS = 8
# Budget, batch_size, and whether a call takes several rows.
SETTINGS = [
    (1000, None, False),
    (4000, 256, False),
    (10_000, None, False),
    (10_000, 512, False),
    (10_000, 512, True),
]


class Stopwatch:
    """Adds up the wall time spent in some methods, while it is entered."""

    def __init__(self, owner, *names):
        self.owner, self.seconds = owner, 0.0
        self.methods = {name: getattr(owner, name) for name in names}

    def __enter__(self):
        for name, method in self.methods.items():
            setattr(self.owner, name, self._timed(method))
        return self

    def __exit__(self, *_):
        for name, method in self.methods.items():
            setattr(self.owner, name, method)

    def _timed(self, method):
        def timed(*args):
            start = time.perf_counter()
            value = method(*args)
            self.seconds += time.perf_counter() - start
            return value

        return timed


def run(problem, simulator, **options):
    start = time.perf_counter()
    result = certify(
        simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        progress=False,
        random_state=0,
        **{"vectorized": False, **options},
    )
    return result, time.perf_counter() - start


def efficiency(args):
    """Time asleep over the time that the threads had, for all of certify."""
    from distributed import Client, LocalCluster

    problem = problems.two_modes()
    simulate = problem.simulator

    def simulator(x):
        rows = np.atleast_2d(x)
        time.sleep(SLEEP * len(rows))
        return simulate(rows).reshape(x.shape[:-1])

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=THREADS,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        run(problem, simulator, budget=100, executor=client)  # Imports and compiles.
        print(f"two_modes, {SLEEP * 1e3:.0f} ms a run, {THREADS} Dask threads")
        start = time.perf_counter()
        client.gather(client.map(time.sleep, [SLEEP] * 1000, pure=False))
        bare = 1000 * SLEEP / THREADS / (time.perf_counter() - start)
        print(f"Dask alone, 1000 sleeps at once: {bare:.0%}")
        print("calls batch_size vectorized  seconds  in search  efficiency  outside it")
        for budget, batch_size, vectorized in SETTINGS:
            with Stopwatch(Engine, "advance") as search:
                result, seconds = run(
                    problem,
                    simulator,
                    budget=budget,
                    batch_size=batch_size,
                    vectorized=vectorized,
                    executor=client,
                )
            ideal = result.n_calls * SLEEP / THREADS
            print(
                f"{result.n_calls:5} {batch_size!s:>10} {vectorized!s:>10}  "
                f"{seconds:7.1f}  {search.seconds:9.1f}  {ideal / seconds:10.1%}  "
                f"{ideal / (seconds - search.seconds):10.1%}"
            )


def checkpoint(args):
    """Wall time in the checkpoint, flushes included, for each run."""
    problem = problems.two_modes()
    methods = ["peek", "open", "save_setup", "save_progress", "save_runs", "close"]
    print("two_modes, one commit a run")
    for sleep, budget in [(SLEEP, 1000), (0, 1000)]:

        def simulator(x, sleep=sleep):
            time.sleep(sleep)
            return problem.simulator(x[None])[0]

        with (
            tempfile.TemporaryDirectory(dir=args.folder) as folder,
            Stopwatch(Checkpoint, *methods) as watch,
        ):
            path = Path(folder) / "study.sqlite"
            result, seconds = run(problem, simulator, budget=budget, checkpoint=path)
        print(
            f"{sleep * 1e3:3.0f} ms a run, {result.n_calls} calls: "
            f"{1e3 * watch.seconds / result.n_calls:.2f} ms a run, "
            f"{watch.seconds / seconds:.1%} of the whole"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (efficiency, checkpoint)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="which to run; all by default")
    parser.add_argument("--folder", help="where to put the checkpoint")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {list(parts)}")
    for name in args.parts or parts:
        parts[name](args)
        print()
