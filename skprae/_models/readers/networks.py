"""scikit-learn's linear models and perceptrons."""

from typing import Any

import numpy as np
from sklearn import linear_model
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.svm import LinearSVC, LinearSVR

from skprae._models.affine import EPS, Affine
from skprae._models.network import Network
from skprae._models.reading import Unreadable

# Each predicts from ``X @ coef_.T + intercept_`` with no link.
_LINEAR_NAMES = """
    ARDRegression BayesianRidge ElasticNet ElasticNetCV HuberRegressor Lars LarsCV Lasso
    LassoCV LassoLars LassoLarsCV LassoLarsIC LinearRegression LogisticRegression
    LogisticRegressionCV OrthogonalMatchingPursuit OrthogonalMatchingPursuitCV
    PassiveAggressiveClassifier PassiveAggressiveRegressor Perceptron QuantileRegressor
    Ridge RidgeCV RidgeClassifier RidgeClassifierCV SGDClassifier SGDRegressor
    TheilSenRegressor
"""
LINEAR_MODELS = (
    *filter(
        None, (getattr(linear_model, name, None) for name in _LINEAR_NAMES.split())
    ),
    *(LinearDiscriminantAnalysis, LinearSVC, LinearSVR),
)
# A perceptron compares probabilities, and logits this close can round to the same one.
SQUASHING_ERROR = 16


def precision_of(*arrays: Any) -> float:
    """The largest epsilon among the types of these arrays."""
    types = [np.asarray(array).dtype for array in arrays]
    return max([EPS, *(float(np.finfo(t).eps) for t in types if t.kind == "f")])


def squashed(network: Network, eps: float) -> Network:
    """The network, with room for the rounding of a sigmoid or softmax after it."""
    same = Affine.identity(network.n_scores)
    error = np.full(network.n_scores, SQUASHING_ERROR * eps)
    return network.then(same._replace(offset_error=error))


def read_linear(estimator: Any) -> Network | None:
    if type(estimator) not in LINEAR_MODELS:
        return None
    coef = estimator.coef_
    coef = np.atleast_2d(coef.toarray() if hasattr(coef, "toarray") else coef)
    return Network([Affine.rounded(coef.T, estimator.intercept_, precision_of(coef))])


def read_perceptron(estimator: Any) -> Network | None:
    if type(estimator) not in (MLPClassifier, MLPRegressor):
        return None
    name, eps = type(estimator).__name__, precision_of(*estimator.coefs_)
    pairs = zip(estimator.coefs_, estimator.intercepts_, strict=True)
    layers = [Affine.rounded(W, b, eps) for W, b in pairs]
    if estimator.activation == "identity":
        while len(layers) > 1:
            layers[:2] = [layers[0].then(layers[1])]
    elif estimator.activation != "relu" and len(layers) > 1:
        raise Unreadable(f"{name} has activation={estimator.activation!r}, not 'relu'")
    if estimator.n_layers_ != len(estimator.coefs_) + 1:
        raise Unreadable(f"{name} does not use all of its layers")
    network = Network(layers)
    if type(estimator) is MLPRegressor:
        expected = "identity"
    else:
        expected = "softmax" if network.n_scores > 1 else "logistic"
        network = squashed(network, eps)
    if estimator.out_activation_ != expected:
        raise Unreadable(f"{name} ends in {estimator.out_activation_!r}")
    return network
