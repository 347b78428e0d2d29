"""What `portal`'s 300 convex runs say under other distributions, with no new run.

One is a wider wind. The others are bootstrap fits of the wind to 86 values drawn from
its law, whose truth comes from importance sampling with the real model.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import skprae
from skprae import problems
from skprae.distributions import from_moments

WIDER = 1.220e-5  # By importance sampling, good to 0.7%.
FILE = Path(__file__).parents[1] / "doc" / "results" / "under.csv"


def critical_winds(problem, failure, rng, n=200_000):
    """The winds at which drawn frames fail, and the weights of those frames.

    The other inputs are drawn around a likely `failure`, and the wind is bisected.
    """
    laws = {name: law for name, law in problem.distribution.items() if name != "h"}
    shift = np.array([stats.norm.ppf(law.cdf(failure[x])) for x, law in laws.items()])
    Z = rng.standard_normal((n, len(laws))) + shift
    columns = zip(laws.items(), stats.norm.cdf(Z).T, strict=True)
    X = pd.DataFrame({name: law.ppf(u) for (name, law), u in columns})
    low, high = np.zeros(n), np.full(n, 1000.0)
    for _ in range(30):
        middle = (low + high) / 2
        fails = problem.margin(X.assign(h=middle)) > 0
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    return high, np.exp(shift @ shift / 2 - Z @ shift) / n


def measure(seed, n_fits):
    problem, rng = problems.portal(), np.random.default_rng(seed)
    law, wind = problem.distribution, problem.distribution["h"]
    claims = {"monotonic_cst": problem.monotonic_cst, "convex": True}
    start = time.process_time()
    result = skprae.certify(
        problem.margin, law, fails_above=0, budget=300, random_state=seed, **claims
    )
    row = {"seed": seed, "study_seconds": time.process_time() - start}

    start = time.process_time()
    other = result.under(law | {"h": from_moments(wind.dist, wind.mean(), 8.8)})
    row["seconds"] = time.process_time() - start
    row |= {"lower": other.lower / WIDER, "upper": other.upper / WIDER}

    sample = wind.rvs(86, random_state=rng)
    resamples = rng.choice(sample, (n_fits, len(sample)))
    fits = [stats.gumbel_r(*stats.gumbel_r.fit(one)) for one in resamples]
    start = time.process_time()
    estimates = [result.under(law | {"h": fit}, bounds=False).estimate for fit in fits]
    row["bootstrap_seconds"] = time.process_time() - start
    winds, weights = critical_winds(problem, result.likeliest_failures.mean(), rng)
    truths = np.array([fit.sf(winds) @ weights for fit in fits])
    errors = np.abs(estimates / truths - 1)
    return row | {"median_error": np.median(errors), "largest_error": errors.max()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--fits", type=int, default=200)
    args = parser.parse_args()
    table = pd.DataFrame(measure(seed, args.fits) for seed in range(args.seeds))
    table.round(4).to_csv(FILE, index=False)
    print(table.round(3).to_string(index=False))
