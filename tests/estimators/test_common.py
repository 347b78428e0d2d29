"""The scikit-learn contract, for every estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from skorch.callbacks import EarlyStopping

import skprae

ESTIMATORS = [
    skprae.CertifiedReLUClassifier(),
    skprae.DominatingPointMixtureIS(),
    skprae.MonotoneHullClassifier(),
    skprae.MonotoneOrienter(),
    skprae.NormalScoreTransformer(),
]
WITH_OPTIONS = [
    skprae.CertifiedReLUClassifier(
        n_steps=3, lr=0.01, optimizer=torch.optim.SGD, callbacks=[EarlyStopping]
    ),
    skprae.MonotoneHullClassifier(convex=True),
    skprae.MonotoneHullClassifier(convex="log"),
]
FOR_REAL_TABLES = [
    skprae.MonotoneHullClassifier(side="best"),
    skprae.MonotoneHullClassifier(max_mislabelled=2),
    skprae.CertifiedReLUClassifier(4, n_steps=3, side="best", max_mislabelled=1),
]
FRAME = pd.DataFrame(
    np.random.default_rng(0).uniform(0, 5, (60, 2)), columns=["a", "b"]
)
LABELS = np.where(FRAME["a"] + FRAME["b"] > 5, "unsafe", "safe")

# The checks' labels are not monotone, and their rows follow no distribution of ours.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skprae.exceptions.MonotonicityWarning", "ignore:The (bounds|columns)"
)


def test_every_public_estimator_is_checked():
    public = [getattr(skprae, name) for name in skprae.__all__]
    classes = {
        c for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)
    }
    assert classes == set(map(type, ESTIMATORS))


@estimator_checks.parametrize_with_checks(ESTIMATORS + WITH_OPTIONS)
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.slow
@estimator_checks.parametrize_with_checks(FOR_REAL_TABLES)
def test_check_estimator_with_guesses_and_wrong_labels(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS[:1] + ESTIMATORS[2:4], ids=repr)
def test_a_feature_left_out_of_the_signs_is_0(estimator):
    def fitted(signs):
        return (
            clone(estimator).set_params(monotonic_cst=signs).fit(FRAME[:9], LABELS[:9])
        )

    with pytest.warns(UserWarning, match=r"leaves out \['a'\]") as caught:
        assert fitted({"b": -1})._kinds == [0, -1]
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"names \['B'\]"):
        fitted({"B": 1})
    with pytest.raises(ValueError, match="only certify"):
        fitted(["inward", 1])


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.slow
def test_column_names_are_checked(estimator):
    name = type(estimator).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("transformer", ESTIMATORS[3:], ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
    ],
)
def test_transformers_name_their_output(transformer, check):
    check(type(transformer).__name__, transformer)


def test_a_pipeline_of_named_inputs_clones_and_pickles():
    marginals = {"b": stats.Normal(mu=1, sigma=0.5), "a": stats.expon(scale=0.2)}
    hull = skprae.MonotoneHullClassifier(monotonic_cst={"a": 1, "b": 1})
    pipeline = make_pipeline(
        skprae.NormalScoreTransformer(marginals).set_output(transform="pandas"),
        skprae.DominatingPointMixtureIS(hull, n_samples=500, random_state=0),
    )
    twin = pickle.loads(pickle.dumps(clone(pipeline).fit(FRAME, LABELS)))
    assert twin.score(FRAME) == pipeline.fit(FRAME, LABELS).score(FRAME)
    assert_array_equal(twin.predict(FRAME), LABELS)


@pytest.mark.slow
def test_workers_get_the_distribution_as_it_was_given():
    hull, law = skprae.MonotoneHullClassifier(), [stats.Normal(mu=0, sigma=0.5)] * 2
    sampler = skprae.DominatingPointMixtureIS(hull, distribution=law, random_state=0)
    rows = np.arange(len(FRAME))
    search = GridSearchCV(sampler, {"n_samples": [500]}, cv=[(rows, rows)], n_jobs=2)
    assert search.fit(FRAME, LABELS).best_score_ == search.score(FRAME)


@pytest.mark.slow
def test_a_grid_search_ranks_networks_by_tightness():
    runs = np.random.default_rng(0).uniform(0, 6, (400, 2))
    network = skprae.CertifiedReLUClassifier(n_steps=200, random_state=0)
    sampler = skprae.DominatingPointMixtureIS(network, n_samples=1000, random_state=0)
    scores = skprae.NormalScoreTransformer([stats.Normal(mu=0, sigma=0.9)] * 2)
    key = "dominatingpointmixtureis__estimator__hidden_layer_sizes"
    rows = np.arange(len(runs))
    search = GridSearchCV(
        make_pipeline(scores, sampler), {key: [(1,), (16,)]}, cv=[(rows, rows)]
    ).fit(runs, np.hypot(*runs.T) > 5)
    # One unit cannot follow a circle.
    assert search.best_params_[key] == (16,)
    bound = search.best_estimator_[-1].upper_bound_
    assert search.best_score_ == pytest.approx(-np.log(bound), abs=0.05)
    assert (
        np.exp(-12.5 / 0.81) / 4
        < bound
        < np.exp(-search.cv_results_["mean_test_score"][0])
    )
