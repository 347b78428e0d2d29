"""LightGBM's models, from their own dump. LightGBM is not imported."""

import sys
from typing import Any

import numpy as np

from skprae._models.affine import EPS
from skprae._models.reading import Unreadable
from skprae._models.trees import LEAF, Nodes, Trees, in_column

_CHOOSING = ("binary", "multiclass")
_LOG_LINK = ("poisson", "gamma", "tweedie")
_NO_LINK = ("regression", "regression_l1", "huber", "fair", "quantile", "mape")
_ZERO = float(np.float32(1e-35))  # LightGBM takes inputs up to this size for 0.


def read_lightgbm(estimator: Any) -> Trees | None:
    """None for another kind of model, and for a subclass."""
    name = type(estimator).__name__
    known = getattr(sys.modules.get("lightgbm"), name, None) is type(estimator)
    if not known or name not in ("LGBMClassifier", "LGBMRegressor", "Booster"):
        return None
    if name != "Booster" and estimator.get_params().get("pred_early_stop"):
        raise Unreadable("it predicts with pred_early_stop")
    # Like predict, the dump ends at the best iteration.
    dump = (estimator if name == "Booster" else estimator.booster_).dump_model()
    objective, *options = dump.get("objective", "custom").split()
    readable = _CHOOSING if name == "LGBMClassifier" else _NO_LINK + _LOG_LINK
    if objective not in readable or not all(map(_is_plain, options)):
        raise Unreadable(f"its objective is {' '.join([objective, *options])}")
    if dump.get("pandas_categorical"):
        raise Unreadable("it has categorical features")
    n_scores, members = dump["num_tree_per_iteration"], dump["tree_info"]
    if not members:
        raise Unreadable("it has no trees")
    scale = n_scores / len(members) if dump["average_output"] else 1.0
    trees = [
        _read_tree(member["tree_structure"], scale, k % n_scores, n_scores)
        for k, member in enumerate(members)
    ]
    if objective in _CHOOSING:
        return Trees.of(trees, np.zeros(n_scores), EPS, "choice")
    return Trees.of(
        trees, np.zeros(n_scores), EPS, "log" if objective in _LOG_LINK else "identity"
    )


def booster_columns(model: Any) -> list[str]:
    """The names that a `Booster` was given. Its `predict` goes by position alone."""
    booster: Any = getattr(sys.modules.get("lightgbm"), "Booster", ())
    names = model.feature_name() if isinstance(model, booster) else []
    return [] if names == [f"Column_{j}" for j in range(len(names))] else names


def _is_plain(option: str) -> bool:
    return option == "sigmoid:1" or option.startswith("num_class:")


def _read_tree(root: dict[str, Any], scale: float, column: int, n_scores: int) -> Nodes:
    found, rows = [root], []
    for node in found:
        if "leaf_coeff" in node:
            raise Unreadable("its leaves hold linear models")
        if "leaf_value" in node:
            rows.append((0, 0.0, LEAF, LEAF, scale * node["leaf_value"]))
            continue
        if node["decision_type"] != "<=":
            raise Unreadable("it has categorical splits")
        if node["missing_type"] == "Zero":
            raise Unreadable("it takes the value 0 for missing")
        left, right = len(found), len(found) + 1
        rows.append((node["split_feature"], float(node["threshold"]), left, right, 0.0))
        found += [node["left_child"], node["right_child"]]
    feature, threshold, lefts, rights, value = map(np.array, zip(*rows, strict=True))
    beside_zero = np.where(threshold < 0, np.nextafter(-_ZERO, -1), _ZERO)
    threshold = np.where(np.abs(threshold) <= _ZERO, beside_zero, threshold)
    return Nodes(feature, threshold, lefts, rights, in_column(value, column, n_scores))
