"""Tables and pipelines as scikit-learn users hand them to the sampler."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from skprae import (
    DominatingPointMixtureIS,
    MonotoneHullClassifier,
    MonotoneOrienter,
    NormalScoreTransformer,
    explore,
    problems,
)

pytestmark = pytest.mark.filterwarnings("error:(The columns|The input|Feature )")

X = np.random.default_rng(0).uniform(-3, 7, (600, 2))
Y, P = X.sum(axis=1) > 6, stats.norm.sf(6 / np.sqrt(2))
ALL_ROWS = [(np.arange(len(X)),) * 2]
NAMED = {"load": stats.norm(0, 1), "wind": stats.norm(10, 2)}
FRAME = pd.DataFrame(X * [1, 2] + [0, 10], columns=list(NAMED))


def lazy(*steps, monotonic_cst=None, **parameters):
    hull = MonotoneHullClassifier(monotonic_cst=monotonic_cst)
    estimator = make_pipeline(*steps, hull) if steps else hull
    return DominatingPointMixtureIS(
        estimator, n_samples=1000, confidence=0.999, random_state=0, **parameters
    )


@pytest.mark.parametrize("table", [X, pd.DataFrame(X, columns=["a", "b"])])
def test_a_scaler_that_works_in_place_changes_neither_side(table):
    given = table.copy()
    model = lazy(StandardScaler(copy=False)).fit(given, Y)
    assert model.lower_bound_ < P < model.upper_bound_
    assert model.lower_bound_ == lazy(StandardScaler()).fit(table, Y).lower_bound_
    assert_array_equal(given, table)


def test_masked_labels_are_not_taken_for_safe():
    with pytest.raises(ValueError, match="masked"):
        lazy().fit(X, np.ma.masked_array(np.zeros(len(X), bool), mask=Y))


def test_rows_far_from_the_default_distribution_warn():
    runs, labels = [[10.0], [13.4], [13.6]], [0, 0, 1]
    with pytest.warns(UserWarning, match="distribution=None means standard normal"):
        model = lazy().fit(runs, labels)
    assert model.upper_bound_ < 1e-40
    lazy(distribution=[stats.norm()]).fit(runs, labels)


def test_rows_in_other_units_warn():
    with pytest.warns(UserWarning, match="input 0 at least.*Check its units"):
        lazy(distribution=[stats.norm(1, 0.1)]).fit([[1300.0], [1400.0]], [0, 1])


@pytest.mark.filterwarnings("ignore:The bounds")
@pytest.mark.parametrize("last", [lazy(), NormalScoreTransformer()])
@pytest.mark.parametrize(
    "scaler", [StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler]
)
def test_a_scaler_in_front_warns(scaler, last):
    with pytest.warns(UserWarning, match=f"output of a {scaler.__name__}"):
        make_pipeline(scaler(), last).fit(FRAME, Y)


@pytest.mark.filterwarnings("ignore:The bounds")
def test_columns_that_lost_their_names_and_order_warn():
    swap = make_column_transformer(
        ("passthrough", ["wind", "load"]), verbose_feature_names_out=False
    )
    pipeline = make_pipeline(swap, lazy(distribution=NAMED))
    with pytest.warns(UserWarning, match=r"no names.*\['load', 'wind'\]") as caught:
        pipeline.fit(FRAME, Y)
    assert "set_output" in str(caught[0].message)
    pipeline.set_output(transform="pandas").fit(FRAME, Y)
    assert pipeline[-1].lower_bound_ < P < pipeline[-1].upper_bound_


@pytest.mark.filterwarnings("ignore:The bounds")
@pytest.mark.parametrize(
    "last",
    [
        lazy(distribution={"a": stats.norm(0, 1), "b": stats.norm(0, 2)}),
        lazy(sampled_from=dict.fromkeys("ab", stats.uniform(-3, 10))),
        NormalScoreTransformer({"a": stats.norm(0, 1), "b": stats.norm(0, 2)}),
    ],
)
def test_lost_names_warn_though_the_values_show_nothing(last):
    swap = make_column_transformer(("passthrough", ["b", "a"]))
    with pytest.warns(UserWarning, match="no names"):
        make_pipeline(swap, last).fit(pd.DataFrame(X, columns=["a", "b"]), Y)


def with_gaps(share):
    return np.where(np.random.default_rng(1).random(X.shape) < share, np.nan, X)


STEPS = [
    lazy(),
    MonotoneHullClassifier(),
    MonotoneOrienter(),
    NormalScoreTransformer(),
]


@pytest.mark.parametrize("step", STEPS)
def test_a_missing_value_is_refused_with_no_advice_to_impute(step):
    with pytest.raises(ValueError, match=r"NaN.*Do not impute") as caught:
        step.fit(with_gaps(0.1), Y)
    assert "imputer" not in str(caught.value)


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(("strategy", "share"), [("mean", 0.01), ("median", 0.05)])
def test_an_imputer_in_front_warns(step, strategy, share):
    pipeline = make_pipeline(SimpleImputer(strategy=strategy), step)
    with pytest.warns(UserWarning, match=f"filled in with its {strategy}"):
        pipeline.fit(with_gaps(share), Y)


@pytest.mark.parametrize("imputer", [SimpleImputer(), KNNImputer()])
def test_an_imputer_inside_is_refused(imputer):
    with pytest.raises(ValueError, match="never run"):
        lazy(imputer).fit(with_gaps(0.1), Y)


@pytest.mark.parametrize("kind", ["abs", "outward"])
def test_a_distance_from_zero_warns_off_centre_and_keeps_its_meaning(kind):
    runs, law = [[10.0], [13.4], [13.6]], [stats.norm(10, 1)]
    with pytest.warns(UserWarning, match="measures from 0"):
        model = lazy(monotonic_cst=[kind], distribution=law).fit(runs, [0, 0, 1])
    assert not model.predict([[5.0]])[0]
    stated = lazy(MonotoneOrienter([kind], center=[0]), distribution=law)
    assert stated.fit(runs, [0, 0, 1]).upper_bound_ == model.upper_bound_


@pytest.mark.filterwarnings("ignore:The bounds")
@pytest.mark.parametrize("name", ["sigmoid", "flood", "cantilever", "gamma"])
@pytest.mark.slow
def test_explored_and_uniform_tables_raise_no_alarm(name):
    problem = getattr(problems, name)()
    law, signs = problem.distribution, problem.monotonic_cst
    runs, labels = explore(
        problem.simulator, law, monotonic_cst=signs, budget=40, random_state=0
    )
    rows = np.asarray(runs)
    box = runs * 0 + np.random.default_rng(0).uniform(
        rows.min(0), rows.max(0), rows.shape
    )
    model = lazy(monotonic_cst=signs, distribution=law, max_points=1)
    assert model.fit(runs, labels).upper_bound_ > problem.probability
    if name in ("sigmoid", "flood"):
        scores = NormalScoreTransformer(law, monotonic_cst=signs)
        scores.fit(box)
        make_pipeline(scores, lazy(max_points=1)).fit(runs, labels)


def test_a_grid_on_the_unit_square_is_not_taken_for_a_scaler():
    grid = np.mgrid[0:1:11j, 0:1:11j].reshape(2, -1).T
    model = lazy(distribution=[stats.norm(0.3, 0.1)] * 2)
    assert model.fit(grid, grid.sum(axis=1) > 1.25).upper_bound_ < 1e-3


def test_a_useless_bound_warns_and_says_what_to_try():
    with pytest.warns(UserWarning, match="next to nothing.*certify.*X=X"):
        lazy().fit([[-2.0, -2.0], [5.0, 5.0]], [0, 1])


def test_a_pipeline_scores_and_is_searched_with_metadata_routing():
    pipeline = make_pipeline(NormalScoreTransformer(), lazy())
    expected = pipeline.fit(X, Y).score(X, Y)
    grid = {"dominatingpointmixtureis__max_points": [100]}
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipeline.score(X, Y) == expected
        assert GridSearchCV(pipeline, grid, cv=ALL_ROWS).fit(X, Y).score(X) == expected


def test_a_grid_reaches_into_the_default_classifier():
    sampler = DominatingPointMixtureIS(n_samples=500, random_state=0)
    grid = {"estimator__hidden_layer_sizes": [(3,)], "estimator__n_steps": [100]}
    search = GridSearchCV(sampler, grid, cv=ALL_ROWS, error_score="raise").fit(X, Y)
    assert search.best_estimator_.outer_estimator_.hidden_layer_sizes == (3,)
    assert sampler.estimator is None


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_tables_are_read_by_name(library):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    swapped = make({name: FRAME[name].to_numpy() for name in ["wind", "load"]})
    model = lazy(distribution=NAMED).fit(swapped, Y)
    assert model.lower_bound_ < P < model.upper_bound_ < 20 * P
    assert_array_equal(model.predict(swapped), Y)
    scores = NormalScoreTransformer(NAMED).fit(FRAME)
    standard = make({"wind": X[:, 1], "load": X[:, 0]})
    assert_allclose(scores.inverse_transform(standard), FRAME)


def test_categories_are_read_by_their_names():
    grade = stats.rv_discrete(values=(["sound", "cracked"], [0.99, 0.01]))
    runs = pd.DataFrame(
        {"grade": ["sound"] * 2 + ["cracked"] * 2, "load": [5, 5.001, 3, 3.001]}
    )
    model = lazy(distribution={"load": stats.norm(), "grade": grade})
    model.fit(runs, [0, 1, 0, 1])
    p = 0.99 * stats.norm.sf(5) + 0.01 * stats.norm.sf(3)
    assert 0.7 * p < model.lower_bound_ < p < model.upper_bound_ < 1.3 * p
    assert model.predict(runs).tolist() == [0, 1, 0, 1]
