"""certify_model on fitted models, beside plain counting for the same CPU time.

    python benchmarks/models.py [--seeds 5] [CASE ...]

Each noise level is set to give about the stated p. The reference comes from importance
sampling that shares no code with the library. Rows go to doc/results/models.csv.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprae import certify_model, problems

STORE = Path(__file__).parents[1] / "doc" / "results" / "models.csv"
BATCH = 8192


class Case(NamedTuple):
    """`count(n, rng)` is the number of failures in n plain draws."""

    model: Any
    distribution: Any
    options: dict[str, Any]
    reference: float
    count: Callable[[int, np.random.Generator], int]


def importance_sample(margins, d, n=4000, n_final=100_000):
    """P(some column of margins(U) > 0) for standard normal U, by cross-entropy."""
    rng, means = np.random.default_rng(0), []
    for column in range(margins(np.zeros((1, d))).shape[1]):
        mean = np.zeros(d)
        for _ in range(12):
            U = mean + rng.standard_normal((n, d))
            values = margins(U)[:, column]
            elite = U[values >= min(0, np.quantile(values, 0.85))]
            logs = -0.7 * elite @ mean
            mean = np.average(elite, axis=0, weights=np.exp(logs - logs.max()))
        means.append(mean)
    means = np.array(means)
    U = rng.choice(means, n_final) + rng.standard_normal((n_final, d))
    heights = logsumexp(
        U @ means.T - (means**2).sum(axis=1) / 2, axis=1, b=1 / len(means)
    )
    return float(np.mean((margins(U) > 0).any(axis=1) * np.exp(-heights)))


def noise_on_a_row(model, row, spread, p, level, **options):
    """Normal noise of `level` times `spread`, with the level corrected to give p."""
    label = model.predict([row])[0]

    def margins(U):
        shares = np.log(model.predict_proba(row + level * spread * U) + 1e-300)
        return np.delete(shares - shares[:, [label]], label, axis=1)

    for _ in range(2):
        found = importance_sample(margins, len(row), n=1500, n_final=20_000)
        level *= stats.norm.isf(max(found, 1e-200)) / stats.norm.isf(p)

    def count(n, rng):
        X = row + level * spread * rng.standard_normal((n, len(row)))
        return int((model.predict(X) != label).sum())

    noise = [stats.norm(x, level * s) for x, s in zip(row, spread, strict=True)]
    reference = importance_sample(margins, len(row))
    return Case(model, noise, {"fails_unless": label, **options}, reference, count)


@cache
def cancer_network(sizes):
    network = MLPClassifier(sizes, random_state=0)
    model = make_pipeline(StandardScaler(), network)
    return model.fit(*load_breast_cancer(return_X_y=True))


def cancer(sizes, row):
    X = load_breast_cancer().data
    return noise_on_a_row(cancer_network(sizes), X[row], X.std(axis=0), 1e-9, 0.3)


def digits():
    X, y = load_digits(return_X_y=True)
    model = MLPClassifier((64, 32), random_state=0).fit(X / 16, y)
    return noise_on_a_row(model, X[0] / 16, np.ones(64), 1e-9, 0.1)


def driving():
    problem, scale = problems.driving(action_variance=0.1), np.sqrt(0.1)

    def count(n, rng):
        return int(problem.simulator(rng.normal(0, scale, (n, 15))).sum())

    # Crashes come in many ways, which one tilt would miss.
    rng, n_batches = np.random.default_rng(0), 250
    reference = sum(count(BATCH, rng) for _ in range(n_batches)) / (n_batches * BATCH)
    return Case(
        problem.margin, problem.distribution, {"fails_above": 0}, reference, count
    )


def cheap_function(p, smooth):
    """The worst case for us: a count in which the model takes next to no time."""

    def fails(X):
        if smooth:
            return X.sum(axis=1) > 10**0.5 * stats.norm.isf(p)
        return 1e6 * X[:, 0] % 1 < p

    def count(n, rng):
        return int(fails(rng.standard_normal((n, 10))).sum())

    return Case(fails, [stats.norm()] * 10, {"rtol": None}, p, count)


CASES = {
    **{
        f"cancer-{name}-row-{row}": partial(cancer, sizes, row)
        for name, sizes in [("100", (100,)), ("32x32", (32, 32))]
        for row in range(0, 500, 100)
    },
    "digits-64x32": digits,
    "driving": driving,
    "function-smooth": partial(cheap_function, 1e-4, smooth=True),
    "function-scattered": partial(cheap_function, 1e-4, smooth=False),
}


def plain_log_width(case, seconds, seed):
    rng, end = np.random.default_rng(seed), time.process_time() + seconds
    n_failed = n = 0
    while time.process_time() < end:
        n_failed, n = n_failed + case.count(BATCH, rng), n + BATCH
    low, high = stats.binomtest(n_failed, n).proportion_ci()
    return np.log(high / low) if low else np.inf


def measure(name, n_seeds, n_plain):
    case, rows = CASES[name](), []
    for seed in range(n_seeds):
        start = time.process_time()
        result = certify_model(
            case.model, case.distribution, **case.options, random_state=seed
        )
        seconds = time.process_time() - start
        ratio = result.upper / result.lower if result.lower else np.inf
        plain = plain_log_width(case, seconds, seed) if seed < n_plain else np.nan
        rows.append(
            {
                "case": name,
                "seed": seed,
                "reference": case.reference,
                "lower": result.lower,
                "upper": result.upper,
                "ratio": ratio,
                "sure_upper": result.hull_upper,
                "draws": result.n_calls,
                "seconds": seconds,
                "log_width_over_plain": np.log(ratio) / plain,
                "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
            }
        )
    return pd.DataFrame(rows)


def store(rows):
    if STORE.exists():
        old = pd.read_csv(STORE)
        rows = pd.concat([old[~old["case"].isin(rows["case"])], rows])
    rows.to_csv(STORE, index=False, float_format="%.4g")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help="their first letters; all by default")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plain", type=int, default=5, help="seeds to count plainly")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name in CASES:
        if name.startswith(tuple(arguments.cases) or ""):
            rows = measure(name, arguments.seeds, arguments.plain)
            store(rows)
            medians = rows.drop(columns=["case", "seed"]).median()
            print(name, *(f"{k}={x:.4g}" for k, x in medians.items()), flush=True)
