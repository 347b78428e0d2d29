"""A whole model as a `Reading`."""

from typing import Any

import numpy as np

from skprae._models.predictor import Predictor
from skprae._models.readers.lightgbm_trees import read_lightgbm
from skprae._models.readers.networks import read_linear, read_perceptron
from skprae._models.readers.pipelines import read_front, replaced_methods, steps_of
from skprae._models.readers.sklearn_trees import read_sklearn_trees
from skprae._models.readers.torch_modules import read_torch
from skprae._models.readers.xgboost_trees import read_xgboost
from skprae._models.reading import Reading, Scores, Unreadable

# Each returns None for what is not its kind, and may raise `Unreadable` for what is.
READERS = (
    read_linear,
    read_perceptron,
    read_sklearn_trees,
    read_xgboost,
    read_lightgbm,
)


def read_model(predictor: Predictor) -> Reading:
    """Raises `Unreadable` unless every step is known."""
    *front, last = steps = steps_of(predictor.model)
    for step in steps:
        if names := replaced_methods(step):
            raise Unreadable(f"{type(step).__name__}.{names[0]} has been replaced")
    eps = float(np.finfo(predictor.dtype).eps)
    affine = read_front(front, predictor.inputs.n_features, eps)
    by_class = predictor.label is not None
    scores = read_torch(last, len(affine.offset), by_class) or _read_scores(last)
    if any(predictor.inputs.categories):
        raise Unreadable("some inputs are categories")
    return Reading(affine, scores, predictor.rule(scores.n_scores))


def _read_scores(estimator: Any) -> Scores:
    for read in READERS:
        if (scores := read(estimator)) is not None:
            return scores
    if not hasattr(estimator, "predict"):
        raise Unreadable("a function cannot be read")
    raise Unreadable(f"{type(estimator).__name__} is not a model that can be read")
