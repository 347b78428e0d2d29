"""The transformer that makes every column increase towards failure."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skprae._estimators.signs import read_signs
from skprae._estimators.tables import read_rows, read_transformed
from skprae._proof.assumptions import read_center
from skprae._proof.constraints import orient, unorient
from skprae._typing import Floats

_SUFFIXES: dict[Any, list[str]] = {"outward": ["_above", "_below"], 0: ["_up", "_down"]}


class MonotoneOrienter(TransformerMixin, BaseEstimator):
    """Turn features into columns along which failure can only grow.

    It changes the distribution of the columns. So with
    :class:`DominatingPointMixtureIS` it belongs inside `estimator`, not in front.

    Parameters
    ----------
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each feature, or by feature name. 1 keeps it and -1 negates it. "abs"
        gives its distance from the centre. "outward" gives two columns, the distances
        above and below the centre. 0 gives two columns, x and -x, so that only equal
        values compare. None is all 1. A feature that a dict leaves out is 0, with a
        warning.
    center : float, array-like of shape (n_features,) or dict, default=0.0
        The centre of "abs" and "outward" features.

    Attributes
    ----------
    center_ : ndarray of shape (n_features,)
        The centre of each feature.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    NormalScoreTransformer : Also makes each column standard normal.

    Examples
    --------
    >>> from skprae import MonotoneOrienter
    >>> orienter = MonotoneOrienter([-1, "abs", "outward"], center=1.0)
    >>> orienter.fit_transform([[2.0, -3.0, 5.0]])
    array([[-2.,  4.,  4.,  0.]])
    >>> orienter.get_feature_names_out().tolist()
    ['x0', 'x1', 'x2_above', 'x2_below']
    """

    def __init__(self, monotonic_cst: Any = None, *, center: Any = 0.0) -> None:
        self.monotonic_cst = monotonic_cst
        self.center = center

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Check the parameters against the features. Nothing is learned from rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.
        y : None
            Ignored.
        """
        self.__dict__.pop("center_", None)
        d = read_rows(self, X, reset=True).shape[1]
        names = getattr(self, "feature_names_in_", None)
        self._kinds = read_signs(self.monotonic_cst, d, names)
        self.center_ = read_center(self.center, np.zeros(d), names)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Orient rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            Increasing columns.
        """
        check_is_fitted(self, "center_")
        rows = read_rows(self, X, reset=False)
        return orient(rows, self._kinds, self.center_)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Undo `transform`. An "abs" feature comes back above its centre.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features_out)
            Increasing columns.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Inputs.
        """
        U = read_transformed(X, self.get_feature_names_out())
        return unorient(U, self._kinds, self.center_)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name the columns. A feature that gives two gets a suffix on each.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of the features. They must match `feature_names_in_`, if that is set.

        Returns
        -------
        ndarray of shape (n_features_out,)
            Names.
        """
        check_is_fitted(self, "center_")
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        pairs = zip(names, self._kinds, strict=True)
        out = [
            f"{name}{end}" for name, kind in pairs for end in _SUFFIXES.get(kind, [""])
        ]
        return np.array(out, dtype=object)
