"""Bounds on rare failure probabilities, beside their true values."""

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


def certify(problem, **options):
    return skprae.certify(
        problem.margin,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        fails_above=0,
        budget=300,
        random_state=0,
        **options,
    )


def fit_and_report(label, classifier, problem, X, y):
    model = make_pipeline(
        skprae.NormalScoreTransformer(
            problem.distribution, monotonic_cst=problem.monotonic_cst
        ),
        skprae.DominatingPointMixtureIS(classifier, random_state=0),
    ).fit(X, y)
    report(label, model[-1].lower_bound_, model[-1].upper_bound_, problem)
    return model


portal = problems.portal()
print("1. A steel frame collapses: seven inputs, and 300 simulator calls.\n")
convex = certify(portal, convex=True)
print(convex)
monotone = certify(portal)
print(f"\n  {'true value':<18}{portal.probability:.3e}")
report("convex", convex.lower, convex.upper, portal)
report("monotone alone", monotone.lower, monotone.upper, portal)

sigmoid = problems.sigmoid()
print("\n2. The estimators on a table of 1,000 runs: the paper's first example.\n")
X, y = skprae.explore(
    sigmoid.simulator,
    sigmoid.distribution,
    monotonic_cst=[1, 1],
    budget=1000,
    random_state=0,
)
print(f"  {'true value':<18}{sigmoid.probability:.3e}")
fit_and_report("hull", skprae.MonotoneHullClassifier(), sigmoid, X, y)
model = fit_and_report("network", skprae.CertifiedReLUClassifier(), sigmoid, X, y)
points = model[0].inverse_transform(model[-1].dominating_points_)
likeliest = " and ".join(f"({a:.2f}, {b:.2f})" for a, b in points[:2])
print(f"  {len(points)} dominating points, led by {likeliest}")
