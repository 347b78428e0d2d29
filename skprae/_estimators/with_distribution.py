"""Cloning and pickling an estimator without changing its distribution."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skprae._estimators.tables import read_rows, read_table
from skprae._legacy.pickles import completed
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs, read_distribution
from skprae.distributions._laws import Gaussian
from skprae.distributions._marginal import Marginal
from skprae.distributions._pickling import portable

_DISTRIBUTIONS = {"distribution", "sampled_from"}  # The parameters that may hold one.


class BaseWithDistribution(BaseEstimator):
    """An estimator with a ``distribution`` parameter.

    `fit` keeps its own copy in `_distribution`. What it builds from that goes in
    `_cache`, which is left out of pickles and built again on demand.
    """

    distribution: Any

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        # A GaussianMixture would otherwise be cloned too, and forget its fit.
        for name in _DISTRIBUTIONS & set(vars(self)):
            setattr(twin, name, copy.deepcopy(portable(getattr(self, name))))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_cache", None)
        for name in {*_DISTRIBUTIONS, "_distribution"} & set(state):
            state[name] = portable(state[name])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(completed(self, state))

    def _remember_distribution(self) -> None:
        self._distribution = copy.deepcopy(portable(self.distribution))

    def _numeric(self, X: Any) -> Any:
        """The table as scikit-learn can read it, with categories as their codes."""
        X = read_table(X)
        if not isinstance(X, pd.DataFrame) or self._distribution is None:
            return X
        if all(map(pd.api.types.is_numeric_dtype, X.dtypes)):
            return X
        inputs = read_distribution(self._distribution).in_order(list(X.columns))
        return pd.DataFrame(inputs.check_rows(X), index=X.index, columns=X.columns)

    def _read_rows(self, X: Any) -> Floats:
        """Rows for a fitted estimator."""
        check_is_fitted(self)
        return read_rows(self, self._numeric(X), reset=False)

    def _read_inputs(self) -> Inputs:
        """The fitted distribution, with its inputs in the order of the features."""
        d = self.n_features_in_
        if self._distribution is None:
            marginal = Marginal(stats.norm(), "an input")
            law = Gaussian(np.zeros(d), np.eye(d))
            return Inputs(d, marginals=(marginal,) * d, law=law)
        return self._match_features(self._distribution, "the distribution")

    def _match_features(self, distribution: Any, name: str) -> Inputs:
        inputs, d = read_distribution(distribution), self.n_features_in_
        if inputs.n_features != d:
            raise ValueError(
                f"X has {d} features, but {name} has {inputs.n_features} "
                "inputs. Give one marginal for each feature."
            )
        names = getattr(self, "feature_names_in_", None)
        return inputs if names is None else inputs.in_order(list(names))
