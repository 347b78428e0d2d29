"""What both classifiers do with odd or bad input, and with their stored pickles."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skprae import CertifiedReLUClassifier, MonotoneHullClassifier
from skprae.exceptions import MonotonicityWarning

X, Y = [[0.0, 0.0], [1.0, 2.0], [2.0, 1.0], [3.0, 3.0]], [0, 0, 0, 1]


@pytest.fixture(params=["hull", "relu"])
def make(request):
    if request.param == "hull":
        return MonotoneHullClassifier
    return partial(CertifiedReLUClassifier, random_state=0)


@pytest.mark.parametrize(
    ("params", "X", "y", "cause"),
    [
        ({}, [[np.nan, 0], [1, 1]], [0, 1], "NaN"),
        ({}, [[np.inf, 0], [1, 1]], [0, 1], "infinity"),
        ({}, X, [0, 0, np.nan, 1], "NaN"),
        ({}, X, np.ma.masked_array([0] * 4, mask=Y), "masked"),
        ({}, np.ma.masked_greater(X, 2), Y, "masked"),
        ({"on_conflict": "raise"}, X, ["ok"] * 3 + ["fail"], "'ok', is the one that"),
        ({}, X, [0, 1, 2, 2], "3 classes"),
        ({}, X, [0.1, 0.2, 0.3, 0.4], "continuous"),
        ({}, X, ["ok"] * 4, "one class"),
        ({}, X, [-1] * 4, "one class"),
        ({"monotonic_cst": [1]}, X, Y, "1 entries, but there are 2"),
        ({"monotonic_cst": [1, 2]}, X, Y, "feature 1 must be"),
        ({"side": "both"}, X, Y, "side must be"),
        ({"on_conflict": "ignore"}, X, Y, "on_conflict must be"),
        ({"on_conflict": "raise"}, X, [0, 1, 0, 0], "row 3 is safe and row 1 failed"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_bad_input_is_named(make, params, X, y, cause):
    with pytest.raises(ValueError, match=cause):
        make(**params).fit(X, y)


def test_a_failed_refit_leaves_no_stale_certificate(make):
    model = make(on_conflict="raise").fit(X, Y)
    with pytest.raises(ValueError, match="contradict"):
        model.fit(X, [1, 0, 0, 0])
    assert not hasattr(model, "certified_")
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize("labels", [(0, 1), (False, True), (0.0, 1.0)])
def test_one_class_gives_valid_sets(make, labels):
    safe, failed = labels
    probes = [[-9, -9], [2.5, 2.5], [9, 9]]
    runs = [[1, 2], [2, 1]]
    expected = {
        ("outer", safe): [safe, failed, failed],
        ("inner", safe): [safe, safe, safe],
        ("outer", failed): [failed, failed, failed],
        ("inner", failed): [safe, failed, failed],
    }
    for (side, label), answer in expected.items():
        got = make(side=side).fit(runs, [label] * 2).predict(probes)
        assert got.dtype == np.array(labels).dtype
        assert got.tolist() == answer


def test_a_conflict_warns_and_fits_conservatively(make):
    rng = np.random.default_rng(0)
    runs = rng.random((40, 2))
    y = runs.sum(axis=1) + rng.normal(0, 0.3, 40) > 1
    for side in ("outer", "inner"):
        with pytest.warns(MonotonicityWarning, match=r"row \d+ is safe") as caught:
            model = make(side=side).fit(runs, y)
        assert caught[0].filename == __file__
        assert not model.certified_
        predicted = model.predict(runs)
        assert predicted[y].all() if side == "outer" else not predicted[~y].any()


@pytest.mark.parametrize("side", ["outer", "inner"])
def test_predict_proba_agrees_with_predict_even_at_the_boundary(make, side):
    model = make(side=side).fit(X, Y)
    values = np.array([-1e300, -1, 0, 1, 2, 3, 4, 1e300])
    values = np.concatenate([values, *(np.nextafter(values, v) for v in (-9, 9))])
    probes = np.stack(np.meshgrid(values, values), axis=-1).reshape(-1, 2)
    with np.errstate(all="raise"):
        proba = model.predict_proba(probes)
    assert_array_equal(proba.argmax(axis=1), model.predict(probes))
    assert_array_equal(proba[:, 1] >= 0.5, model.predict(probes))
    assert_allclose(proba.sum(axis=1), 1)


def test_log_loss_and_weights_work_under_metadata_routing(make):
    runs, y, weights = np.tile(X, (2, 1)), Y * 2, np.arange(8.0)
    rows = np.arange(8)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), make())
        search = GridSearchCV(pipeline, {}, scoring="neg_log_loss", cv=[(rows, rows)])
        assert -np.log(2) < search.fit(runs, y).best_score_ <= 0
        pipeline = search.best_estimator_
        assert pipeline.score(runs, y) == pipeline[-1].score(
            pipeline[0].transform(runs), y
        )
        pipeline[0].set_fit_request(sample_weight=False)
        pipeline[-1].set_score_request(sample_weight=True)
        wrong = pipeline.predict(runs) ^ (rows == 7)
        assert pipeline.score(runs, wrong, sample_weight=weights) == 1 - 7 / 28


@pytest.mark.parametrize(
    ("library", "build"), [("polars", "DataFrame"), ("pyarrow", "table")]
)
def test_polars_and_arrow_tables_are_read_by_name(make, library, build):
    table = getattr(pytest.importorskip(library), build)
    columns = {"load": [0, 1, 2, 3], "strength": [3.0, 1.0, 2.0, 0.0]}
    params = {"monotonic_cst": {"strength": -1, "load": 1}}
    model = make(**params).fit(table(columns), table({"y": Y})["y"])
    expected = make(**params).fit(pd.DataFrame(columns), Y)
    assert_array_equal(
        model.decision_function(table(columns)),
        expected.decision_function(pd.DataFrame(columns)),
    )
    with pytest.raises(ValueError, match="same order"):
        model.predict(table(dict(reversed(columns.items()))))


def test_a_pickle_names_no_private_class_but_the_estimator(make):
    data = pickle.dumps(make().fit(X, Y))
    assert data.count(b"skprae.") == 1
    assert b"torch" not in data


@pytest.mark.parametrize("name", ["hull", "relu"])
def test_stored_pickle_still_predicts_and_learns(name):
    path = (
        Path(__file__).parents[1] / "data" / f"{name}-sklearn-{sklearn.__version__}.pkl"
    )
    if not path.exists():
        pytest.skip("A pickle is only promised under its own scikit-learn version.")
    model, probes, outer, inner, scores = pickle.loads(path.read_bytes())
    assert_array_equal(model.predict_outer(probes), outer)
    assert_array_equal(model.predict_inner(probes), inner)
    assert_allclose(model.decision_function(probes), scores, atol=1e-9)
    assert sklearn.clone(model).get_params() == model.get_params()
    add = model.partial_fit if name == "hull" else model.calibrate_outer
    assert add(probes[~outer], outer[~outer]).certified_
