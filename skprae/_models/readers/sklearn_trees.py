"""scikit-learn's trees, forests and boosting, from the arrays that `predict` uses.

No draw is NaN, so the rules for missing values never apply.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn import dummy, ensemble, tree

from skprae._models.affine import EPS
from skprae._models.reading import Unreadable
from skprae._models.trees import LEAF, Nodes, Trees, before_float32, in_column

_CLASSIFIERS = (tree.DecisionTreeClassifier, tree.ExtraTreeClassifier)
_REGRESSORS = (tree.DecisionTreeRegressor, tree.ExtraTreeRegressor)
_VOTING = (ensemble.RandomForestClassifier, ensemble.ExtraTreesClassifier)
_AVERAGING = (ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor)
_BOOSTING = (ensemble.GradientBoostingClassifier, ensemble.GradientBoostingRegressor)
_HISTOGRAM_BOOSTING = (
    ensemble.HistGradientBoostingClassifier,
    ensemble.HistGradientBoostingRegressor,
)
_VOTE_STEP = 2.0**-20  # Multiples of it, up to 1, sum exactly in any forest.


def read_sklearn_trees(estimator: Any) -> Trees | None:
    """None for another kind of model, and for a subclass."""
    kind = type(estimator)
    if kind in _CLASSIFIERS + _REGRESSORS:
        return replace(_sum([_read_tree(estimator)]), error=0.0)
    if kind in _VOTING:
        votes = _sum([_read_tree(member) for member in estimator.estimators_])
        exact = not (votes.nodes.value % _VOTE_STEP).any()
        return replace(votes, error=0.0) if exact else votes
    if kind in _AVERAGING:
        share = 1 / len(estimator.estimators_)
        return _sum([_read_tree(member, share) for member in estimator.estimators_])
    if kind in _BOOSTING:
        return _read_boosting(estimator)
    if kind in _HISTOGRAM_BOOSTING:
        return _read_histogram_boosting(estimator)
    return None


def _sum(trees: list[Nodes]) -> Trees:
    return Trees.of(trees, np.zeros(trees[0].value.shape[1]), EPS)


def _read_tree(member: Any, scale: float = 1.0) -> Nodes:
    changed = {"predict", "predict_proba"} & set(vars(member))
    if changed or type(member) not in _CLASSIFIERS + _REGRESSORS:
        raise Unreadable(f"one of its trees is a changed {type(member).__name__}")
    arrays = member.tree_
    if arrays.n_outputs != 1:
        raise Unreadable("its trees have several outputs")
    if type(member) in _CLASSIFIERS and arrays.max_n_classes < 2:
        raise Unreadable("it knows only one class")
    return Nodes(
        arrays.feature,
        before_float32(arrays.threshold),
        arrays.children_left,
        arrays.children_right,
        scale * arrays.value[:, 0],
    )


def _read_boosting(estimator: Any) -> Trees:
    start = estimator.init_
    constant = type(start) is dummy.DummyRegressor or (
        type(start) is dummy.DummyClassifier
        and start.strategy in ("prior", "most_frequent", "constant")
    )
    if not (constant or isinstance(start, str)):
        raise Unreadable(f"its init estimator, {start!r}, is not a constant")
    row = np.zeros((1, estimator.n_features_in_), np.float32)
    base = estimator._raw_predict_init(row)[0]
    trees = []
    for (_, k), member in np.ndenumerate(estimator.estimators_):
        nodes = _read_tree(member, estimator.learning_rate)
        trees.append(nodes._replace(value=in_column(nodes.value[:, 0], k, len(base))))
    return Trees.of(trees, base, EPS)


def _read_histogram_boosting(estimator: Any) -> Trees:
    if estimator.is_categorical_ is not None:
        raise Unreadable("it has categorical features")
    link = type(estimator._loss.link).__name__
    regressor = type(estimator) is ensemble.HistGradientBoostingRegressor
    if regressor and link not in ("IdentityLink", "LogLink"):
        raise Unreadable(f"its loss has a {link}")
    base = np.ravel(estimator._baseline_prediction)
    trees = []
    for stage in estimator._predictors:
        for k, member in enumerate(stage):
            nodes = member.nodes
            trees.append(
                Nodes(
                    nodes["feature_idx"],
                    nodes["num_threshold"],
                    np.where(nodes["is_leaf"], LEAF, nodes["left"].astype(np.intp)),
                    nodes["right"].astype(np.intp),
                    in_column(nodes["value"], k, len(base)),
                )
            )
    return Trees.of(trees, base, EPS, "log" if link == "LogLink" else "identity")
