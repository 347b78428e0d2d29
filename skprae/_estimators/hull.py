"""The classifier that says only what monotonicity proves."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skprae._estimators.base import BaseCertifiedClassifier, is_count
from skprae._float_errors import own_float_errors
from skprae._order.frontier import thin
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats


class MonotoneHullClassifier(BaseCertifiedClassifier):
    """The tightest sets around a monotone failure set that the runs prove.

    Every point at or below a safe run is safe, and all other points make up the
    outer set. The points at or above a failed run make up the inner set. If failure
    is monotone, inner ⊆ failure ⊆ outer at every point of the space.

    Parameters
    ----------
    side : {"outer", "inner"}, default="outer"
        The set that `predict` and `decision_function` follow.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each feature, or by feature name: 1 or -1 if raising or lowering it can
        only move towards failure, "abs" if failure grows with its absolute value,
        "outward" if failure grows away from 0 on each side, and 0 to assume nothing.
        None is all 1.
    on_conflict : {"warn", "raise"}, default="warn"
        What to do when labels contradict `monotonic_cst`. After a warning, no run
        that takes part in a contradiction decides any point.
    max_frontier : int, default=None
        Predict from at most this many runs of each label. That can only enlarge the
        outer set and shrink the inner set.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The safe label, then the failing label. If `y` holds one class, 0 or False is
        safe and 1 or True fails.
    safe_frontier_ : ndarray of shape (n_safe, n_features)
        The safe runs that no other safe run implies.
    failure_frontier_ : ndarray of shape (n_failed, n_features)
        The failed runs that no other failed run implies.
    conflicts_ : ndarray of shape (n_conflicts, 2)
        Row numbers (safe, failed) of runs that contradict `monotonic_cst`. Numbers
        run on from one `partial_fit` to the next.
    certified_ : bool
        False if there is a conflict. True does not prove monotonicity.
    n_samples_seen_ : int
        Number of runs seen.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    CertifiedReLUClassifier : Looser sets with a compact description.

    Examples
    --------
    >>> from skprae import MonotoneHullClassifier
    >>> hull = MonotoneHullClassifier().fit([[0, 0], [1, 2], [3, 3]], [0, 0, 1])
    >>> hull.safe_frontier_
    array([[1., 2.]])
    >>> hull.predict_outer([[1, 1], [2, 2], [4, 3]])
    array([0, 1, 1])
    >>> hull.predict_inner([[1, 1], [2, 2], [4, 3]])
    array([0, 0, 1])
    """

    def __init__(
        self,
        *,
        side: str = "outer",
        monotonic_cst: Any = None,
        on_conflict: str = "warn",
        max_frontier: int | None = None,
    ) -> None:
        self.side = side
        self.monotonic_cst = monotonic_cst
        self.on_conflict = on_conflict
        self.max_frontier = max_frontier

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find both frontiers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs.
        y : array-like of shape (n_samples,)
            Their labels. The larger label fails.

        Returns
        -------
        self
        """
        self._forget()
        self._check_parameters()
        with own_float_errors():
            self._add_runs(X, y)
            return self._thin()

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None
    ) -> Self:
        """Add runs.

        Without conflicts this gives the sets of one `fit` to all runs. With them the
        sets may be wider, because runs inside the frontiers are not kept.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs.
        y : array-like of shape (n_samples,)
            Their labels.
        classes : array-like of shape (2,), default=None
            Both labels. Needed only if the first batch holds one class and the labels
            are not 0 and 1, or False and True.

        Returns
        -------
        self
        """
        self._check_parameters()
        with own_float_errors():
            self._add_runs(X, y, classes)
            return self._thin()

    def decision_function(self, X: ArrayLike) -> Floats:
        """Score rows as safe, undecided or failing.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 if surely safe and 1 if surely failing. An undecided row gets 0.5 when
            `side` is "outer" and -0.5 when it is "inner".
        """
        U = self._orient(X)
        scores = np.full(len(U), 0.5 if self.side == "outer" else -0.5)
        scores[~self._contains(U, "outer")] = -1.0
        scores[self._contains(U, "inner")] = 1.0
        return scores

    def predict_proba(self, X: ArrayLike) -> Floats:
        """`decision_function` on a scale from 0 to 1, for tools that need one.

        These are not probabilities of failure. Only 0 and 1 mean something.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            Rows add up to 1. The second column is 0 if surely safe and 1 if surely
            failing. An undecided row gets 0.75 when `side` is "outer", else 0.25.
        """
        failing = (self.decision_function(X) + 1) / 2
        return np.column_stack([1 - failing, failing])

    def _contains(self, U: Floats, side: str) -> Bools:
        if side == "outer":
            return ~DominanceIndex(self._safe_points).covers(U)
        return DominanceIndex(-self._failure_points).covers(-U)

    def _thin(self) -> Self:
        safe = thin(self._safe_points, self.max_frontier)
        failed = thin(-self._failure_points, self.max_frontier)
        self.safe_frontier_ = self.safe_frontier_[safe]
        self.failure_frontier_ = self.failure_frontier_[failed]
        return self

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.max_frontier is not None and not is_count(self.max_frontier, 1):
            raise ValueError(
                "max_frontier must be None or an integer of at least 1. "
                f"Got {self.max_frontier!r}."
            )
