"""What stands around an estimator: searches, pipelines and their affine steps."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from sklearn import model_selection, preprocessing
from sklearn.decomposition import PCA, IncrementalPCA, TruncatedSVD
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skprae._models.affine import Affine
from skprae._models.readers.networks import precision_of
from skprae._models.reading import Unreadable

_SEARCHES = (
    *("GridSearchCV", "RandomizedSearchCV"),
    *("HalvingGridSearchCV", "HalvingRandomSearchCV"),
)


def steps_of(model: Any) -> list[Any]:
    """The transformers that a row passes through, and then the estimator."""
    kind = type(model)
    if replaced_methods(model):
        return [model]
    if kind is Pipeline:
        used = [step for _, step in model.steps if step not in (None, "passthrough")]
        return [inner for step in used for inner in steps_of(step)] or [model]
    if kind is FrozenEstimator:
        return steps_of(model.estimator)
    is_search = kind.__module__.startswith(model_selection.__name__)
    if is_search and kind.__name__ in _SEARCHES and hasattr(model, "best_estimator_"):
        return steps_of(model.best_estimator_)
    return [model]


def replaced_methods(step: Any) -> list[str]:
    """Methods of its class that were replaced on the object itself."""
    own = getattr(step, "__dict__", {}).items()
    return [n for n, x in own if callable(x) and callable(getattr(type(step), n, None))]


def read_front(steps: list[Any], n_features: int, eps: float) -> Affine:
    """The steps as one map, for inputs of precision `eps`."""
    maps = [Affine.identity(n_features)]
    for step in steps:
        if (read := _STEPS.get(type(step))) is None:
            raise Unreadable(f"{type(step).__name__} is not a step that can be read")
        if getattr(step, "clip", False):
            raise Unreadable(f"{type(step).__name__} has clip=True")
        arrays = [x for x in vars(step).values() if isinstance(x, np.ndarray)]
        coarsest = max(eps, precision_of(*arrays))
        maps += [Affine.rounded(W, b, coarsest) for W, b in read(step)]
    return reduce(Affine.then, maps)


Maps = list[tuple[Any, Any]]


def center_and_scale(scaler: Any) -> tuple[Any, Any]:
    """What a StandardScaler, RobustScaler or MaxAbsScaler subtracts and divides by."""
    if isinstance(scaler, preprocessing.StandardScaler):
        center = scaler.mean_ if scaler.with_mean else 0.0
        return center, scaler.scale_ if scaler.with_std else 1.0
    if isinstance(scaler, preprocessing.RobustScaler):
        center = scaler.center_ if scaler.with_centering else 0.0
        return center, scaler.scale_ if scaler.with_scaling else 1.0
    return 0.0, scaler.scale_


def _shift_and_divide(step: Any) -> Maps:
    eye, (center, scale) = np.eye(step.n_features_in_), center_and_scale(step)
    return [(eye, -np.asarray(center, float)), (eye / scale, 0.0)]


def _principal(step: Any) -> Maps:
    n, components = step.n_features_in_, step.components_.T
    # The centre is projected by itself, and its rounding has the same bound.
    maps = [(np.eye(n), -step.mean_), (components, 0.0)]
    if step.whiten:
        scale = np.sqrt(step.explained_variance_)
        scale = np.maximum(scale, np.finfo(scale.dtype).eps)
        maps.append((np.eye(len(scale)) / scale, 0.0))
    return maps


_STEPS: dict[type, Callable[[Any], Maps]] = {
    preprocessing.StandardScaler: _shift_and_divide,
    preprocessing.RobustScaler: _shift_and_divide,
    preprocessing.MinMaxScaler: lambda step: [(np.diag(step.scale_), step.min_)],
    preprocessing.MaxAbsScaler: _shift_and_divide,
    PCA: _principal,
    IncrementalPCA: _principal,
    TruncatedSVD: lambda step: [(step.components_.T, 0.0)],
}
