"""The classifier that says only what monotonicity, and perhaps convexity, proves."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skprae._deep_prae.frontier import Frontiers, thin
from skprae._estimators.base import BaseCertifiedClassifier, is_count
from skprae._float_errors import own_float_errors
from skprae._proof.claim import Claim, Scale, read_convex
from skprae._proof.constraints import Kind, orient
from skprae._proof.convexity import ConvexCoordinates, ConvexHull
from skprae._proof.dominance import DominanceIndex
from skprae._proof.knowledge import FAILED, SAFE
from skprae._typing import Bools, Floats, Ints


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
    convex : bool, "log", list or dict, default=False
        True declares that a weighted average of safe inputs is safe. Then so is every
        point at or below such an average of safe runs, and a point fails if being safe
        would make a failed run safe. "log" declares it for the logarithms of the
        features, and claims nothing where one is 0 or less. A list, or a dict by name,
        gives True or "log" for each feature. It is a claim about `X` as this step
        receives it: a transformer that bends features does not keep it. After any
        conflict, convexity is not used.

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
        run on from one `partial_fit` to the next. A failed run that contradicts
        `convex` is paired with each safe run of the average.
    certified_ : bool
        False if there is a conflict. True does not prove monotonicity or convexity.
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

    Convexity fills in between safe runs:

    >>> runs, labels = [[0, 4], [4, 0], [3, 3]], [0, 0, 1]
    >>> MonotoneHullClassifier(convex=True).fit(runs, labels).predict([[1.9, 2]])
    array([0])
    """

    _scales: tuple[Scale, ...] | None = None  # `convex`, as it was fitted.

    def __init__(
        self,
        *,
        side: str = "outer",
        monotonic_cst: Any = None,
        on_conflict: str = "warn",
        max_frontier: int | None = None,
        convex: Any = False,
    ) -> None:
        self.side = side
        self.monotonic_cst = monotonic_cst
        self.on_conflict = on_conflict
        self.max_frontier = max_frontier
        self.convex = convex

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find both frontiers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs.
        y : array-like of shape (n_samples,)
            Their labels. The larger label fails.
        """
        self._forget()
        self._check_parameters()
        with own_float_errors():
            self._add_runs(X, y)
            return self._finish()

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
        """
        self._check_parameters()
        with own_float_errors():
            self._add_runs(X, y, classes)
            return self._finish()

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
        rows = self._read_rows(X)
        scores = np.full(len(rows), 0.5 if self.side == "outer" else -0.5)
        with own_float_errors():
            outer = self._contains(rows, "outer")
            scores[~outer] = -1.0
            scores[np.flatnonzero(outer)[self._contains(rows[outer], "inner")]] = 1.0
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

    def _contains(self, rows: Floats, side: str) -> Bools:
        U = orient(rows, self._kinds)

        def decided(side: str) -> Bools:
            if side == "outer":
                return DominanceIndex(self._safe_points).covers(U)
            return DominanceIndex(-self._failure_points).covers(-U)

        proved = decided(side)
        if self._scales is not None:
            # The cones cost most, and the outer set does not depend on them.
            tips = self.failure_frontier_ if side == "inner" else rows[:0]
            hull = _convex_hull(self._kinds, self._scales, self.safe_frontier_, tips)
            rest = ~proved & ~decided("inner" if side == "outer" else "outer")
            label = SAFE if side == "outer" else FAILED
            proved[rest] = hull.label(rows[rest]) == label
        return ~proved if side == "outer" else proved

    @property
    def _convex(self) -> ConvexHull | None:
        """What convexity proves, on rows of `X`. None if it is not in use."""
        if self._scales is None:
            return None
        frontiers = self.safe_frontier_, self.failure_frontier_
        return _convex_hull(self._kinds, self._scales, *frontiers)

    def _find_mixture_conflicts(
        self, runs: dict[str, Any], found: Frontiers, kinds: list[Kind], certified: bool
    ) -> Ints:
        scales, pairs = self._read_scales(), []
        if scales is not None and certified:
            # Any other failed run is above one of the frontier, which is then in too.
            safe, failed = runs["X"][found.safe], runs["X"][found.failed]
            hull = _convex_hull(kinds, scales, safe, failed[:0])
            for row, vertices, _ in hull.witnesses(failed):
                pairs += [
                    (vertex, found.failed[row]) for vertex in found.safe[vertices]
                ]
        return runs["number"][np.array(pairs, dtype=np.intp).reshape(-1, 2)]

    def _read_scales(self) -> tuple[Scale, ...] | None:
        names = getattr(self, "feature_names_in_", None)
        return read_convex(self.convex, self.n_features_in_, names)

    def _finish(self) -> Self:
        self._scales = self._read_scales() if self.certified_ else None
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


def _convex_hull(
    kinds: list[Kind], scales: tuple[Scale, ...], safe: Floats, failed: Floats
) -> ConvexHull:
    claim, center = Claim(tuple(kinds), scales), np.zeros(len(kinds))
    return ConvexHull(ConvexCoordinates(claim, center), safe, failed)
