"""The classifier that says only what monotonicity, and perhaps convexity, proves."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skprae._deep_prae.frontier import find_frontier, thin
from skprae._estimators.base import BaseCertifiedClassifier, Case, probabilities
from skprae._estimators.parameters import check_count
from skprae._float_errors import own_float_errors
from skprae._proof.claim import Claim, Scale, read_convex
from skprae._proof.constraints import Kind, orient
from skprae._proof.convexity import ConvexCoordinates, ConvexHull
from skprae._proof.dominance import DominanceIndex, maximal_rows
from skprae._proof.knowledge import FAILED, SAFE
from skprae._typing import Bools, Floats, Ints


class MonotoneHullClassifier(BaseCertifiedClassifier):
    """The tightest sets around a monotone failure set that the runs prove.

    Every point at or below a safe run is safe, and all other points make up the
    outer set. The points at or above a failed run make up the inner set. If failure
    is monotone, inner ⊆ failure ⊆ outer at every point of the space.

    Parameters
    ----------
    side : {"outer", "inner", "best"}, default="outer"
        The set that `predict` and `decision_function` follow. "best" follows the
        proofs where they decide, and monotone boosting elsewhere. It keeps all runs.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each feature, or by feature name: 1 or -1 if raising or lowering it can
        only move towards failure, "abs" if failure grows with its absolute value,
        "outward" if failure grows away from 0 on each side, and 0 to assume nothing.
        None is all 1. A feature that a dict leaves out is 0, with a warning.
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
    max_mislabelled : int, default=0
        At most this many rows have a wrong label, counting duplicates and all calls of
        `partial_fit`. A point is then decided only if one more row than that agree on
        it. Conflicts that so many wrong labels can explain are no contradiction.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The safe label, then the failing label. If `y` holds one class, 0 or False is
        safe and 1 or True fails.
    safe_frontier_ : ndarray of shape (n_safe, n_features)
        The safe runs that no other safe run implies. With `max_mislabelled`, no single
        run is trusted, and these are points that are proved safe.
    failure_frontier_ : ndarray of shape (n_failed, n_features)
        The failed runs that no other failed run implies, or points that must fail.
    conflicts_ : ndarray of shape (n_conflicts, 2)
        Row numbers (safe, failed) of runs that contradict `monotonic_cst`. Numbers
        run on from one `partial_fit` to the next. A failed run that contradicts
        `convex` is paired with each safe run of the average.
    suspects_ : ndarray of shape (n_suspects,)
        Numbers of the fewest rows whose labels, if wrong, would explain the conflicts.
        Other rows may do so equally well. Beyond 20, there may be fewer.
    certified_ : bool
        False if there are more suspects than `max_mislabelled`. True does not prove
        monotonicity or convexity.
    n_samples_seen_ : int
        Number of runs seen.
    n_features_in_ : int
        Number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Names of the features, if `X` had string column names.

    See Also
    --------
    CertifiedReLUClassifier : Looser sets, described by a network.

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

    A wrong label, here of the run at 9, need not void the sets:

    >>> runs, labels = [[1], [2], [5], [6], [9]], [0, 0, 1, 1, 0]
    >>> hull = MonotoneHullClassifier(max_mislabelled=1).fit(runs, labels)
    >>> hull.suspects_, hull.predict([[2], [3]])
    (array([4]), array([0, 1]))
    """

    _scales: tuple[Scale, ...] | None = None  # `convex`, as it was fitted.
    _voters: dict[str, Floats] | None = None  # For each side, if a quorum is counted.

    def __init__(
        self,
        *,
        side: str = "outer",
        monotonic_cst: Any = None,
        on_conflict: str = "warn",
        max_frontier: int | None = None,
        convex: Any = False,
        max_mislabelled: int = 0,
    ) -> None:
        self.side = side
        self.monotonic_cst = monotonic_cst
        self.on_conflict = on_conflict
        self.max_frontier = max_frontier
        self.convex = convex
        self.max_mislabelled = max_mislabelled

    @own_float_errors()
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
        self._learn(*self._add_runs(X, y, classes))
        return self

    @own_float_errors()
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
            `side` is "outer" and -0.5 when it is "inner". With "best", the scores are
            log odds of failure instead.
        """
        rows = self._read_rows(X)
        if self.side == "best":
            return self._log_odds(rows)
        scores = np.full(len(rows), 0.5 if self.side == "outer" else -0.5)
        outer = self._contains(rows, "outer")
        scores[~outer] = -1.0
        scores[np.flatnonzero(outer)[self._contains(rows[outer], "inner")]] = 1.0
        return scores

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Probabilities if `side` is "best", or else `decision_function` rescaled.

        For "outer" and "inner" they only serve tools that need a scale from 0 to 1,
        and only 0 and 1 mean something.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            Rows add up to 1. The second column is 0 if surely safe and 1 if surely
            failing. An undecided row gets 0.75 when `side` is "outer", else 0.25.
            With "best" it estimates the chance of the failing label. After n runs,
            that of a decided row is within 1 / (n + 2) of 0 or 1.
        """
        if self.side == "best":
            return probabilities(self.decision_function(X))
        failing = (self.decision_function(X) + 1) / 2
        return np.column_stack([1 - failing, failing])

    def _corners(self, side: str) -> tuple[Floats, int]:
        """Oriented points, and how many must lie above a point to decide it.

        Those of the inner side are mirrored.
        """
        if self._voters is not None and len(self._voters[side]) >= self._quorum:
            return self._voters[side], self._quorum
        return self._safe_points if side == "outer" else -self._failure_points, 1

    def _contains(self, rows: Floats, side: str) -> Bools:
        U = orient(rows, self._kinds)

        def decided(side: str) -> Bools:
            corners, quorum = self._corners(side)
            return DominanceIndex(corners).covers(U if side == "outer" else -U, quorum)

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

    def _under_tolerance(self, kinds: list[Kind]) -> list[Kind]:
        if self._read_scales() is None:
            return super()._under_tolerance(kinds)
        # Moving a run towards the centre and then mixing it would be two moves.
        return [0 if kind in ("abs", "outward") else kind for kind in kinds]

    def _find_mixture_conflicts(
        self, X: Floats, cases: list[Case], kinds: list[Kind]
    ) -> Ints:
        if (scales := self._read_scales()) is None:
            return super()._find_mixture_conflicts(X, cases, kinds)
        quorum, pairs = int(self.max_mislabelled) + 1, []
        for is_safe, is_failed in cases:
            safe = find_frontier(X, kinds, is_safe, 1, quorum)
            # Any other failed run is above a quorum of these, which are then in too.
            failed = np.flatnonzero(is_failed)
            failed = failed[maximal_rows(-orient(X[failed], kinds), quorum)]
            hull = _convex_hull(kinds, scales, safe.points, X[:0])
            for row, vertices, _ in hull.witnesses(X[failed]):
                pairs += [(origin, failed[row]) for origin in safe.origins[vertices]]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2)

    def _read_scales(self) -> tuple[Scale, ...] | None:
        names = getattr(self, "feature_names_in_", None)
        return read_convex(self.convex, self.n_features_in_, names)

    def _learn(self, safe_runs: Floats, failed_runs: Floats) -> None:
        self._scales = self._read_scales() if self.certified_ else None
        self._voters = None
        if self._quorum > 1 and self.max_frontier is None:
            outer, inner = (orient(X, self._kinds) for X in (safe_runs, failed_runs))
            self._voters = {"outer": outer, "inner": -inner}
        safe = thin(self._safe_points, self.max_frontier)
        failed = thin(-self._failure_points, self.max_frontier)
        self.safe_frontier_ = self.safe_frontier_[safe]
        self.failure_frontier_ = self.failure_frontier_[failed]

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.max_frontier is not None:
            check_count("max_frontier", self.max_frontier)


def _convex_hull(
    kinds: list[Kind], scales: tuple[Scale, ...], safe: Floats, failed: Floats
) -> ConvexHull:
    claim, center = Claim(tuple(kinds), scales), np.zeros(len(kinds))
    return ConvexHull(ConvexCoordinates(claim, center), safe, failed)
