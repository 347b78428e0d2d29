"""A day's work on a saved study, against reading its file and its distribution.

The study is a sum of 8 inputs, declared convex or not declared at all, whose last batch
is open. Loading, telling and saving need no search. Asking for a new batch replays it.

    python benchmarks/ask_tell.py
"""

import json
import tempfile
import time
from pathlib import Path

from scipy import stats

from skprae import Study
from skprae.distributions._inputs import read_distribution

INPUTS = [stats.norm()] * 8
SETTINGS = {"fails_above": 11, "budget": 400, "random_state": 0}
CLAIMS = {"convex": {"monotonic_cst": [1] * 8, "convex": True}, "auto": {}}
CALLS = 300


def seconds(work, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(path):
    def read():
        json.loads(path.read_bytes())
        read_distribution(INPUTS).fingerprint()

    def tell():
        study = Study.load(path, INPUTS)
        rows = study.ask()
        study.tell(rows, rows.sum(axis=1))
        study.save(path.with_name("told.json"), overwrite=True)
        return study

    return seconds(read), seconds(tell), seconds(lambda: tell().ask(), repeats=1)


if __name__ == "__main__":
    print(
        "claims  calls  read, ms  load + tell + save, as a ratio  and ask, as a ratio"
    )
    for name, claims in CLAIMS.items():
        study, n_told = Study(INPUTS, **SETTINGS, **claims), 0
        while n_told + len(rows := study.ask()) < CALLS and not study.done:
            study.tell(rows, rows.sum(axis=1))
            n_told += len(rows)
        with tempfile.TemporaryDirectory() as folder:
            study.save(path := Path(folder, "study.json"))
            read, tell, ask = measure(path)
        ratios = f"{tell / read:31.1f} {ask / read:20.0f}"
        print(f"{name:7} {n_told:5} {1e3 * read:9.1f} {ratios}")
