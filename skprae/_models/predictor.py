"""The user's model as it really predicts, and which of its predictions fail."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_regressor

from skprae._float_errors import FloatErrors
from skprae._models.readers.lightgbm_trees import booster_columns
from skprae._models.readers.pipelines import steps_of
from skprae._models.readers.torch_modules import (
    ModuleCall,
    NetCall,
    input_type,
    is_net_classifier,
    module_of,
)
from skprae._models.reading import Unreadable
from skprae._models.rule import Rule
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.tables import as_rows, show_row
from skprae._outcomes.values import read_values
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import GaussianMixtureLaw

_BATCH = 8192  # Rows in one call, so that a model's own arrays stay small.
_N_TRIED = 8
_SOURCE = "The model's result"


class Predictor:
    """Calls `model` on rows of `inputs`, which are put in the model's own order.

    With a `label`, a row fails if it is predicted (`fails_if`) or if it is not. With
    none, `criterion` decides.
    """

    def __init__(
        self,
        model: Any,
        inputs: Inputs,
        criterion: Criterion,
        label: Any = None,
        fails_if: bool = True,
    ) -> None:
        if isinstance(model, type):
            raise TypeError(f"model is the class {model.__name__}. Give a fitted one.")
        if not (hasattr(model, "predict") or callable(model)):
            raise TypeError(
                "model must be a fitted estimator with a predict method, a torch "
                f"module or a function of rows. Got {model!r:.80}."
            )
        self.model, self.criterion = model, criterion
        self.label, self.fails_if = label, fails_if
        self.inputs = _in_model_order(model, inputs)
        last = steps_of(model)[-1]
        module, predicts = module_of(last), hasattr(model, "predict")
        self.is_estimator = predicts or module is not None
        self.dtype = np.float64 if module is None else input_type(module)
        self._call = getattr(model, "predict", model)
        self.classes = _classes_of(model)
        if module is not None:
            self._call = NetCall(self._call) if predicts else ModuleCall(module)
        takes_names = bool(_columns_of(model)) or not self.is_estimator
        self._names = self.inputs.names if takes_names else None
        self._float_errors = FloatErrors.of_user()
        self._is_strict = True
        self.doubt = ""  # Why the outcomes look like labels that cannot fail.
        self._net = last if module is not None and predicts else None

    @property
    def name(self) -> str:
        if hasattr(self.model, "__name__"):
            return f"the function {self.model.__name__}"
        return ", then ".join(type(step).__name__ for step in steps_of(self.model))

    def check(self, X: Floats) -> None:
        """Refuse a model or a question that cannot work, given some rows."""
        predicted = self._predict(X[:_N_TRIED])  # An unfitted model says so itself.
        if self._net is not None and is_net_classifier(self._net):
            # It predicts positions, whatever its `classes_` are.
            shares = NetCall(self.model.predict_proba)(self._as_given(X[:_N_TRIED]))
            self.classes = list(range(shares.shape[-1]))
        if self.label is None:
            if self.classes is not None:
                raise ValueError(
                    "model is a classifier. Say which prediction is a failure with "
                    f"fails_if= or fails_unless=, one of {self.classes}. To bound one "
                    "of its probabilities, give a function that returns it."
                )
        elif isinstance(self.model, BaseEstimator) and is_regressor(self.model):
            raise ValueError(
                "model is a regressor, which predicts no labels. Say which predictions "
                "fail with fails_above= or fails_below=."
            )
        else:
            self._check_label(np.asarray(predicted))
        self.doubt = self.criterion.doubt(self.evaluate(X)[1])

    def _check_label(self, predicted: np.ndarray) -> None:
        name = "fails_if" if self.fails_if else "fails_unless"
        is_table = predicted.ndim == 2 and predicted.shape[1] > 1
        if is_table and hasattr(self.model, "predict"):
            raise ValueError(
                f"model predicts {predicted.shape[1]} targets, and {name} is for one. "
                "Give a function that returns the one that matters."
            )
        if is_table:
            self.classes = list(range(predicted.shape[1]))
        if self.classes is not None:
            if self.label not in self.classes:
                raise ValueError(
                    f"{name}={self.label!r} is not among the model's classes, which "
                    f"are {self.classes}."
                )
            return
        for example in predicted.ravel().tolist():
            is_fraction = isinstance(example, float) and example % 1 > 0
            if is_fraction or isinstance(example, str) != isinstance(self.label, str):
                raise ValueError(
                    f"{name}={self.label!r} is not like the model's predictions, such "
                    f"as {example!r}. For real numbers, use fails_above or fails_below."
                )

    def evaluate(self, X: Floats) -> tuple[Bools, Floats]:
        """Whether each row fails, and its real outcomes or NaN."""
        failed, outcomes = np.empty(len(X), bool), self.criterion.blank(len(X))
        for start in range(0, len(X), _BATCH):
            rows = slice(start, start + _BATCH)
            predicted = self._predict(X[rows])
            if self.label is not None:
                failed[rows] = self._has_label(predicted, X[rows]) == self.fails_if
                continue
            values = self._read_outcomes(predicted, X[rows])
            if self.criterion.is_real:
                outcomes[rows] = values
                failed[rows] = (self.criterion.margins(values) > 0).any(axis=1)
            else:
                failed[rows] = values == 1
        return failed, outcomes

    def lenient(self) -> "Predictor":
        """For a search, which goes where the distribution never would: NaN is safe."""
        twin = copy(self)
        twin._is_strict, twin._float_errors = False, FloatErrors({"all": "ignore"})
        return twin

    def margins(self, X: Floats) -> Floats:
        """Numbers that rise towards failure, a column for each way. They only steer."""
        if self.criterion.is_real:
            return self.criterion.margins(self.evaluate(X)[1])
        flat = np.zeros((len(X), 1))
        if self.label is None or self.classes is None or self._net is not None:
            return flat
        if not hasattr(self.model, "predict"):
            scores = np.asarray(self._predict(X), dtype=np.float64)
        elif hasattr(self.model, "decision_function"):
            scores = self.model.decision_function(self._as_given(X))
        elif hasattr(self.model, "predict_proba"):
            scores = np.log(self.model.predict_proba(self._as_given(X)) + 1e-300)
        else:
            return flat
        scores = scores.reshape(len(X), -1)
        try:
            return self.rule(scores.shape[1]).margins(scores)
        except Unreadable:
            return flat

    def rule(self, n_scores: int) -> Rule:
        """Which scores fail, if the model predicts from so many."""
        if self.label is None:
            if n_scores > 1 or not self.criterion.is_real:
                raise Unreadable("its outcome is not one real number")
            return Rule.of_limits(self.criterion)
        if self.classes is None or len(self.classes) != max(n_scores, 2):
            raise Unreadable("its classes do not match its scores")
        return Rule.of_class(self.classes.index(self.label), n_scores, self.fails_if)

    def _as_given(self, X: Floats) -> Any:
        if self._names is None and not any(self.inputs.categories):
            return X.astype(self.dtype)  # A copy, which the model may write to.
        rows = as_rows(X, self._names, self.inputs.categories)
        return rows if self.dtype is np.float64 else rows.astype(self.dtype)

    def _predict(self, X: Floats) -> Any:
        rows = self._as_given(X)
        with self._float_errors.applied():
            predicted = self._call(rows)
        if isinstance(predicted, (pd.Series, pd.DataFrame)):
            index = predicted.index
            if not index.is_monotonic_increasing and set(index) == set(range(len(X))):
                return predicted.sort_index()
        return predicted

    def _has_label(self, predicted: Any, X: Floats) -> Bools:
        labels = np.asarray(predicted)
        if labels.ndim not in (1, 2) or len(labels) != len(X):
            raise ValueError(
                f"{_SOURCE} has shape {labels.shape}, but one label a row is needed: "
                f"shape ({len(X)},)."
            )
        labels = labels.reshape(len(X), -1)
        self._refuse_missing(pd.isna(labels), X)
        chosen = labels[:, 0] if labels.shape[1] == 1 else labels.argmax(axis=1)
        return np.asarray(chosen == self.label)

    def _read_outcomes(self, predicted: Any, X: Floats) -> Floats:
        names = self.criterion.names
        values, boolean = read_values(predicted, len(X), _SOURCE, names=names)
        self._refuse_missing(np.isnan(values), X)
        self.criterion.check(values, boolean, _SOURCE)
        return values

    def _refuse_missing(self, missing: Bools, X: Floats) -> None:
        if self._is_strict and missing.any():
            row = X[missing.reshape(len(X), -1).any(axis=1).argmax()]
            shown = show_row(row, self.inputs.names, categories=self.inputs.categories)
            raise ValueError(
                f"{_SOURCE} is NaN or missing at {shown}, which the distribution can "
                "draw. Give a function that returns a failing or a safe outcome there."
            )


def _classes_of(model: Any) -> list[Any] | None:
    classes = getattr(model, "classes_", None)
    if classes is None or (isinstance(classes, list) and np.ndim(classes[0])):
        return None
    return list(np.asarray(classes).tolist())


def _columns_of(model: Any) -> list[str]:
    """The names of the columns that it was fitted on, if they had any."""
    # A pipeline that starts with "passthrough" does not show those of its next step.
    for part in (model, steps_of(model)[0]):
        if hasattr(part, "feature_names_in_"):
            return [str(name) for name in part.feature_names_in_]
    return booster_columns(model)


def _in_model_order(model: Any, inputs: Inputs) -> Inputs:
    n_wanted, columns = getattr(model, "n_features_in_", None), _columns_of(model)
    if columns and inputs.names:
        missing = [name for name in columns if name not in inputs.names]
        unknown = [name for name in inputs.names if name not in columns]
        if missing or unknown:
            raise ValueError(
                "distribution must name the columns that the model was fitted on. "
                f"It lacks {missing}, and the model does not know {unknown}."
            )
    if n_wanted and n_wanted > 0 and n_wanted != inputs.n_features:
        raise ValueError(
            f"The model takes {n_wanted} columns, but distribution has "
            f"{inputs.n_features}. Give a plain number for an input that is constant."
        )
    if not columns or not inputs.names:
        return replace(inputs, names=tuple(columns) or inputs.names)
    if not isinstance(law := inputs.law, GaussianMixtureLaw):
        return inputs.in_order(columns)
    order = [inputs.names.index(name) for name in columns]
    means = [part.mean[order] for part in law.components]
    covs = [part.cov[np.ix_(order, order)] for part in law.components]
    law = GaussianMixtureLaw(law.weights, means, covs)
    return replace(inputs, names=tuple(columns), law=law)
