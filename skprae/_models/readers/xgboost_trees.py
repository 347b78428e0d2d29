"""XGBoost's scikit-learn estimators, from their own dump. XGBoost is not imported."""

import json
import sys
from typing import Any

import numpy as np

from skprae._models.reading import Unreadable
from skprae._models.trees import Nodes, Trees, before_float32, in_column

_EPS = float(np.finfo(np.float32).eps)
_CLASSIFIERS = ("XGBClassifier", "XGBRFClassifier")
_REGRESSORS = ("XGBRegressor", "XGBRFRegressor")
_CHOOSING = ("binary:logistic", "multi:softprob", "multi:softmax")
_LOG_LINK = ("count:poisson", "reg:gamma", "reg:tweedie")
_NO_LINK = (
    "reg:squarederror",
    "reg:squaredlogerror",
    "reg:pseudohubererror",
    "reg:absoluteerror",
    "reg:quantileerror",
)


def read_xgboost(estimator: Any) -> Trees | None:
    """None for another kind of model, and for a subclass."""
    name = type(estimator).__name__
    known = getattr(sys.modules.get("xgboost"), name, None) is type(estimator)
    if not known or name not in _CLASSIFIERS + _REGRESSORS:
        return None
    if estimator.missing is not None and not np.isnan(estimator.missing):
        raise Unreadable(f"it takes the value {estimator.missing} for missing")
    booster = estimator.get_booster()
    learner = json.loads(booster.save_raw("json"))["learner"]
    objective, kind = learner["objective"]["name"], learner["gradient_booster"]["name"]
    if objective not in (_CHOOSING if name in _CLASSIFIERS else _NO_LINK + _LOG_LINK):
        raise Unreadable(f"its objective is {objective}")
    if kind != "gbtree" or "weight_drop" in learner["gradient_booster"]:
        raise Unreadable(
            f"its booster, {estimator.booster}, is not a plain sum of trees"
        )
    if int(learner["learner_model_param"]["num_target"]) != 1:
        raise Unreadable("it has several outputs")

    # What base_score means depends on the objective and the release, so measure it.
    row = np.zeros((1, booster.num_features()))
    sums = np.ravel(estimator.predict(row, output_margin=True, validate_features=False))
    model = learner["gradient_booster"]["model"]
    if "iteration_indptr" not in model:
        raise Unreadable("it comes from an XGBoost older than 2.0")
    last = int(learner["attributes"].get("best_iteration", -2))
    n_used = model["iteration_indptr"][last + 1]
    pairs = zip(model["trees"][:n_used], model["tree_info"], strict=False)
    trees = [_read_tree(dump, k, len(sums)) for dump, k in pairs]
    if not trees:
        raise Unreadable("it has no trees")
    base = sums - Trees.of(trees, np.zeros(len(sums)), _EPS)(row)[0]
    if objective in _CHOOSING:
        return Trees.of(trees, base, _EPS, "choice")
    return Trees.of(trees, base, _EPS, "log" if objective in _LOG_LINK else "identity")


def _read_tree(dump: dict[str, Any], column: int, n_scores: int) -> Nodes:
    if any(dump["split_type"]):
        raise Unreadable("it has categorical splits")
    if int(dump["tree_param"]["size_leaf_vector"]) > 1:
        raise Unreadable("its leaves hold vectors")
    # This is a threshold, or the value of a leaf. A row goes left if it is below.
    numbers = np.array(dump["split_conditions"], np.float32)
    at_most = np.nextafter(numbers, np.float32(-np.inf))
    return Nodes(
        np.array(dump["split_indices"]),
        before_float32(at_most.astype(np.float64)),
        np.array(dump["left_children"]),
        np.array(dump["right_children"]),
        in_column(numbers.astype(np.float64), column, n_scores),
    )
