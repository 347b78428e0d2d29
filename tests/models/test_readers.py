"""What is read of a model is what its predict does, or it is not used."""

import copy
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn import linear_model, preprocessing
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from skprae import certify_model
from skprae._models import assessment
from skprae._models.affine import Affine
from skprae._models.network import Network
from skprae._models.predictor import Predictor
from skprae._models.readers.model import read_model
from skprae._models.reading import Unreadable
from skprae._outcomes.criterion import Criterion
from skprae.distributions._inputs import read_distribution
from tests.models.rules import breaks

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X = np.random.default_rng(0).normal(size=(200, 3)) * [1, 10, 0.1] + [0, 50, 1]
REAL = X @ [1, 0.1, 10] - 15
CLASSES = np.array(["low", "mid", "top"])[np.digitize(REAL, [-1, 1])]
NOISE = [stats.norm(0, 1), stats.norm(50, 10), stats.norm(1, 0.1)]
INPUTS = read_distribution(NOISE)
SMALL = {
    "hidden_layer_sizes": (5, 4),
    "max_iter": 20,
    "solver": "lbfgs",
    "random_state": 0,
}


def read(model, label=None, fails_if=True, inputs=INPUTS):
    criterion = Criterion(0.5 if label is None else None)
    predictor = Predictor(model, inputs, criterion, label, fails_if)
    predictor.check(X[:4, : inputs.n_features])
    return predictor, read_model(predictor)


def assert_read_truly(model, label=None, fails_if=True):
    predictor, reading = read(model, label, fails_if)
    rows = X.mean(axis=0) + 3 * (X - X.mean(axis=0))
    failed, outcomes = predictor.evaluate(rows)
    network = reading.scores.after(reading.front)
    assert np.array_equal(breaks(reading.rule, network(rows)), failed)
    if label is None:
        error = network.error(rows)[:, 0]
        assert (np.abs(network(rows)[:, 0] - outcomes) <= error).all()
        assert error.max() < 0.1
    else:
        assert 0 < failed.mean() < 1


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "front",
    [
        preprocessing.StandardScaler(),
        preprocessing.StandardScaler(with_mean=False),
        preprocessing.MinMaxScaler((-1, 2)),
        preprocessing.MaxAbsScaler(),
        preprocessing.RobustScaler(),
        PCA(2, whiten=True),
        make_pipeline(preprocessing.StandardScaler(), PCA()),
        "passthrough",
    ],
    ids=lambda step: type(step).__name__,
)
def test_steps_in_front_are_read(front, dtype):
    model = make_pipeline(front, MLPRegressor(**SMALL))
    assert_read_truly(model.fit(X.astype(dtype), REAL.astype(dtype)))


@pytest.mark.parametrize("fails_if", [True, False])
@pytest.mark.parametrize("y", [CLASSES, np.where(REAL > 0, "mid", "low")])
@pytest.mark.parametrize(
    "last", [linear_model.LogisticRegression(), LinearSVC(), MLPClassifier(**SMALL)]
)
def test_classifiers_are_read(last, y, fails_if):
    model = make_pipeline(preprocessing.StandardScaler(), last).fit(X, y)
    for label in ("low", "mid"):
        assert_read_truly(model, label, fails_if)


def test_searches_and_frozen_estimators_are_opened():
    search = GridSearchCV(linear_model.Ridge(), {"alpha": [1, 100]}, cv=2).fit(X, REAL)
    assert_read_truly(FrozenEstimator(search))


@pytest.mark.parametrize("label", ["low", "mid", "top"])
@pytest.mark.parametrize("fails_if", [True, False])
def test_a_tie_between_classes_goes_to_the_first(label, fails_if):
    model = linear_model.LogisticRegression().fit(X - X.mean(axis=0), CLASSES)
    model.coef_, model.intercept_ = np.eye(3), np.zeros(3)
    corners = np.array(np.meshgrid(*[[0.0, 1.0]] * 3)).reshape(3, -1).T
    predictor, reading = read(model, label, fails_if)
    expected = predictor.evaluate(corners)[0]
    assert np.array_equal(breaks(reading.rule, reading.scores(corners)), expected)


def test_a_tie_with_mass_is_counted_as_predict_breaks_it():
    model = MLPClassifier((1,), max_iter=1).fit(X[:, :1], REAL > 0)
    # The logit is relu(3 - x), which is exactly 0 from 3 on. There, class 0 wins.
    model.coefs_ = [-np.ones((1, 1)), np.ones((1, 1))]
    model.intercepts_ = [np.full(1, 3.0), np.zeros(1)]
    result = certify_model(
        model, [stats.norm()], fails_if=False, confidence=0.9999, random_state=0
    )
    assert result.lower < stats.norm.sf(3) < result.upper


class Shifted(linear_model.LinearRegression):
    def predict(self, X):
        return super().predict(X) + 1


def patched():
    model = linear_model.LinearRegression().fit(X, REAL)
    plain = copy.copy(model)
    model.predict = lambda X: plain.predict(X) + 1
    return model


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Shifted().fit(X, REAL), "Shifted is not a model"),
        (patched, "predict has been replaced"),
        (lambda: KNeighborsRegressor().fit(X, REAL), "KNeighborsRegressor"),
        (
            lambda: MLPRegressor(**SMALL).fit(X, REAL).set_params(activation="tanh"),
            "activation='tanh'",
        ),
        (
            lambda: make_pipeline(
                preprocessing.MinMaxScaler(clip=True), linear_model.Ridge()
            ).fit(X, REAL),
            "clip=True",
        ),
        (
            lambda: make_pipeline(
                preprocessing.PolynomialFeatures(), linear_model.Ridge()
            ).fit(X, REAL),
            "PolynomialFeatures",
        ),
    ],
)
def test_what_cannot_be_read_is_counted_with_a_warning(make, reason):
    with pytest.warns(UserWarning, match=reason):
        result = certify_model(
            make(), NOISE, fails_above=3, budget=10**4, random_state=0
        )
    assert (result.hull_lower, result.hull_upper) == (0, 1)
    assert reason in repr(result)
    assert "What that cost" in repr(result)


def test_weights_that_were_changed_after_fitting_are_the_ones_bounded():
    model = linear_model.LinearRegression().fit(X, REAL)
    model.coef_, model.intercept_ = np.array([1.0, 0, 0]), 0.0
    result = certify_model(
        model, NOISE, fails_above=7, confidence=0.9999, random_state=0
    )
    assert result.lower < stats.norm.sf(7) < result.upper < 1.1 * result.lower


@pytest.mark.parametrize("stage", ["replay_reading", "replay_enclosure", "draws"])
def test_each_check_catches_a_wrong_reading(stage, monkeypatch):
    model = linear_model.LinearRegression().fit([[0.0], [1.0]], [0, 1])
    wrong = Network([Affine.rounded([[0.8]], 0.0)])
    monkeypatch.setattr(
        assessment, "read_model", lambda one: read_model(one)._replace(scores=wrong)
    )
    for name in {"replay_reading", "replay_enclosure"} - {stage}:
        monkeypatch.setattr(assessment, name, lambda *args: 0)
    if stage == "replay_enclosure":
        monkeypatch.setattr(assessment.Assessment, "_probe", lambda self: None)
    with pytest.warns(UserWarning, match="differs from what was read"):
        result = certify_model(
            model,
            [stats.norm()],
            fails_above=3,
            confidence=0.9999,
            budget=10**5,
            random_state=0,
        )
    assert result.lower < stats.norm.sf(3) < result.upper
    assert result.hull_upper == 1


def test_torch_modules_are_read_with_their_rounding():
    import torch
    from torch import nn

    with torch.random.fork_rng():
        torch.manual_seed(0)
        module = nn.Sequential(
            *(nn.BatchNorm1d(3, momentum=1), nn.Linear(3, 8), nn.LeakyReLU(0.1)),
            *(nn.Unflatten(1, (2, 4)), nn.MaxPool1d(2), nn.Flatten(), nn.Dropout()),
            nn.Linear(4, 1),
        )
        module(torch.tensor(X, dtype=torch.float32))
    assert_read_truly(module)
    assert module.training
    with pytest.raises(Unreadable, match="Tanh"):
        read(nn.Sequential(module, nn.Tanh()))
    module[6].forward = torch.tanh
    with pytest.raises(Unreadable, match=r"Dropout\.forward has been replaced"):
        read(module)


def test_a_torch_module_gets_tight_bounds_by_class():
    import torch

    layer = torch.nn.utils.skip_init(torch.nn.Linear, 1, 2)
    layer.load_state_dict(
        {"weight": torch.tensor([[0.0], [1]]), "bias": torch.tensor([6.0, 0])}
    )
    module = torch.nn.Sequential(layer, torch.nn.ReLU(), torch.nn.Softmax(dim=1))
    result = certify_model(
        module, [stats.norm()], fails_if=1, confidence=0.9999, random_state=0
    )
    assert result.lower < stats.norm.sf(6) < result.upper < 1.1 * result.lower
    with pytest.raises(ValueError, match=r"classes, which are \[0, 1\]"):
        certify_model(module, [stats.norm()], fails_if=2)


@pytest.mark.parametrize("kind", ["Classifier", "BinaryClassifier", "Regressor"])
def test_skorch_nets_are_read(kind):
    import skorch
    import torch
    from torch import nn

    y, ending = {
        "Classifier": (np.digitize(REAL, [-1, 1]), [nn.Linear(6, 3), nn.Softmax(-1)]),
        "BinaryClassifier": ((REAL > 0).astype("f4"), [nn.Linear(6, 1)]),
        "Regressor": (REAL[:, None].astype("f4"), [nn.Linear(6, 1)]),
    }[kind]
    module = nn.Sequential(nn.Linear(3, 6), nn.ReLU(), *ending)
    net = getattr(skorch, f"NeuralNet{kind}")(
        module,
        max_epochs=15,
        lr=0.1 if kind == "Regressor" else 0.5,
        verbose=0,
        train_split=None,
    )
    model = make_pipeline(preprocessing.StandardScaler(), net).fit(X.astype("f4"), y)
    state = torch.get_rng_state()
    assert_read_truly(model, None if kind == "Regressor" else 0)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.slow
def test_other_models_load_no_torch():
    code = (
        "import sys, skprae, scipy.stats as s;"
        "skprae.certify_model(lambda X: X[:, 0] > 1, [s.norm()]);"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
