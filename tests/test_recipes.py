"""What messages and the manual tell a user to do, done as told, against closed forms.

Recipes that the manual shows as code, with their right value, run as its doctests.
"""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprae import (
    DominatingPointMixtureIS,
    MonotoneHullClassifier,
    MonotoneOrienter,
    NormalScoreTransformer,
    certify,
)
from skprae.distributions import GaussianCopula

N, Q, SKEWED = stats.norm(), stats.norm.sf, stats.gumbel_r()
X = np.random.default_rng(0).uniform(-6, 7, (3000, 2))
Y, P = X.sum(axis=1) > 5, Q(5 / np.sqrt(2))
RHO = ot.CorrelationMatrix(2, [1, 0.5, 0.5, 1])
STUDENT = ot.Student(5, [0, 0], [1, 1], RHO)


def sampler(*steps, signs=None, convex=False, **parameters):
    hull = MonotoneHullClassifier(monotonic_cst=signs, convex=convex)
    parameters.setdefault("estimator", make_pipeline(*steps, hull))
    return DominatingPointMixtureIS(
        n_samples=3000, max_points=4, confidence=0.999, random_state=0, **parameters
    )


def assert_fit_holds(model, rows, labels, p):
    model.fit(rows, labels)
    model = model[-1] if hasattr(model, "steps") else model
    assert p / 4 < model.lower_bound_ <= p <= model.upper_bound_ < 4 * p


def study(simulator, distribution, signs, limit, budget=80, **options):
    return certify(
        simulator,
        distribution,
        monotonic_cst=signs,
        fails_above=limit,
        budget=budget,
        confidence=0.999,
        random_state=0,
        **options,
    )


def assert_holds(result, p):
    assert p / 4 < result.lower <= p * (1 + 1e-9)
    assert p * (1 - 1e-9) <= result.upper < 4 * p


def total(rows):
    return np.asarray(rows).sum(axis=1)


@pytest.mark.parametrize(
    "law",
    [STUDENT, ot.JointDistribution([ot.Student(5)] * 2, ot.StudentCopula(5, RHO))],
)
def test_another_copula_comes_from_normals_by_rosenblatt(law):
    with pytest.raises(ValueError, match=r"ot.InverseRosenblattEvaluation\("):
        study(total, law, [1, 1], 10)
    from_normals = ot.InverseRosenblattEvaluation(law)

    def failing_mass(first):
        def excess(second):
            return sum(from_normals([first, second])) - 10

        if excess(5) < 0 or excess(-5) > 0:
            return N.pdf(first) * (excess(0) > 0)
        return N.pdf(first) * Q(optimize.brentq(excess, -5, 5, xtol=1e-6))

    grid = np.linspace(-5, 5.5, 106)
    p = integrate.trapezoid([failing_mass(first) for first in grid], grid)
    assert p == pytest.approx(stats.t(5).sf(10 / np.sqrt(3)), rel=2e-3)


def test_the_choice_between_an_atom_and_a_density_is_an_input():
    inputs = [stats.bernoulli(0.1), stats.expon()]
    result = study(lambda x: x[:, 0] * x[:, 1], inputs, [1, 1], 9)
    assert_holds(result, 0.1 * np.exp(-9))


def test_a_truncation_by_scipy_keeps_its_tail():
    for law in (stats.truncnorm(5, np.inf), stats.truncate(stats.Normal(), lb=5)):
        assert_holds(study(total, [law], [1], 7.7, budget=40), Q(7.7) / Q(5))


def test_an_input_that_others_fix_is_computed_in_the_simulator():
    def with_third(x):
        return total(x) + (x[:, 0] + x[:, 1])

    assert_holds(study(with_third, [N, N], [1, 1], 10), P)


def test_heavy_tails_and_dependent_counts_go_in_a_copula():
    inputs = GaussianCopula([stats.cauchy(), stats.bernoulli(0.01)], 0.5)
    edge = N.isf(stats.cauchy.sf(50))
    p = integrate.quad(
        lambda z: N.pdf(z) * Q((N.isf(0.01) - z / 2) / np.sqrt(0.75)), edge, 12
    )[0]
    result = study(lambda x: np.minimum(x[:, 0], 99 * x[:, 1]), inputs, [1, 1], 50)
    assert_holds(result, p)


def test_noise_is_made_an_input():
    p = integrate.quad(lambda noise: Q(4 - noise), -0.5, 0.5)[0]
    assert_holds(study(total, [N, stats.uniform(-0.5, 1)], [1, 1], 4), p)


def test_a_diverging_solver_returns_infinity():
    def solver(x):
        return np.where(total(x) > 5.2, np.inf, total(x))

    assert_holds(study(solver, [N, N], [1, 1], 5), P)


def test_earlier_runs_serve_another_tail():
    first = study(total, [N, N], [1, 1], 5)
    wider = [stats.norm(0, 1.2)] * 2
    again = study(total, wider, [1, 1], 5, X=first.X, y=first.outcomes)
    assert_holds(again, Q(5 / 1.2 / np.sqrt(2)))


def test_labels_are_given_as_booleans():
    labels = pd.array(Y[:300].astype(int), dtype="boolean")
    assert_holds(study(total, [N, N], [1, 1], 5, X=X[:300], y=labels), P)
    assert_fit_holds(sampler(), X, np.where(Y, "crash", "ok") == "crash", P)


def test_incomplete_rows_are_dropped():
    table = pd.DataFrame(X).mask(np.random.default_rng(1).random(X.shape) < 0.2)
    complete = table.dropna()
    assert_fit_holds(sampler(), complete, Y[complete.index], P)


def test_scalers_go_inside_and_are_frozen_with_the_classifier():
    assert_fit_holds(sampler(StandardScaler()), X, Y, P)
    whole = make_pipeline(StandardScaler(), MonotoneHullClassifier()).fit(X, Y)
    assert_fit_holds(sampler(estimator=FrozenEstimator(whole)), X[:50], Y[:50], P)


def test_a_distance_is_scaled_without_centring():
    model = sampler(StandardScaler(with_mean=False), signs=["abs"])
    assert_fit_holds(model, X[:, :1], np.abs(X[:, 0]) > 4, 2 * Q(4))


@pytest.mark.parametrize("kind", ["abs", "outward"])
def test_an_orienter_inside_states_the_centre(kind):
    law, rows = GaussianCopula([SKEWED, N], 0.5), X * [1.4, 1] + [3, 0]
    scores = NormalScoreTransformer(
        law, monotonic_cst=[kind, 1], center=3, keep_correlation=True
    )
    with pytest.raises(ValueError, match=r"put MonotoneOrienter\(") as caught:
        scores.fit(rows)
    assert ("give 1 here" in str(caught.value)) == (kind == "outward")
    model = sampler(MonotoneOrienter([kind, 1], center=[3, 0]), distribution=law)
    labels = np.abs(rows[:, 0] - 3) > 4.5
    assert_fit_holds(model, rows, labels, SKEWED.cdf(-1.5) + SKEWED.sf(7.5))


def test_outward_from_the_median_goes_to_the_classifier():
    scores = NormalScoreTransformer([SKEWED], monotonic_cst=[1])
    model = make_pipeline(scores, sampler(signs=["outward"]))
    labels = (X[:, 0] < -1.8) | (X[:, 0] > 6)
    assert_fit_holds(model, X[:, :1], labels, SKEWED.cdf(-1.8) + SKEWED.sf(6))


def test_correlated_scores_pass_on_their_distribution():
    law, rows = GaussianCopula([N, N], -0.5), X * [1, -1]
    scores = NormalScoreTransformer(law, monotonic_cst=[1, -1], keep_correlation=True)
    last = sampler(distribution=scores.fit(rows).output_distribution_)
    assert_fit_holds(make_pipeline(scores, last), rows, Y, Q(5 / np.sqrt(3)))


def test_a_hull_in_logs_takes_the_signs_itself():
    model = sampler(signs=[1, -1], convex="log", distribution=[stats.lognorm(1)] * 2)
    assert_fit_holds(model, np.exp(X * [1, -1])[:500], Y[:500], P)
