"""What a study found."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skprae._journal import stored
from skprae._journal.stored import from_plain, to_plain
from skprae._legacy.formats import upgrade_result
from skprae._outcomes.criterion import Criterion, read_criterion
from skprae._outcomes.tables import (
    as_labels,
    as_numbers,
    as_outcomes,
    as_rows,
    categories_from_plain,
    free_name,
)
from skprae._results import report
from skprae._results.findings import Findings
from skprae._steering import Bounds
from skprae._typing import Floats

_OPENINGS = ("{", "[", "", stored.BOM)
_AS_IS = (
    *("confidence", "certified", "n_calls", "n_errors", "stop_reason", "budget"),
    *("rtol", "batch_size", "fails_above", "fails_below", "seed", "version"),
    *("monotonic_cst", "convex", "tolerance", "on_conflict", "target", "forecast"),
    "in_doubt",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Findings):
    """Bounds on the probability of failure, with the runs and assumptions behind them.

    :func:`certify` and :meth:`Study.result` make these. Certified bounds assume what
    `monotonic_cst`, `convex` and `tolerance` declare.

    In a result of :func:`certify_quantile`, the bounds and the estimate are of the
    quantile, in the outcome's units, and a run has "failed" if it is beyond `estimate`.

    Attributes
    ----------
    lower, upper : float
        Confidence bounds: together they hold with probability `confidence`.
    estimate : float
        A point estimate, with no guarantee.
    hull_lower, hull_upper : float
        Sure bounds: they always hold, and are wider.
    confidence : float
        As given.
    certified : bool
        False if runs contradict the assumptions. The bounds are then 0 and 1, except
        that with ``on_conflict="continue"`` `lower`, `upper` and `estimate` are
        numbers that need no assumption.
    in_doubt : bool
        True if real outcomes near the threshold go against the assumptions, though no
        run has refuted them. The bounds may then be wrong, and `verdict` is never
        "met". The report says what was seen.
    conflicts : ndarray of shape (n_conflicts, 2, n_features)
        Contradicting runs, in the user's units: the safe one, then the failed one.
        With `convex`, the safe one may be a weighted average of safe runs.
    forecast : int or None
        If the budget left `target` undecided, how many more calls might decide it.
        It has no guarantee.
    n_calls : int
        Runs of the simulator, crashed ones included and earlier ones not.
    n_errors : int
        Runs in `X` that crashed.
    errors : dict
        What each of them reported, by its position in `X`.
    stop_reason : str or None
        "budget", "rtol", "target" or "contradiction"; "resolved" if nothing worth a
        run is left; "effort" if the free draws that the budget allows are all made.
        None if the study has not finished.
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run, earlier ones first. A DataFrame if the inputs have names.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those.
    outcomes : ndarray of shape (n_runs,) or DataFrame
        The real outcome of each run, or NaN where it had none. With named criteria,
        a column for each.
    likeliest_failures : DataFrame
        Up to ten failed runs, likeliest first, indexed by position in `X`.
    importances : Series
        By input, the estimated share of failures that redrawing it alone undoes.
        NaN if no failure is known.
    criteria : DataFrame or None
        With two limits or named criteria, a row for each: ``share``, the estimated
        share of failures in which it fails (they may overlap); its threshold; and
        ``n_failed``, the runs that failed it.
    notes : tuple of (str, str)
        Labelled remarks on the runs, which the report shows.
    history : DataFrame
        `n_calls`, the four bounds and the estimate after each batch.
    feature_names : tuple of str
        The inputs' names, or "x0", "x1" and so on.
    categories : tuple
        For each input None, or the names of its categories, whose positions stand for
        them in `conflicts` and `center`. Empty if no input has any.
    distribution : tuple of str
        A description of each input.
    monotonic_cst : list or dict
        One entry an input. Where criteria differ, a dict of such lists by criterion.
    convex, tolerance : object
        As declared, and likewise a dict by criterion where they differ.
    center : ndarray of shape (n_features,)
        What "abs" and "outward" measure from.
    budget, batch_size, rtol, target, on_conflict, fails_above, fails_below : object
        As given.
    probability, tail : object
        As given for a quantile, and else None.
    seed : int
        The `random_state` that repeats the study.
    restarts : tuple of int
        Calls after which a resumed search could not be replayed, and began anew.
    version : str
        The release of skprae that started the study.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import Result, certify
    >>> result = certify(lambda X: X[:, 0] > 3, [stats.norm()],
    ...                  monotonic_cst=[1], budget=50, random_state=0)
    >>> Result.from_json(result.to_json()).upper == result.upper
    True
    >>> list(result.to_frame().columns)
    ['x0', 'failed']
    """

    # Tools that list a class's fields read its annotations, which are not inherited.
    __annotations__ = dict(Findings.__annotations__)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def to_frame(self) -> pd.DataFrame:
        """Every run as one table.

        Returns
        -------
        DataFrame
            The inputs and ``failed``; also ``outcome`` if outcomes are real, or a
            column for each named one, and ``error`` if a run crashed. Where a name is
            taken, the later column gets a trailing underscore.
        """
        names = self.feature_names
        frame = as_rows(as_numbers(self.X, self.categories), names, self.categories)
        failed = pd.array(self.y, dtype="boolean") if self.n_errors else self.y
        frame[free_name("failed", names)] = failed
        if isinstance(self.outcomes, pd.DataFrame):
            for name, column in self.outcomes.items():
                frame[free_name(name, list(frame))] = column
        elif self.tail or self.fails_above is not None or self.fails_below is not None:
            frame[free_name("outcome", names)] = self.outcomes
        if self.n_errors:
            frame[free_name("error", list(frame))] = pd.Series(self.errors)
        return frame

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """The whole result as JSON, which every later release reads.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to write it to as well.

        Returns
        -------
        str
            The JSON text.
        """
        arrays = ["center", "conflicts", "y", "outcomes", "importances", "history"]
        content = {
            **{name: to_plain(getattr(self, name)) for name in Bounds._fields},
            **{name: getattr(self, name) for name in _AS_IS},
            "probability": self.probability,
            "tail": self.tail,
            "feature_names": self.feature_names,
            "named": isinstance(self.X, pd.DataFrame),
            "distribution": self.distribution,
            "categories": self.categories,
            "notes": self.notes,
            "shares": None
            if self.criteria is None
            else to_plain(self.criteria["share"]),
            "X": to_plain(as_numbers(self.X, self.categories)),
            "restarts": self.restarts,
            "errors": list(self.errors.items()),
            "likeliest_failures": self.likeliest_failures.index.tolist(),
            **{name: to_plain(getattr(self, name)) for name in arrays},
        }
        text = stored.dumps("result", content)
        if path is not None:
            stored.write_whole(path, text)
        return text

    @classmethod
    def from_json(cls, source: str | os.PathLike[str]) -> "Result":
        """Read what :meth:`to_json` wrote. No code is executed.

        Parameters
        ----------
        source : str or path-like
            The JSON text, or the path of a file that holds it.

        Returns
        -------
        Result
            Equal to the one that was saved.
        """
        if isinstance(source, str) and source.lstrip()[:1] in _OPENINGS:
            label = "The text"
            plain = stored.loads("result", source, label)
        else:
            label = str(source)
            text = Path(source).expanduser().read_bytes()
            plain = stored.loads("result", text, label)
        with stored.reading(label):
            plain = upgrade_result(plain, plain["format_version"])
            names = tuple(plain["feature_names"])
            categories = categories_from_plain(plain["categories"])
            criterion = read_criterion(plain["fails_above"], plain["fails_below"])
            n, d = len(plain["X"]), len(names)
            X = from_plain(plain["X"], n, d)
            outcomes = from_plain(plain["outcomes"], *criterion.shape(n))
            table = as_rows(X, names, categories)
            bounds = from_plain([plain[name] for name in Bounds._fields], 5)
            return cls(
                **Bounds(*bounds.tolist())._asdict(),
                **{name: plain[name] for name in _AS_IS},
                probability=plain.get("probability"),
                tail=plain.get("tail"),
                conflicts=from_plain(plain["conflicts"], -1, 2, d),
                errors={int(row): str(text) for row, text in plain["errors"]},
                X=table if plain["named"] else as_rows(X, None, categories),
                y=as_labels(from_plain(plain["y"], n)),
                outcomes=as_outcomes(outcomes, criterion.names),
                criteria=criteria_frame(plain["shares"], criterion, outcomes),
                notes=tuple((str(label), str(text)) for label, text in plain["notes"]),
                categories=categories,
                likeliest_failures=table.take(plain["likeliest_failures"]),
                importances=importance_series(plain["importances"], names),
                history=history_frame(plain["history"]),
                feature_names=names,
                distribution=tuple(plain["distribution"]),
                center=from_plain(plain["center"], d),
                restarts=tuple(plain["restarts"]),
            )


def importance_series(values: Any, names: tuple[str, ...]) -> pd.Series:
    """A Series by input, all NaN if `values` is None."""
    shares = np.nan if values is None else from_plain(values, len(names))
    return pd.Series(shares, index=list(names), name="importance")


def criteria_frame(
    shares: Any, criterion: Criterion, outcomes: Floats
) -> pd.DataFrame | None:
    """A row for each limit, or None for a single one that has no name."""
    limits = criterion.limits
    if criterion.names is None and len(limits) < 2:
        return None
    columns = {
        "share": np.nan if shares is None else from_plain(shares, len(limits)),
        "fails_above": [x.threshold if x.sign == 1 else np.nan for x in limits],
        "fails_below": [x.threshold if x.sign == -1 else np.nan for x in limits],
        "n_failed": (criterion.failures(outcomes) == 1).sum(axis=0),
    }
    return pd.DataFrame(columns, pd.Index([x.name for x in limits], name="criterion"))


def history_frame(rows: Any) -> pd.DataFrame:
    frame = pd.DataFrame(from_plain(rows, -1, 6), columns=["n_calls", *Bounds._fields])
    return frame.astype({"n_calls": np.int64})
