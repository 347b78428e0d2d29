"""certify's widths and own time, beside those of an earlier commit.

Each tree runs its own headline.py, both at once and on one core each, so that they meet
the same machine. Options after the commit go to headline.py:

    python benchmarks/side_by_side.py a4e29d0 --methods convex --budgets 300 --seeds 5
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from headline import KEYS, ROOT

FOLDER = ROOT / "build/side_by_side"


def check_out(commit):
    archive = FOLDER / "then.tar"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, FOLDER / "tree")
    return FOLDER / "tree"


def start(tree, output, options):
    command = [sys.executable, tree / "benchmarks/headline.py", *options]
    command += ["--processes", "1", "--output", output]
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment = os.environ | one_thread | {"PYTHONPATH": str(tree)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)


def compare(now, then):
    """Medians by case, and geometric means of the ratios with their standard errors."""
    runs = pd.concat({"now": now, "then": then}, axis=1, join="inner")
    widths = runs.xs("upper", axis=1, level=1) / runs.xs("lower", axis=1, level=1)
    seconds = runs.xs("seconds", axis=1, level=1)
    table = pd.concat({"width": widths, "seconds": seconds}, axis=1)
    print(table.groupby(KEYS[:3]).median().round(3))
    for name, both in {"log-width": np.log(widths), "own time": seconds}.items():
        ratios = np.log(both["now"] / both["then"]).groupby(KEYS[1:3])
        for case, (mean, error) in ratios.agg(["mean", "sem"]).iterrows():
            print(*case, f"{name}: {np.exp(mean):.2f} times, ± {error:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    args, options = parser.parse_known_args()
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    trees = {FOLDER / "now": ROOT, FOLDER / "then": check_out(args.commit)}
    processes = [start(tree, output, options) for output, tree in trees.items()]
    statuses = [process.wait() for process in processes]
    if any(statuses):
        sys.exit("headline.py failed.")
    compare(*(pd.read_csv(Path(x, "runs.csv"), index_col=KEYS) for x in trees))


if __name__ == "__main__":
    main()
