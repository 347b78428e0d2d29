"""The rows that a model is given are the distribution's draws, in its own columns."""

import lightgbm
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from skprae import certify_model
from skprae._models import assessment
from skprae._models.boxes.prover import box_prover
from skprae._models.predictor import Predictor
from skprae._models.readers.model import read_model
from skprae._models.rows import RowMap
from skprae._models.tallies import Disagreement, Oracle
from skprae._outcomes.criterion import read_criterion
from skprae._proof.claim import Claim
from skprae._proof.knowledge import SAFE
from skprae._proof.space import Space
from skprae.distributions import Gamma
from skprae.distributions._inputs import read_distribution

QUICK = {"budget": 60_000, "confidence": 0.999, "rtol": 0.3, "random_state": 0}
X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["a", "b"])


def passed_through():
    return Pipeline([("scale", "passthrough"), ("model", LinearRegression())])


def searched():
    model = Pipeline([("scale", StandardScaler()), ("model", LinearRegression())])
    return GridSearchCV(model, {"scale": [None]}, cv=2)


def booster(table):
    options = {"verbose": -1, "num_threads": 1}
    return lightgbm.train(options, lightgbm.Dataset(table, X["a"]), 40)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: passed_through().fit(X, X["a"]),
        lambda: searched().fit(X, X["a"]),
        lambda: booster(X),
    ],
)
def test_names_are_matched_where_the_model_does_not_show_them(fit):
    model, laws = fit(), {"b": stats.norm(0, 0.1), "a": stats.norm()}
    result = certify_model(model, laws, fails_above=1, **QUICK)
    assert 0.1 < result.lower < result.upper < 0.22  # Q(1) is 0.16.
    with pytest.raises(ValueError, match="must name the columns"):
        certify_model(model, {"a": laws["a"], "c": laws["b"]}, fails_above=1)


def test_a_booster_with_no_names_takes_inputs_in_their_order():
    laws = {"u": stats.norm(), "v": stats.norm(0, 0.1)}
    result = certify_model(booster(X.to_numpy()), laws, fails_above=1, **QUICK)
    assert 0.1 < result.lower < result.upper < 0.22


class Poisson:
    n_features = 1

    def cgf(self, s):
        return 5 * np.expm1(s[0])

    def tilted_mean(self, s):
        return 5 * np.exp(s)

    def sample_tilted(self, s, n_samples, rng):
        return rng.poisson(5 * np.exp(s), (n_samples, 1)).astype(float)


@pytest.mark.parametrize("plainly", [True, False])
@pytest.mark.parametrize(
    ("law", "fails", "p"),
    [
        (Poisson(), lambda X: X[:, 0] == 1, stats.poisson(5).pmf(1)),
        (
            Gamma(0.01),
            lambda X: (X[:, 0] > 1e-250) & (X[:, 0] < 1e-150),
            np.diff(stats.gamma(0.01).cdf([1e-250, 1e-150]))[0],
        ),
    ],
)
def test_draws_of_a_joint_law_are_not_rounded(law, fails, p, plainly, monkeypatch):
    monkeypatch.setattr(assessment, "is_plain_better", lambda *args: plainly)
    result = certify_model(fails, law, **QUICK)
    assert p / 2 < result.lower <= p <= result.upper < 2 * p


def test_a_draw_that_rounding_takes_across_a_split_refutes_nothing():
    model = DecisionTreeRegressor().fit([[1.0], [2.0]], [1, 0])
    inputs = read_distribution([stats.lognorm(1)])
    predictor = Predictor(model, inputs, read_criterion(0.5, None))
    space = Space(inputs, [Claim.nothing(1)])
    enclosure = box_prover(read_model(predictor), space).refine(1e7)
    oracle = Oracle(predictor, RowMap(space), enclosure)
    split = np.log(1.5 + 2.0**-24)
    Z = split + np.linspace(-1e-9, 1e-9, 20_001)[:, None]
    proved_safe = enclosure.label(Z) == SAFE
    failed = predictor.evaluate(oracle.rows(Z))[0]
    assert (failed & proved_safe).any()
    assert (oracle.label(Z) == SAFE).all()

    model.tree_.threshold[0] = 1.5001
    with pytest.raises(Disagreement):
        oracle.label(Z + 1e-6)
