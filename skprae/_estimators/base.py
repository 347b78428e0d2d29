"""What the two classifiers share: labels, constraints, conflicts and sides."""

from abc import ABCMeta, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skprae._deep_prae.frontier import find_frontier
from skprae._estimators.best_guess import BestGuess
from skprae._estimators.conflicts import describe_mixture, describe_pair
from skprae._estimators.parameters import check_option, is_count, require
from skprae._estimators.signs import read_signs
from skprae._estimators.tables import read_classes, read_failed, read_rows, read_runs
from skprae._float_errors import own_float_errors
from skprae._legacy.pickles import completed
from skprae._proof.constraints import Kind, orient
from skprae._proof.dominance import maximal_rows
from skprae._proof.mislabelled import fewest_to_blame, find_conflicts
from skprae._typing import Bools, Floats, Ints
from skprae._warn import warn
from skprae.exceptions import MonotonicityWarning

Case = tuple[Bools, Bools]  # Safe rows, and failed rows that must not lie below them.
_NO_PAIRS = np.empty((0, 2), dtype=np.intp)


def probabilities(log_odds: Floats) -> Floats:
    """For both classes. The second is above 0.5 just where the odds are positive."""
    failing = expit(log_odds)
    # A tiny score rounds to a tie, which would disagree with `predict`.
    tie = failing == 0.5
    failing[tie] += np.sign(log_odds[tie]) * np.spacing(0.5)
    return np.column_stack([1 - failing, failing])


class BaseCertifiedClassifier(ClassifierMixin, BaseEstimator, metaclass=ABCMeta):
    """A classifier with an outer and an inner set around a monotone failure set."""

    side: str
    monotonic_cst: Any
    on_conflict: str
    max_mislabelled: int

    _kinds: list[Kind]
    _runs: dict[str, Any]  # The rows that still matter: X, failed, and row numbers.
    _quorum: int  # So many rows must agree to prove a point.
    _guess: BestGuess | None
    classes_: NDArray[Any]
    certified_: bool
    conflicts_: NDArray[np.intp]

    @abstractmethod
    def _learn(self, safe_runs: Floats, failed_runs: Floats) -> None:
        """Build the sets, given the frontiers and the extreme runs behind them."""

    @abstractmethod
    def _contains(self, rows: Floats, side: str) -> Bools:
        """Whether each row is in the set of that side."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the sets from runs. A network is trained and calibrated for `side`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs of the runs.
        y : array-like of shape (n_samples,)
            Their labels. The larger label fails.
        """
        return self._fit(X, y)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Label as failing the rows in the set that `side` names.

        With "best", those are the rows that are proved or else guessed to fail.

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

    @own_float_errors()
    def _fit(self, X: ArrayLike, y: ArrayLike, near: Bools | None = None) -> Self:
        """`fit`, perhaps under a tolerance, within which the `near` rows lie."""
        self._forget()
        self._check_parameters()
        self._learn(*self._add_runs(X, y, near=near))
        return self

    @own_float_errors()
    def _predict(self, X: ArrayLike, side: str) -> NDArray[Any]:
        rows = self._read_rows(X)
        best = side == "best"
        inside = self._log_odds(rows) > 0 if best else self._contains(rows, side)
        return self.classes_[inside.astype(np.intp)]

    def _log_odds(self, rows: Floats) -> Floats:
        """Of failure, as the side "best" has them."""
        if self._guess is None:
            raise NotFittedError("side was not 'best' at the time of fit. Fit again.")
        outer, inner = self._contains(rows, "outer"), self._contains(rows, "inner")
        return self._guess.log_odds(orient(rows, self._kinds), ~outer, inner & outer)

    def _read_rows(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        self._check_parameters()
        return read_rows(self, X, reset=False)

    def _check_parameters(self) -> None:
        check_option("side", self.side, ("outer", "inner", "best"))
        check_option("on_conflict", self.on_conflict, ("warn", "raise"))
        wrong, wanted = self.max_mislabelled, "a number of rows: an integer from 0 up"
        require("max_mislabelled", wrong, is_count(wrong, 0), wanted)

    def _forget(self) -> None:
        """Drop fitted state, so that a refit that fails leaves no stale certificate."""
        kept = ("_runs", "_guess", "_regions", "_histories", "_voters")
        private = ("_kinds", "_quorum", "_seed", "_scales", *kept)
        for name in [n for n in vars(self) if n.endswith("_") or n in private]:
            delattr(self, name)

    def _add_runs(
        self,
        X: ArrayLike,
        y: ArrayLike | None,
        classes: ArrayLike | None = None,
        near: Bools | None = None,
    ) -> tuple[Floats, Floats]:
        """Merge runs into the frontiers. A batch that is refused changes nothing.

        Returns the extreme runs that decide points: the safe ones, and the failed.
        """
        first, quorum = not hasattr(self, "_runs"), int(self.max_mislabelled) + 1
        if not first and quorum != self._quorum:
            raise ValueError(
                f"max_mislabelled was {self._quorum - 1} when the earlier runs were "
                "added, and only those that mattered then were kept. Fit again."
            )
        runs, known, n_seen = self._read_batch(X, y, classes)
        kinds = self._read_kinds(near is not None) if first else self._kinds
        rows, failed = runs["X"], runs["failed"]
        decisive = np.ones(len(rows), bool) if near is None else ~near
        cases = [(~failed & decisive, failed)]
        if near is not None:  # One side of a conflict has to be beyond the tolerance.
            cases.append((~failed, failed & decisive))
        pairs, mixed, suspects = self._judge(runs, cases, kinds, known, n_seen)

        certified = (first or self.certified_) and len(suspects) < quorum
        trusted = decisive & (certified | ~np.isin(runs["number"], pairs))
        safe = find_frontier(rows, kinds, trusted & ~failed, 1, quorum)
        failing = find_frontier(rows, kinds, trusted & failed, -1, quorum)
        U = orient(rows, kinds)
        guesses = self.side == "best" if first else self._guess is not None
        needed = np.full(len(rows), guesses)  # A guess learns from every run.
        needed[safe.rows] = needed[failing.rows] = True
        if not certified:  # The extreme runs must go on exposing their conflicts.
            for sign, label in [(1, ~failed), (-1, failed)]:
                among = np.flatnonzero(label & decisive)
                needed[among[maximal_rows(sign * U[among], quorum)]] = True

        self._guess = BestGuess(U, failed) if guesses else None
        self.classes_, self._kinds, self._quorum = known, kinds, quorum
        self.n_samples_seen_: int = int(runs["number"][-1]) + 1
        earlier = _NO_PAIRS if first else self.conflicts_
        self.conflicts_ = np.unique(np.vstack([earlier, pairs, mixed]), axis=0)
        self.suspects_, self.certified_ = suspects, certified
        self.safe_frontier_: Floats = safe.points
        self.failure_frontier_: Floats = failing.points
        self._runs = {key: column[needed] for key, column in runs.items()}
        return rows[safe.rows], rows[failing.rows]

    def _read_batch(
        self, X: ArrayLike, y: ArrayLike | None, classes: ArrayLike | None
    ) -> tuple[dict[str, Any], NDArray[Any], int]:
        """The kept runs and the new ones, the classes, and the first new number."""
        first = not hasattr(self, "_runs")
        rows, labels = read_runs(self, X, y, reset=first)
        if first:
            known, n_seen = read_classes(labels if classes is None else classes), 0
        else:
            known, n_seen = self.classes_, self.n_samples_seen_
        if classes is not None:
            read_failed(classes, known)  # They must be those of the first batch.
        runs = {
            "X": rows,
            "failed": read_failed(labels, known),
            "number": n_seen + np.arange(len(rows)),
        }
        if not first:
            runs = {key: np.concatenate([self._runs[key], runs[key]]) for key in runs}
        return runs, known, n_seen

    def _read_kinds(self, tolerant: bool) -> list[Kind]:
        names = getattr(self, "feature_names_in_", None)
        kinds = read_signs(self.monotonic_cst, self.n_features_in_, names)
        return self._under_tolerance(kinds) if tolerant else kinds

    def _under_tolerance(self, kinds: list[Kind]) -> list[Kind]:
        """No run decides its mirror image."""
        return ["outward" if kind == "abs" else kind for kind in kinds]

    def _judge(
        self,
        runs: dict[str, Any],
        cases: list[Case],
        kinds: list[Kind],
        classes: NDArray[Any],
        n_seen: int,
    ) -> tuple[Ints, Ints, Ints]:
        """Row numbers of conflicts, of conflicts with averages, and of suspects.

        It reports them if they refute the claims.
        """
        numbers, allowed = runs["number"], int(self.max_mislabelled)
        found = find_conflicts(orient(runs["X"], kinds), cases, allowed + 1)
        examples, sure = numbers[found.examples], numbers[found.crowded]
        earlier = self.conflicts_ if n_seen else _NO_PAIRS
        pairs = np.vstack([earlier, numbers[found.pairs]])
        suspects, mixed = fewest_to_blame(pairs, sure), _NO_PAIRS
        if len(suspects) > allowed:
            for pair in examples[examples.max(axis=1) >= n_seen][:1]:
                cause = describe_pair(pair, suspects, classes.tolist()[1])
                self._report(cause, "Runs in a conflict decide nothing")
        elif not n_seen or self.certified_:
            mixed = numbers[self._find_mixture_conflicts(runs["X"], cases, kinds)]
            suspects = fewest_to_blame(pairs, np.append(sure, mixed[:, 1]))
            if len(suspects) > allowed:
                self._report(describe_mixture(mixed, suspects), "Convexity is not used")
        return examples, mixed, suspects

    def _find_mixture_conflicts(
        self, X: Floats, cases: list[Case], kinds: list[Kind]
    ) -> Ints:
        """Pairs of rows (safe, failed) that speak against a claim beyond the order."""
        return _NO_PAIRS

    def _report(self, cause: str, effect: str) -> None:
        if self.on_conflict == "raise":
            raise ValueError(cause)
        warn(f"{cause} {effect}, and certified_ is False.", MonotonicityWarning)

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
        tags.classifier_tags.poor_score = True  # It follows its claims, true or not.
        return tags
