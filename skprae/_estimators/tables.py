"""Reading the tables that estimators are given, of which every row must be a run."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_array, validate_data

from skprae._outcomes.criterion import Criterion
from skprae._typing import Bools, Floats
from skprae._warn import warn
from skprae.distributions._tables import as_pandas

NEVER_IMPUTE = (
    "Do not impute: a filled-in row was never run, so bounds from it can be too high "
    "or too low. Drop incomplete rows, and then leave out sampled_from, which needs "
    "every row that was drawn."
)
_LEAST_DISTINCT = 10  # Values in a column. Fewer hit their own mean by design.
_ROUNDING = 1e-12  # Of a mean, as a share of the largest value.


def read_table(table: Any) -> Any:
    """`X` or `y` for scikit-learn's checks, which would drop a mask unseen."""
    if isinstance(table, np.ma.MaskedArray) and np.ma.is_masked(table):
        raise ValueError(f"X or y has masked entries. {NEVER_IMPUTE}")
    return as_pandas(table)


def read_rows(estimator: BaseEstimator, X: Any, *, reset: bool) -> Floats:
    """Finite rows. With `reset` they are runs to fit to, and name the features."""
    rows = validate_data(
        estimator, read_table(X), dtype=np.float64, reset=reset, ensure_all_finite=False
    )
    _check_finite(rows)
    if reset:
        _warn_if_imputed(rows)
    return rows


def read_transformed(X: Any, names: NDArray[Any]) -> Floats:
    """Rows for an inverse transform, with named columns put in order."""
    X = read_table(X)
    if set(getattr(X, "columns", ())) == set(names):
        X = X[list(names)]
    rows = check_array(X, dtype=np.float64)
    if rows.shape[1] != len(names):
        raise ValueError(
            f"X has {rows.shape[1]} columns, but the transformer puts out {len(names)}."
        )
    return rows


def read_runs(
    estimator: BaseEstimator, X: Any, y: Any, *, reset: bool
) -> tuple[Floats, Any]:
    """Finite rows and their class labels."""
    rows, labels = _read_pair(estimator, X, y, reset)
    if type_of_target(labels, input_name="y") == "continuous":
        raise ValueError(
            "Unknown label type: continuous. y must say which runs failed. For real "
            "outcomes, give DominatingPointMixtureIS fails_above or fails_below, or "
            "give a classifier y > threshold."
        )
    check_classification_targets(labels)
    return rows, labels


def read_classes(labels: ArrayLike) -> NDArray[Any]:
    """The safe label and the failing label."""
    classes = np.unique(labels)
    if len(classes) > 2:
        raise ValueError(
            "Only binary classification is supported: a run is safe or it fails. "
            f"Got {len(classes)} classes."
        )
    if len(classes) == 2:
        return classes
    if classes.tolist() not in ([0], [1]):
        raise ValueError(
            f"y holds one class, {classes.tolist()}, which could be safe or failing. "
            "Use 0 or False for safe runs, and 1 or True for failed runs."
        )
    return np.array([0, 1]).astype(classes.dtype)


def read_failed(labels: ArrayLike, classes: NDArray[Any]) -> Bools:
    """Which labels are the failing one, of classes that may come from other runs."""
    if unknown := [x for x in np.unique(labels).tolist() if x not in classes.tolist()]:
        raise ValueError(f"Labels {unknown} are not among the classes {classes}.")
    return np.asarray(labels) == classes[1]


def read_margins(
    estimator: BaseEstimator, X: Any, y: Any, criterion: Criterion
) -> tuple[Floats, Floats]:
    """Finite rows to fit to, and how far each real outcome lies into failure."""
    rows, outcomes = _read_pair(estimator, X, y, reset=True)
    if outcomes.dtype.kind not in "biufO" or isinstance(outcomes[0], str):
        raise ValueError(f"y holds labels, but {criterion} expects real numbers.")
    values = outcomes.astype(np.float64)
    for i in np.flatnonzero(np.isnan(values))[:1]:
        raise ValueError(f"y has no outcome in row {i}. {NEVER_IMPUTE}")
    criterion.check(values, isinstance(outcomes[0], bool | np.bool_), "y")
    if doubt := criterion.doubt(values):
        warn(doubt)
    return rows, criterion.margin(values)


def _read_pair(
    estimator: BaseEstimator, X: Any, y: Any, reset: bool
) -> tuple[Floats, Any]:
    X, y = read_table(X), read_table(y)
    rows, outcomes = validate_data(
        estimator, X, y, dtype=np.float64, reset=reset, ensure_all_finite=False
    )
    _check_finite(rows)
    _warn_if_imputed(rows)
    return rows, outcomes


def _check_finite(rows: Floats) -> None:
    # scikit-learn's own message recommends an imputer.
    for i, j in np.argwhere(~np.isfinite(rows))[:1]:
        raise ValueError(
            f"X contains NaN or infinity: row {i} has {rows[i, j]} for feature {j}. "
            f"{NEVER_IMPUTE}"
        )


def _warn_if_imputed(rows: Floats) -> None:
    """An imputer earlier in a Pipeline is out of sight, but most leave a mark."""
    for j, column in enumerate(rows.T):
        if statistic := _filled_with(column):
            warn(
                f"Feature {j} looks as if missing values were filled in with its "
                f"{statistic}. {NEVER_IMPUTE}"
            )
            return


@np.errstate(all="ignore")
def _filled_with(column: Floats) -> str | None:
    values, counts = np.unique(column, return_counts=True)
    if len(values) < _LEAST_DISTINCT:
        return None
    rounding = _ROUNDING * np.abs(values).max()
    if np.ptp(values + values[::-1]) <= rounding:
        return None  # A symmetric design holds its own mean and median.
    if np.abs(values - column.mean()).min() <= rounding and (values % 1).any():
        return "mean"
    most = counts.argmax()
    balanced = counts[:most].sum() == counts[most + 1 :].sum()
    stands_out = counts[most] > 2 * np.delete(counts, most).max()
    return "median" if balanced and stands_out else None
