"""The sampler on a column of real outcomes: thresholds, a tolerance, the estimate."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skprae
from skprae import MonotoneHullClassifier as Hull
from skprae import MonotoneOrienter
from skprae.exceptions import MonotonicityWarning

X = np.random.default_rng(0).uniform(-3, 6, (600, 2))
TOTAL, P = X.sum(axis=1), stats.norm.sf(5 / np.sqrt(2))
pytestmark = pytest.mark.filterwarnings("ignore:The bounds")


def sampler(estimator=None, **options):
    return skprae.DominatingPointMixtureIS(
        estimator or Hull(), n_samples=1000, random_state=0, **options
    )


def test_either_threshold_gives_the_bounds_of_its_labels():
    labelled = sampler().fit(X, TOTAL > 5)
    for model in (
        sampler(fails_above=5).fit(X, TOTAL),
        sampler(fails_below=-5).fit(X, -TOTAL),
    ):
        assert model.lower_bound_ == labelled.lower_bound_
        assert model.upper_bound_ == labelled.upper_bound_
        assert model.estimate_ == pytest.approx(P, rel=0.1)
    assert labelled.estimate_ == pytest.approx(P, rel=0.5)
    fresh = model.estimate(lambda rows: -rows.sum(axis=1))
    assert fresh.probability == pytest.approx(P, rel=0.3)


@pytest.mark.parametrize("other", [{"fails_above": 4.5}, {"fails_below": 5}])
def test_the_sets_of_one_threshold_bound_no_other(other):
    model = sampler(fails_above=5).fit(X, TOTAL)
    with pytest.raises(ValueError, match="learnt for fails_above=5"):
        model.estimate(pytest.fail, **other)
    assert model.estimate(lambda rows: rows.sum(axis=1), 10, fails_above=5).certified


def test_a_grid_search_over_a_pipeline_takes_real_outcomes():
    hull = make_pipeline(StandardScaler(), Hull())
    steps = skprae.NormalScoreTransformer(), sampler(hull, fails_above=5)
    key = "dominatingpointmixtureis__tolerance"
    search = GridSearchCV(make_pipeline(*steps), {key: [1.0, 0.1]}, cv=2).fit(X, TOTAL)
    assert search.best_params_ == {key: 0.1}
    assert P < search.best_estimator_[-1].upper_bound_ < 20 * P


def test_a_hypercube_with_no_failure_gets_an_estimate_and_advice():
    rows = stats.norm.ppf(stats.qmc.LatinHypercube(8, seed=0).random(1000))
    outcomes = np.exp(rows.sum(axis=1) / np.sqrt(8))
    model = sampler(fails_above=np.exp(stats.norm.isf(1e-5)))
    with pytest.warns(UserWarning, match=r"no guarantee.*certify\(.*X=X, y=y"):
        model.fit(rows, outcomes)
    assert model.estimate_ == pytest.approx(1e-5, rel=0.25)


def test_labels_of_one_kind_give_no_estimate():
    assert np.isnan(sampler().fit(X, TOTAL > 50).estimate_)


def test_only_runs_beyond_the_tolerance_decide():
    rows = np.linspace(0, 6, 61)[:, None]
    # Every run errs to the safe side, by nearly all that the tolerance allows.
    outcomes = rows[:, 0] - 0.45
    assert sampler(fails_above=3).fit(rows, outcomes).upper_bound_ < stats.norm.sf(3)
    model = sampler(fails_above=3, tolerance=0.5).fit(rows, outcomes)
    scores = model.decision_function([[2.9], [2.91], [3.99], [4.01]])
    assert scores.tolist() == [-1, 0.5, 0.5, 1]
    assert model.upper_bound_ == pytest.approx(stats.norm.sf(2.9), rel=0.01)


def test_noise_within_the_tolerance_keeps_bounds_and_enters_the_estimate():
    noisy = TOTAL + np.random.default_rng(1).uniform(-1, 1, len(X))
    with pytest.warns(MonotonicityWarning):
        assert not sampler(fails_above=5).fit(X, noisy).certified_
    model = sampler(fails_above=5, tolerance=2).fit(X, noisy)
    p = stats.norm.sf(np.linspace(4, 6, 1001) / np.sqrt(2)).mean()
    assert model.certified_
    assert model.lower_bound_ < p < model.upper_bound_
    assert p / 2 < model.estimate_ < 2 * p


@pytest.mark.parametrize(
    ("hull", "rows", "outcomes", "named"),
    [
        (Hull(), [[0, 0], [1, 1], [2, 2]], [-0.1, 0.1, -3], "row 2 is safe and row 1"),
        (Hull(), [[0, 0], [1, 1], [2, 2]], [-0.1, 3, -0.1], "row 2 is safe and row 1"),
        (Hull(convex=True), [[0, 4], [4, 0], [1, 1]], [-0.1, -0.1, 3], "row 2 failed"),
        (Hull(convex=True), [[0, 4], [4, 0], [1, 1]], [-3, -3, 0.1], "row 2 failed"),
    ],
)
def test_runs_within_the_tolerance_still_contradict(hull, rows, outcomes, named):
    with pytest.warns(MonotonicityWarning, match=named):
        model = sampler(hull, fails_above=0, tolerance=1).fit(rows, outcomes)
    assert (model.lower_bound_, model.upper_bound_) == (0, 1)


def test_runs_within_the_tolerance_are_still_counted():
    rows = np.random.default_rng(0).normal(size=(400, 2))
    options = {"fails_above": 2, "tolerance": 50, "sampled_from": "distribution"}
    model = sampler(**options).fit(rows, rows.sum(axis=1))
    exact = stats.binomtest((rows.sum(axis=1) > 2).sum(), 400).proportion_ci(0.9525)
    assert (model.lower_bound_, model.upper_bound_) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("kind", "convex", "probe"),
    [("abs", False, [-1, 0]), ("abs", True, [-1, 0]), ("outward", True, [0.5, 3])],
)
def test_under_a_tolerance_no_run_is_mirrored_or_moved_to_mix(kind, convex, probe):
    # The last probe is below an average only once the first run is moved to 0.
    rows, outcomes = [[2, 4], [3, 0], [5, 5]], [-3.0, -3.0, 3.0]
    hull = Hull(monotonic_cst=[kind, 1], convex=convex)
    for tolerance in (0, 1):
        model = sampler(hull, fails_above=0, tolerance=tolerance).fit(rows, outcomes)
        assert model.predict([probe, [2, 1]]).tolist() == [bool(tolerance), False]


def test_a_cone_of_logarithms_proves_nothing_below_0():
    # Left of a = 8, no run fails by more than the tolerance, and b <= 0 is safe.
    a, b = np.exp(np.random.default_rng(0).uniform(-3, 3, (1500, 2))).T
    outcomes = np.where(a < 8, np.minimum(np.log(a / b), 0.05), np.log(a / b))
    model = sampler(
        Hull(monotonic_cst=[1, -1], convex="log"),
        distribution=[stats.norm(2, 0.2), stats.norm(0, 0.1)],
        fails_above=0,
        tolerance=0.2,
    ).fit(np.column_stack([a, b]), outcomes)
    assert 0 < model.lower_bound_ < 0.5 < model.upper_bound_


def test_a_run_with_no_logarithm_does_not_vouch_for_an_average_of_logs():
    rows, outcomes = [[-1, 4], [2, 4], [1, 1], [1, 1]], [-3.0] * 4
    hull = Hull(monotonic_cst=[-1, 1], convex="log", max_mislabelled=1)
    for tolerance in (0, 1):
        model = sampler(hull, fails_above=0, tolerance=tolerance).fit(rows, outcomes)
        assert model.predict([[1.5, 2]]) == bool(tolerance)


@pytest.mark.parametrize(
    ("estimator", "options", "y", "message"),
    [
        (None, {}, TOTAL, "Unknown label type.*fails_above"),
        (None, {"tolerance": 1}, TOTAL > 5, "pass/fail outcomes"),
        (None, {"fails_above": 5, "tolerance": -1}, TOTAL, "cannot be negative"),
        (None, {"fails_above": 5, "fails_below": 0}, TOTAL, "not both"),
        (None, {"fails_above": 5}, TOTAL > 5, "booleans"),
        (None, {"fails_above": 5}, np.where(TOTAL > 5, "a", "b"), "holds labels"),
        (
            FrozenEstimator(Hull().fit(X, TOTAL > 5)),
            {"fails_above": 5, "tolerance": 1},
            TOTAL,
            "frozen",
        ),
        (
            make_pipeline(MonotoneOrienter(["abs", 1]), Hull()),
            {"fails_above": 5, "tolerance": 1},
            TOTAL,
            "'outward' instead",
        ),
    ],
)
def test_what_cannot_be_bounded_is_refused(estimator, options, y, message):
    with pytest.raises(ValueError, match=message):
        sampler(estimator, **options).fit(X, y)


def test_permutation_importance_works_with_a_scoring_and_refuses_without():
    y = X[:, 0] > 3
    model = make_pipeline(skprae.NormalScoreTransformer(), sampler()).fit(X, y)
    probes = np.random.default_rng(1).uniform(-4, 7, (200, 2))
    assert_array_equal(model.decision_function(probes) > 0, model.predict(probes))
    with pytest.raises(ValueError, match="every importance would be 0"):
        permutation_importance(model, X, y)
    found = permutation_importance(model, X, y, scoring="accuracy", random_state=0)
    assert found.importances_mean[0] > 0.3 > 0.05 > found.importances_mean[1]
