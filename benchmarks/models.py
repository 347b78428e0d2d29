"""certify_model on fitted models, beside plain counting for the same CPU time.

    python benchmarks/models.py [--seeds 5] [CASE ...]

Each noise level is set to give about the stated p. The reference comes from importance
sampling that shares no code with the library. Rows go to doc/results/models.csv.

The ACAS Xu networks (Katz, Barrett, Dill, Julian and Kochenderfer, CC BY 4.0) are at
github.com/guykatzz/ReluplexCav2017. Set ACAS_XU to the folder of their .nnet files.
"""

import argparse
import os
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
from scipy.special import logsumexp, ndtr, ndtri
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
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


def scattered_failures(margin, d, rng, n=6000):
    """Standard normal draws with a positive margin, by subset simulation."""
    U, step = rng.standard_normal((n, d)), 0.5
    values, level = margin(U), -np.inf
    while level < 0:
        level = min(np.quantile(values, 0.7), 0)
        picks = rng.choice(np.flatnonzero(values > level), n)
        U, values = U[picks], values[picks]
        for _ in range(6):
            moves = step * (rng.random((n, d)) < 0.5)
            tried = np.sqrt(1 - moves**2) * U + moves * rng.standard_normal((n, d))
            kept = (found := margin(tried)) > level
            U[kept], values[kept] = tried[kept], found[kept]
            step = min(step * np.exp(kept.mean() - 0.3), 1)
    return U


def with_margin(model, distribution, margin, d, n=1_500_000, **options):
    """For failures in many small places, the reference draws from a fitted mixture."""
    U = scattered_failures(margin, d, np.random.default_rng(0))
    mixture = GaussianMixture(12, reg_covar=1e-4, random_state=0).fit(U)
    means, covs = mixture.means_, 1.5 * mixture.covariances_
    if d > 10:  # There are too few draws to fit so many covariances.
        covs = np.ones(12)
    parts = list(map(stats.multivariate_normal, means, covs))
    U = np.vstack([part.rvs(n // 12, random_state=k) for k, part in enumerate(parts)])
    failing = U[margin(U) > 0]
    drawn = logsumexp([part.logpdf(failing) for part in parts], axis=0, b=1 / 12)
    reference = np.exp(stats.norm.logpdf(failing).sum(axis=1) - drawn).sum() / len(U)

    def count(n, rng):
        return int((margin(rng.standard_normal((n, d))) > 0).sum())

    return Case(model, distribution, options, reference, count)


def diabetes(correlated, limit):
    X, y = load_diabetes(return_X_y=True)
    model = HistGradientBoostingRegressor(random_state=0).fit(X, y)
    mean, cov = X.mean(axis=0), np.cov(X.T) if correlated else np.diag(X.var(axis=0))
    factor = np.linalg.cholesky(cov)

    def margin(U):
        return model.predict(mean + U @ factor.T) - limit

    normal = stats.multivariate_normal(mean, cov)
    return with_margin(model, normal, margin, len(mean), fails_above=limit)


def forest(row, level):
    X, y = load_breast_cancer(return_X_y=True)
    model = RandomForestClassifier(random_state=0).fit(X, y)
    spread, label = level * X.std(axis=0), y[row]

    def margin(U):
        return 0.5 - model.predict_proba(X[row] + spread * U)[:, label]

    noise = list(map(stats.norm, X[row], spread))
    return with_margin(model, noise, margin, 30, 600_000, fails_unless=label, rtol=0.3)


def acas(name, **options):
    """Whether output 0 is the largest, under truncated normals on the usual box."""
    path = Path(os.environ["ACAS_XU"], f"ACASXU_run2a_{name}_batch_2000.nnet")
    lines = [line for line in path.read_text().splitlines() if line[:2] != "//"]
    rows = [np.array(line.strip(", ").split(","), float) for line in lines]
    sizes, mean, scale, rest = rows[1].astype(int), rows[5][:5], rows[6][:5], rows[7:]
    model = MLPClassifier(sizes[1:-1]).partial_fit(
        np.eye(5), range(5), classes=range(5)
    )
    for k, n in enumerate(sizes[1:]):
        model.coefs_[k] = np.array(rest[:n]).T
        model.intercepts_[k] = np.concatenate(rest[n : 2 * n])
        rest = rest[2 * n :]
    lo = (np.array([55947.69, -3.14, -3.14, 1145, 0]) - mean) / scale
    hi = (np.array([60760, 3.14, 3.14, 1200, 60]) - mean) / scale
    center, spread, tail = (lo + hi) / 2, (hi - lo) / 6, ndtr(-3)

    def margin(U):
        truncated = ndtri(tail + (1 - 2 * tail) * ndtr(U))
        parts = np.array_split(center + spread * truncated, 1 + len(U) // BATCH)
        shares = np.vstack([model.predict_proba(part) for part in parts])
        return shares[:, 0] - shares[:, 1:].max(axis=1)

    laws = [stats.truncnorm(-3, 3, *pair) for pair in zip(center, spread, strict=True)]
    return with_margin(model, laws, margin, 5, fails_if=0, **options)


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
    "boosting-independent": partial(diabetes, False, 344),
    "boosting-correlated": partial(diabetes, True, 337.5),
    "forest-row-1": partial(forest, 1, 0.45),
    "function-smooth": partial(cheap_function, 1e-4, smooth=True),
    "function-scattered": partial(cheap_function, 1e-4, smooth=False),
}
if "ACAS_XU" in os.environ:
    CASES["acas-1-6"] = partial(acas, "1_6", rtol=0.02)
    CASES["acas-5-3"] = partial(acas, "5_3", rtol=0.14, budget=30_000_000)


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
