"""The estimators on tables as people have them.

``estimate`` sets ``estimate_`` beside the true p, on Latin hypercubes of 5,000 rows.
``mislabelled`` gives the upper bound with three wrong labels, over the clean table's.
``best`` cross-validates ``side="best"`` on the breast cancer data.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_validate

import skprae

RESULTS = Path(__file__).parents[1] / "doc" / "results"
N_ROWS, P, N_WRONG = 5000, 1e-4, 3
WEIGHTS = np.linspace(1, 0.3, 8)
OUTCOMES = {
    "plane": lambda X: X @ WEIGHTS,
    "sum of exponentials": lambda X: np.exp(X / 2) @ WEIGHTS,
    "products": lambda X: (
        (np.logaddexp(0, X[:, :4]) * np.exp(X[:, 4:] / 4)) @ WEIGHTS[:4]
    ),
    "two modes": lambda X: np.maximum(X[:, :4].sum(axis=1), X[:, 4:].sum(axis=1)),
}
DESIGNS = {"of the law": stats.norm(), "of a box": stats.uniform(-4.5, 9)}


def hypercube(design, d, seed):
    return DESIGNS[design].ppf(qmc.LatinHypercube(d, seed=seed).random(N_ROWS))


def fit(X, y, seed, max_mislabelled=0, **options):
    hull = skprae.MonotoneHullClassifier(max_mislabelled=max_mislabelled)
    return skprae.DominatingPointMixtureIS(hull, random_state=seed, **options).fit(X, y)


def thresholds():
    """From 10 million plain draws, so that each p is within about 3% of `P`."""
    rng, tops = np.random.default_rng(0), {name: [] for name in OUTCOMES}
    for _ in range(100):
        X = rng.standard_normal((100_000, len(WEIGHTS)))
        for name, outcome in OUTCOMES.items():
            tops[name].extend(np.partition(outcome(X), -100)[-100:])
    return {name: np.sort(top)[-round(P * 1e7)] for name, top in tops.items()}


def estimate(seeds):
    for name, threshold in thresholds().items():
        for design in DESIGNS:
            for seed in seeds:
                X = hypercube(design, len(WEIGHTS), seed)
                model = fit(X, OUTCOMES[name](X), seed, fails_above=threshold)
                yield {
                    "outcome": name,
                    "hypercube": design,
                    "seed": seed,
                    "lower/p": model.lower_bound_ / P,
                    "estimate/p": model.estimate_ / P,
                    "upper/p": model.upper_bound_ / P,
                }


def mislabelled(seeds):
    for design in DESIGNS:
        for seed in seeds:
            X = hypercube(design, 4, seed)
            total = X.sum(axis=1) / 2
            y = total > stats.norm.isf(P)
            clean = fit(X, y, seed).upper_bound_
            random = np.random.default_rng(seed).choice(N_ROWS, N_WRONG, replace=False)
            for place, rows in [("random", random), ("worst", total.argsort()[-3:])]:
                wrong = y ^ np.isin(np.arange(N_ROWS), rows)
                model = fit(X, wrong, seed, N_WRONG)
                yield {
                    "hypercube": design,
                    "wrong rows": place,
                    "seed": seed,
                    "upper/p": model.upper_bound_ / P,
                    "upper/clean": model.upper_bound_ / clean,
                }


def best(seeds):
    X, benign = load_breast_cancer(return_X_y=True)
    models = {
        "hull": skprae.MonotoneHullClassifier(side="best"),
        "network": skprae.CertifiedReLUClassifier(side="best", random_state=0),
        "monotone boosting": HistGradientBoostingClassifier(monotonic_cst=[1] * 30),
    }
    for name, model in models.items():
        for seed in seeds:
            folds = StratifiedKFold(3, shuffle=True, random_state=seed)
            scoring = ["accuracy", "neg_log_loss"]
            found = cross_validate(model, X, 1 - benign, cv=folds, scoring=scoring)
            yield {
                "model": name,
                "seed": seed,
                "accuracy": found["test_accuracy"].mean(),
                "log loss": -found["test_neg_log_loss"].mean(),
            }


if __name__ == "__main__":
    tables = {"estimate": estimate, "mislabelled": mislabelled, "best": best}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The bounds .* say next to nothing")
    rows = pd.DataFrame(tables[args.table](range(args.seeds)))
    rows.to_csv(RESULTS / f"tables_{args.table}.csv", index=False, float_format="%.4g")
    print(rows.to_string(index=False, float_format="{:.3g}".format))
    print(f"{time.process_time():.0f} CPU seconds")
