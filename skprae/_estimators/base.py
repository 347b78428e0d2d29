"""What the two classifiers share: labels, constraints, conflicts and sides."""

import warnings
from abc import ABCMeta, abstractmethod
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skprae._deep_prae.frontier import Frontiers, find_frontiers
from skprae._estimators.tables import read_rows, read_runs
from skprae._float_errors import own_float_errors
from skprae._legacy.pickles import completed
from skprae._proof.constraints import Kind, orient, read_constraints
from skprae._typing import Bools, Floats, Ints
from skprae.exceptions import MonotonicityWarning


def check_option(name: str, value: Any, options: tuple[str, ...]) -> None:
    """Refuse a value that is not one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {options}. Got {value!r}.")


def is_count(value: Any, least: int) -> bool:
    """Whether the value is an integer of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value >= least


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


class _Conflict(NamedTuple):
    cause: str
    effect: str


def _describe_conflicts(pairs: Ints, classes: NDArray[Any]) -> _Conflict:
    safe, failed = pairs[0]
    return _Conflict(
        f"The labels contradict monotonic_cst: row {safe} is safe and row {failed} "
        f"failed, though row {safe} is at least as far towards failure in every "
        f"feature. Pairs like this found: {len(pairs)}. The larger label, "
        f"{classes.tolist()[1]!r}, is the one that fails.",
        "Their runs decide nothing",
    )


def _describe_mixture_conflicts(pairs: Ints) -> _Conflict:
    failed = pairs[0, 1]
    safe = sorted(pairs[pairs[:, 1] == failed, 0].tolist())
    return _Conflict(
        f"The labels contradict convex, or monotonic_cst: row {failed} failed, though "
        f"a weighted average of the safe rows {safe} is at least as far towards "
        f"failure. Failed rows like this found: {len(np.unique(pairs[:, 1]))}.",
        "Convexity is not used",
    )


class BaseCertifiedClassifier(ClassifierMixin, BaseEstimator, metaclass=ABCMeta):
    """A classifier with an outer and an inner set around a monotone failure set."""

    side: str
    monotonic_cst: Any
    on_conflict: str

    _kinds: list[Kind]
    _runs: dict[str, Any]  # The rows that still matter: X, failed, and row numbers.
    classes_: NDArray[Any]
    conflicts_: NDArray[np.intp]

    @abstractmethod
    def _contains(self, rows: Floats, side: str) -> Bools:
        """Whether each row is in the set of that side."""

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Label as failing the rows in the set that `side` names.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from `classes_`.
        """
        return self._predict(X, self.side)

    def predict_outer(self, X: ArrayLike) -> NDArray[Any]:
        """Label as failing every row that may fail. A safe label is certain.

        It takes and returns what `predict` does.
        """
        return self._predict(X, "outer")

    def predict_inner(self, X: ArrayLike) -> NDArray[Any]:
        """Label as failing only rows that must fail. A failing label is certain.

        It takes and returns what `predict` does.
        """
        return self._predict(X, "inner")

    def _predict(self, X: ArrayLike, side: str) -> NDArray[Any]:
        with own_float_errors():
            inside = self._contains(self._read_rows(X), side)
        return self.classes_[inside.astype(np.intp)]

    def _read_rows(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        self._check_parameters()
        return read_rows(self, X, reset=False)

    def _check_parameters(self) -> None:
        check_option("side", self.side, ("outer", "inner"))
        check_option("on_conflict", self.on_conflict, ("warn", "raise"))

    def _forget(self) -> None:
        """Drop fitted state, so that a refit that fails leaves no stale certificate."""
        private = ("_kinds", "_runs", "_regions", "_histories", "_seed", "_scales")
        for name in [n for n in vars(self) if n.endswith("_") or n in private]:
            delattr(self, name)

    def _add_runs(
        self, X: ArrayLike, y: ArrayLike | None, classes: ArrayLike | None = None
    ) -> None:
        """Merge runs into the frontiers. A batch that is refused changes nothing."""
        first = not hasattr(self, "_runs")
        rows, labels = read_runs(self, X, y, reset=first)
        if first:
            known = read_classes(labels if classes is None else classes)
            names = getattr(self, "feature_names_in_", None)
            kinds = read_constraints(self.monotonic_cst, rows.shape[1], names)
            n_seen, conflicts = 0, np.empty((0, 2), dtype=np.intp)
        else:
            known, kinds = self.classes_, self._kinds
            n_seen, conflicts = self.n_samples_seen_, self.conflicts_
        given = np.unique(labels).tolist()
        given += [] if classes is None else np.unique(classes).tolist()
        if unknown := [label for label in given if label not in known.tolist()]:
            raise ValueError(f"Labels {unknown} are not among the classes {known}.")

        runs = {
            "X": rows,
            "failed": labels == known[1],
            "number": n_seen + np.arange(len(rows)),
        }
        if not first:
            runs = {key: np.concatenate([self._runs[key], runs[key]]) for key in runs}
        found = find_frontiers(orient(runs["X"], kinds), runs["failed"])
        pairs = runs["number"][found.conflicts]
        if len(new := pairs[pairs.max(axis=1) >= n_seen]):
            self._report(_describe_conflicts(new, known))
        certified = not len(conflicts) and not len(pairs)
        if len(mixed := self._find_mixture_conflicts(runs, found, kinds, certified)):
            self._report(_describe_mixture_conflicts(mixed))

        self.classes_, self._kinds = known, kinds
        self.n_samples_seen_: int = n_seen + len(rows)
        self.conflicts_ = np.unique(np.vstack([conflicts, pairs, mixed]), axis=0)
        self.certified_ = not len(self.conflicts_)
        self.safe_frontier_: Floats = runs["X"][found.safe]
        self.failure_frontier_: Floats = runs["X"][found.failed]
        self._runs = {key: column[found.needed] for key, column in runs.items()}

    def _find_mixture_conflicts(
        self, runs: dict[str, Any], found: Frontiers, kinds: list[Kind], certified: bool
    ) -> Ints:
        """Row numbers (safe, failed) that refute a claim beyond monotonicity."""
        return np.empty((0, 2), dtype=np.intp)

    def _report(self, conflict: _Conflict) -> None:
        if self.on_conflict == "raise":
            raise ValueError(conflict.cause)
        warnings.warn(
            f"{conflict.cause} {conflict.effect}, and certified_ is False.",
            MonotonicityWarning,
            stacklevel=4,
        )

    @property
    def _safe_points(self) -> Floats:
        return orient(self.safe_frontier_, self._kinds)

    @property
    def _failure_points(self) -> Floats:
        return orient(self.failure_frontier_, self._kinds)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(completed(self, state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_runs")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.classifier_tags.poor_score = True  # It errs to one side on purpose.
        return tags
