"""Tree models, against their own `predict` on every cell that their splits make."""

import itertools

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from scipy import stats
from sklearn import ensemble, tree
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skprae import certify_model
from skprae._models.affine import Affine
from skprae._models.boxes.prover import box_prover
from skprae._models.readers.model import READERS
from skprae._models.reading import Reading, Unreadable
from skprae._models.rule import Rule
from skprae._models.trees import LEAF, before_float32
from skprae._proof.claim import Claim
from skprae._proof.knowledge import FAILED, SAFE
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses
from tests.models.rules import above

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
Y = np.exp(np.sin(2 * X[:, 0]) + X[:, 0] * X[:, 1] / 2 + RNG.normal(size=200) / 4)
LAWS = [stats.norm(0.2, 0.7), stats.logistic(-0.1, 0.4)]
FEW = {"n_estimators": 5, "max_depth": 3, "random_state": 0}
HIST = {"max_iter": 6, "max_depth": 3, "min_samples_leaf": 5, "learning_rate": 0.5}
XGB = {**FEW, "n_jobs": 1}
LGBM = {**XGB, "verbose": -1, "min_child_samples": 5, "learning_rate": 0.5}
REGRESSORS = [
    tree.DecisionTreeRegressor(max_depth=4),
    ensemble.RandomForestRegressor(**FEW),
    ensemble.ExtraTreesRegressor(**FEW),
    ensemble.GradientBoostingRegressor(**FEW, learning_rate=0.5),
    ensemble.GradientBoostingRegressor(**FEW, learning_rate=0.5, init="zero"),
    ensemble.HistGradientBoostingRegressor(**HIST),
    ensemble.HistGradientBoostingRegressor(**HIST, loss="gamma"),
    xgboost.XGBRegressor(**XGB),
    xgboost.XGBRegressor(**XGB, objective="count:poisson"),
    xgboost.XGBRFRegressor(**XGB),
    lightgbm.LGBMRegressor(**LGBM),
    lightgbm.LGBMRegressor(**LGBM, objective="tweedie"),
    lightgbm.LGBMRegressor(**LGBM, boosting_type="dart"),
    lightgbm.LGBMRegressor(**LGBM, boosting_type="rf", subsample=0.7, subsample_freq=1),
]
CLASSIFIERS = [
    tree.ExtraTreeClassifier(max_depth=5, random_state=0),
    ensemble.RandomForestClassifier(**FEW),
    ensemble.GradientBoostingClassifier(**FEW, learning_rate=0.5),
    ensemble.HistGradientBoostingClassifier(**HIST),
    xgboost.XGBClassifier(**XGB),
    lightgbm.LGBMClassifier(**LGBM),
]


def name(model):
    return type(model).__name__


def classes(n):
    return np.searchsorted(np.quantile(Y, np.arange(1, n) / n), Y)


def read(model):
    return next(found for reader in READERS if (found := reader(model)) is not None)


def enclose(model, rule, laws=LAWS, work=1e9):
    inputs = read_distribution(laws)
    space = Space(inputs, [Claim.nothing(inputs.n_features)])
    reading = Reading(Affine.identity(inputs.n_features), read(model), rule)
    return box_prover(reading, space).refine(work), space


def thresholds(model):
    nodes = read(model).nodes
    inner = (nodes.left != LEAF) & (np.abs(nodes.threshold) < 1e30)
    return [np.unique(nodes.threshold[inner & (nodes.feature == j)]) for j in (0, 1)]


def grid(axes):
    return np.array(list(itertools.product(*axes)))


def cells(model, laws=LAWS):
    """A point in each cell, and its mass. A grid is added, in case one is missed."""
    ends = [np.union1d(t, np.linspace(-4, 4, 40)) for t in thresholds(model)]
    points = [np.r_[-5, (t[1:] + t[:-1]) / 2, 5] for t in ends]
    sides = [
        np.diff(np.r_[0, law.cdf(t), 1]) for law, t in zip(laws, ends, strict=True)
    ]
    return grid(points), grid(sides).prod(axis=1)


def check_by_enumeration(model, rule, fails):
    points, masses = cells(model)
    failing = fails(points)
    assert 1e-4 < masses[failing].sum() < 1 - 1e-4
    for work in (5e5, 1e9):
        envelope, space = enclose(model, rule, work=work)
        labels = envelope.label(space.intervals(points).lo)
        assert not failing[labels == SAFE].any()
        assert failing[labels == FAILED].all()
        assert envelope.sure == pytest.approx(masses[labels == FAILED].sum())
        assert envelope.outer == pytest.approx(masses[labels != SAFE].sum())
    assert envelope.mass < 1e-9
    edges, labels = envelope.edges(1000, np.random.default_rng(0))
    np.testing.assert_array_equal(fails(edges), labels == FAILED)


def check_at_thresholds(model):
    """Each side of each threshold, by one step of float64."""
    points = grid([np.r_[0.0, t, np.nextafter(t, 9)] for t in thresholds(model)])
    np.testing.assert_allclose(
        read(model)(points)[:, 0], model.predict(points), rtol=1e-5, atol=1e-6
    )


@pytest.mark.parametrize("model", REGRESSORS, ids=name)
def test_regressors_match_enumeration(model):
    model = clone(model).fit(X, Y)
    limit = np.quantile(model.predict(X), 0.7) + 1e-3
    check_by_enumeration(model, above(limit), lambda X: model.predict(X) > limit)
    check_at_thresholds(model)


@pytest.mark.parametrize("n_classes, fails_if", [(2, True), (3, True), (3, False)])
@pytest.mark.parametrize("model", CLASSIFIERS, ids=name)
def test_classifiers_match_enumeration(model, n_classes, fails_if):
    model = clone(model).fit(X, classes(n_classes))
    rule = Rule.of_class(1, read(model).n_scores, fails_if)
    check_by_enumeration(model, rule, lambda X: (model.predict(X) == 1) == fails_if)


@pytest.mark.parametrize("label", [0, 1])
def test_a_tied_vote_goes_to_the_first_class(label):
    model = ensemble.RandomForestClassifier(2, random_state=0).fit(X, classes(2))
    assert (model.predict_proba(X) == 0.5).any()
    rule = Rule.of_class(label, 2, True)
    check_by_enumeration(model, rule, lambda X: model.predict(X) == label)


def test_a_prediction_equal_to_the_limit_is_safe():
    model = tree.DecisionTreeRegressor(max_depth=3).fit(X, Y)
    limit = np.median(model.predict(X[:101]))
    check_by_enumeration(model, above(limit), lambda X: model.predict(X) > limit)


def test_a_sum_within_rounding_of_the_limit_stays_open():
    model = xgboost.XGBRegressor(**XGB).fit(X, Y)
    for row, limit in zip(X[:5], model.predict(X[:5]), strict=True):
        envelope, space = enclose(model, above(float(limit)))
        Z = space.intervals(row[None]).lo
        assert envelope.label(Z)[0] not in (SAFE, FAILED)


def test_before_float32_is_the_last_float_that_rounds_to_at_most_the_threshold():
    exact = RNG.normal(size=200).astype(np.float32).astype(float)
    limits = np.r_[RNG.normal(size=200) * 10.0 ** RNG.integers(-30, 30, 200), exact, 0]
    last = before_float32(limits)
    assert (last.astype(np.float32) <= limits).all()
    assert (np.nextafter(last, np.inf).astype(np.float32) > limits).all()


def test_noise_below_the_resolution_of_float32():
    """The split is 4 standard deviations out, but inputs up to 6 round down to it."""
    start = 2.0**24
    model = tree.DecisionTreeRegressor().fit([[start], [start + 4]], [0, 1])
    envelope, _ = enclose(model, above(0.5), [stats.norm(start, 0.5)])
    assert model.tree_.threshold[0] == start + 2
    assert envelope.sure == pytest.approx(stats.norm.sf(6), rel=1e-6)


@pytest.mark.parametrize("kind", [xgboost.XGBRegressor, lightgbm.LGBMRegressor])
@pytest.mark.parametrize("scaler", ["passthrough", StandardScaler()])
def test_atoms_on_thresholds_and_a_constant(kind, scaler):
    counts = np.column_stack([np.round(2 * X + 3), np.round(X[:, 0] * X[:, 1])])
    options = XGB if kind is xgboost.XGBRegressor else LGBM
    model = make_pipeline(scaler, kind(**options)).fit(counts, Y)
    laws = [stats.binom(7, 0.3), stats.binom(7, 0.5), 0.0]
    points = grid([range(8), range(8), [0.0]])
    masses = laws[0].pmf(points[:, 0]) * laws[1].pmf(points[:, 1])
    limit = np.quantile(model.predict(points), 0.7) + 1e-3
    p = masses[model.predict(points) > limit].sum()
    result = certify_model(model, laws, fails_above=limit, rtol=1e-3, random_state=0)
    assert result.hull_lower <= p <= result.hull_upper < 1.001 * result.hull_lower


def test_training_with_missing_values():
    holed = np.where(RNG.random(X.shape) < 0.2, np.nan, X)
    for k in (1, 5, 7, 10):
        check_at_thresholds(clone(REGRESSORS[k]).fit(holed, Y + np.isnan(holed[:, 0])))


@pytest.mark.filterwarnings("ignore:.*eval_set")
def test_early_stopping():
    train, held = (X[:60], Y[:60]), [(X[60:], Y[60:])]
    options = {"n_estimators": 60, "learning_rate": 0.9, "early_stopping_rounds": 3}
    first = xgboost.XGBRegressor(**XGB | options)
    first.fit(*train, eval_set=held, verbose=False)
    assert first.best_iteration + 1 < first.get_booster().num_boosted_rounds()
    second = lightgbm.LGBMRegressor(**LGBM | options).fit(*train, eval_set=held)
    assert second.best_iteration_ < 60
    for model in (first, second, second.booster_):
        check_at_thresholds(model)


def test_changes_after_fitting_are_read():
    boosting = clone(REGRESSORS[3]).fit(X, Y).set_params(learning_rate=2.0)
    forest = clone(REGRESSORS[1]).fit(X, Y)
    del forest.estimators_[0]
    forest.estimators_[0].tree_.value[:] *= 3
    forest.estimators_[1].tree_.threshold[0] += 0.5
    for model in (boosting, forest):
        check_at_thresholds(model)
    forest.estimators_[0].predict = lambda X, check_input: np.zeros(len(X))
    with pytest.raises(Unreadable, match="changed"):
        read(forest)


@pytest.mark.parametrize(
    "model, reason",
    [
        (ensemble.GradientBoostingRegressor(**FEW, init=LinearRegression()), "init"),
        (ensemble.HistGradientBoostingRegressor(**HIST), "categorical"),
        (xgboost.XGBRegressor(**XGB, enable_categorical=True), "categorical"),
        (xgboost.XGBRegressor(**XGB, missing=0.0), "missing"),
        (xgboost.XGBRegressor(**XGB, booster="dart", rate_drop=0.5), "plain sum"),
        (xgboost.XGBRegressor(**XGB, objective="reg:logistic"), "objective"),
        (lightgbm.LGBMRegressor(**LGBM), "categorical"),
        (lightgbm.LGBMRegressor(**LGBM, zero_as_missing=True), "missing"),
        (lightgbm.LGBMRegressor(**LGBM, linear_tree=True), "linear"),
        (lightgbm.LGBMRegressor(**LGBM, reg_sqrt=True), "objective"),
    ],
)
def test_what_is_not_a_sum_of_thresholds_is_refused(model, reason):
    table = pd.DataFrame(X, columns=["a", "b"])
    if reason == "categorical":
        table["b"] = pd.Categorical(classes(3))
    model.fit(table, Y / Y.max())
    with pytest.raises(Unreadable, match=reason):
        read(model)


def mixture():
    return GaussianMixture(2, random_state=0).fit(X @ [[1, 0.6], [0, 0.8]])


@pytest.mark.parametrize("law", ["independent", "correlated", "mixture"])
@pytest.mark.parametrize("front", [MinMaxScaler(), PCA(1), PCA(2)], ids=str)
def test_a_front_and_dependent_inputs_against_counting(front, law):
    model = make_pipeline(clone(front), clone(REGRESSORS[5])).fit(X, Y)
    normal = stats.multivariate_normal([0.1, -0.2], [[1, 0.5], [0.5, 0.5]], seed=0)
    if law == "independent":
        normal = stats.multivariate_normal([0.1, -0.2], [1, 0.5], seed=0)
    distribution = mixture() if law == "mixture" else normal
    n = 40_000
    draws = distribution.sample(n)[0] if law == "mixture" else normal.rvs(n)
    outcomes = model.predict(draws)
    limit = np.quantile(outcomes, 0.8) - 1e-6
    p = (outcomes > limit).mean()
    result = certify_model(
        model, distribution, fails_above=limit, rtol=0.03, random_state=0
    )
    assert p - 0.01 < result.hull_upper < 1.5 * p
    assert result.lower - 0.01 < p < result.upper + 0.01


@pytest.mark.slow
def test_coverage_under_a_correlated_normal():
    """The tree fails on an orthant, whose mass is a single integral."""
    corners, rho = grid([[2.0, 4.0]] * 3), 0.6
    model = tree.DecisionTreeRegressor().fit(corners, (corners > 3).all(axis=1))
    t = np.linspace(-10, 10, 4001)
    given = stats.norm.sf((3 - rho**0.5 * t) / (1 - rho) ** 0.5) ** 3
    p = np.trapezoid(stats.norm.pdf(t) * given, t)
    normal = stats.multivariate_normal(np.zeros(3), rho + (1 - rho) * np.eye(3))
    options = {"fails_above": 0.5, "rtol": 0.02, "confidence": 0.9}
    results = [
        certify_model(model, normal, **options, random_state=k) for k in range(16)
    ]
    assert all(p < result.hull_upper < 2 * p for result in results)
    assert all(result.upper < 1.03 * result.lower for result in results)
    assert_rarely_misses([result.lower > p for result in results], 0.05)
    assert_rarely_misses([result.upper < p for result in results], 0.05)
