"""Bounds on two rare failure probabilities, beside their true values."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from sklearn.pipeline import make_pipeline

import skprae
from skprae import problems


def report(label, lower, upper, problem):
    holds = lower <= problem.probability <= upper
    verdict = "holds" if holds else "MISSES"
    # Round outwards, so that the printed interval holds whenever the exact one does.
    lower = float(Context(4, ROUND_FLOOR).create_decimal(lower))
    upper = float(Context(4, ROUND_CEILING).create_decimal(upper))
    print(f"  {label:<18}{lower:.3e} to {upper:.3e}  {verdict} the true value")


def fit_and_report(label, classifier, problem, X, y):
    model = make_pipeline(
        skprae.NormalScoreTransformer(
            problem.distribution, monotonic_cst=problem.monotonic_cst
        ),
        skprae.DominatingPointMixtureIS(classifier, random_state=0),
    ).fit(X, y)
    report(label, model[-1].lower_bound_, model[-1].upper_bound_, problem)
    return model


flood = problems.flood()
print("1. A river overflows a dyke: eight inputs, and only pass/fail outcomes.\n")
result = skprae.certify(
    flood.simulator,
    flood.distribution,
    monotonic_cst=flood.monotonic_cst,
    budget=2000,
    random_state=0,
)
print(result)
print(f"\n  {'true value':<18}{flood.probability:.3e}")
report("certify", result.lower, result.upper, flood)

print("\n2. The estimators on the same runs, taken as a plain table. They are wider,")
print("   because they cannot know that the runs were drawn at random.\n")
fit_and_report("hull", skprae.MonotoneHullClassifier(), flood, result.X, result.y)
fit_and_report("network", skprae.CertifiedReLUClassifier(), flood, result.X, result.y)

sigmoid = problems.sigmoid()
print("\n3. The first example of the Deep-PrAE paper, from 1,000 runs.\n")
X, y = skprae.explore(
    sigmoid.simulator,
    sigmoid.distribution,
    monotonic_cst=[1, 1],
    budget=1000,
    random_state=0,
)
print(f"  {'true value':<18}{sigmoid.probability:.3e}")
model = fit_and_report("network", skprae.CertifiedReLUClassifier(), sigmoid, X, y)
points = model[0].inverse_transform(model[-1].dominating_points_)
likeliest = " and ".join(f"({a:.2f}, {b:.2f})" for a, b in points[:2])
print(f"  {len(points)} dominating points, led by {likeliest}")
