"""The bounds on both tails of every family in scipy.stats, against mpmath.

For each member it prints the normal score to which the bounds on the lower and the
upper tail are within 0.1%, and each value at which they miss the truth. Then it times
300,000 quantiles and scores, as a ratio to scipy's own ``isf`` and ``sf``.

All of it takes about four minutes of CPU.

    python benchmarks/tails.py [family ...]
"""

import argparse
import runpy
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

from skprae.distributions._marginal import Marginal

REFERENCES = Path(__file__).parents[1] / "tests/distributions/tail_references.py"
ORDINARY = [
    stats.norm(),
    stats.lognorm(0.3),
    stats.gumbel_r(),
    stats.gamma(3),
    stats.expon(),
    stats.truncnorm(-1, np.inf),
    stats.uniform(49, 2),
]


def sweep(names):
    references = runpy.run_path(str(REFERENCES))
    families, depths, n_missed = references["FAMILIES"], [], 0
    for name in names or families:
        for shapes in families[name][2]:
            start = time.process_time()
            misses, depth = references["check"](name, shapes)
            seconds = time.process_time() - start
            print(f"{name}{tuple(shapes)}: {depth}, {seconds:.1f} s", flush=True)
            for x, least, truth, most in misses:
                print(
                    f"    MISS at {x!r}: {truth:.6e} not in [{least:.6e}, {most:.6e}]"
                )
            depths.append(depth)
            n_missed += bool(misses)
    print(f"{len(depths)} members, of which {n_missed} missed.")
    for score in (4.5, 7.5, 12, 36):
        reached = np.sum(np.array(depths) >= score)
        print(
            f"Within 0.1% to a score of {score}: {reached} of {2 * len(depths)} tails"
        )
    return n_missed


def speed():
    z = np.random.default_rng(0).normal(0, 3, 300_000)
    for source in ORDINARY:
        start = time.process_time()
        marginal = Marginal(source)
        built = time.process_time()
        marginal.score_interval(marginal.from_scores(z))
        ours = time.process_time()
        source.sf(source.isf(stats.norm.sf(z)))
        ratio = (ours - built) / (time.process_time() - ours)
        print(
            f"{marginal}: read in {1e3 * (built - start):.0f} ms, {ratio:.1f} x scipy"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", help="all by default")
    n_missed = sweep(parser.parse_args().families)
    speed()
    sys.exit(n_missed > 0)
