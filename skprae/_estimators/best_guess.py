"""The guess that ``side="best"`` makes where the runs prove nothing."""

import numpy as np

from skprae._typing import Bools, Floats

_LARGEST = 1e100  # Squares stay finite.
_RIDGE = 0.05  # For each row, on standardised columns.
_FEATURE_SHARE = 0.3  # Tried at each split, so that no column takes all the credit.


class BestGuess:
    """Monotone boosting, on the oriented columns and one increasing sum of them.

    Trees follow a slanted boundary only in steps, and the sum gives them its direction.
    """

    def __init__(self, U: Floats, failed: Bools) -> None:
        # These take a while to import, and only this side needs them.
        from sklearn.ensemble import HistGradientBoostingClassifier
        from sklearn.linear_model import Ridge
        from sklearn.preprocessing import StandardScaler

        self._sure = np.log1p(len(U))  # The odds of Laplace's rule of succession.
        self._constant = self._sure if failed[0] else -self._sure
        self._trees = None
        if failed.all() or not failed.any():
            return
        U = U.clip(-_LARGEST, _LARGEST)
        self._scaler = StandardScaler().fit(U)
        line = Ridge(_RIDGE * len(U), positive=True)
        self._slopes = line.fit(self._scaler.transform(U), failed.astype(float)).coef_
        self._trees = HistGradientBoostingClassifier(
            max_depth=3,
            min_samples_leaf=1,
            l2_regularization=1.0,
            max_features=_FEATURE_SHARE,
            monotonic_cst=[1] * (U.shape[1] + 1),
            early_stopping=False,
            random_state=0,
        ).fit(self._features(U), failed)

    def log_odds(self, U: Floats, safe: Bools, failing: Bools) -> Floats:
        """Of failure, for rows of which some are proved `safe` or `failing`.

        They stay finite there, since real tables break their claims now and then.
        """
        odds = np.full(len(U), self._constant)
        if self._trees is not None:
            odds = self._trees.decision_function(self._features(U))
        odds = np.where(safe, np.minimum(odds, -self._sure), odds)
        return np.where(failing, np.maximum(odds, self._sure), odds)

    def _features(self, U: Floats) -> Floats:
        U = U.clip(-_LARGEST, _LARGEST)
        # Not a matrix product, whose last bit can depend on the other rows.
        total = (self._scaler.transform(U) * self._slopes).sum(axis=1)
        return np.column_stack([U, total])
