"""What a study found."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skprae._proof.constraints import Kind, read_constraints
from skprae._steering import Bounds
from skprae._study import report, stored
from skprae._study.stored import from_plain, to_plain
from skprae._study.tables import as_labels, as_rows, free_name
from skprae._typing import Floats

_OPENINGS = ("{", "[", "", stored.BOM)
_AS_IS = (
    *("confidence", "certified", "n_calls", "n_errors", "stop_reason", "budget"),
    *("rtol", "batch_size", "fails_above", "fails_below", "seed", "version"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Bounds on the probability of failure, with the runs and assumptions behind them.

    :func:`certify` and :meth:`Study.result` make these. All bounds assume that the
    simulator is deterministic, and monotone as `monotonic_cst` declares.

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
        False if runs contradict `monotonic_cst`. The bounds are then 0 and 1.
    conflicts : ndarray of shape (n_conflicts, 2, n_features)
        Such pairs of runs, in the user's units: the safe one, then the failed one.
    n_calls : int
        Runs of the simulator, crashed ones included and earlier ones not.
    n_errors : int
        Runs in `X` that crashed.
    errors : dict
        What each of them reported, by its position in `X`.
    stop_reason : {"budget", "rtol", "resolved", "contradiction"} or None
        "resolved" means that nothing worth a run is left, and None that the study
        has not finished.
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run, earlier ones first. A DataFrame if the inputs have names.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those.
    outcomes : ndarray of shape (n_runs,)
        The real outcome of each run, or NaN where it had none.
    likeliest_failures : DataFrame
        Up to ten failed runs, likeliest first, indexed by position in `X`.
    importances : Series
        By input, the estimated share of failures that redrawing it alone undoes.
        NaN if no failure is known.
    history : DataFrame
        `n_calls`, the four bounds and the estimate after each batch.
    feature_names : tuple of str
        The inputs' names, or "x0", "x1" and so on.
    distribution : tuple of str
        A description of each input.
    monotonic_cst : list
        One entry an input.
    center : ndarray of shape (n_features,)
        What "abs" and "outward" measure from.
    budget, batch_size, rtol, fails_above, fails_below : number or None
        As given.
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

    lower: float
    upper: float
    estimate: float
    hull_lower: float
    hull_upper: float
    confidence: float
    certified: bool
    conflicts: Floats
    n_calls: int
    n_errors: int
    errors: dict[int, str]
    stop_reason: str | None
    X: Any
    y: Any
    outcomes: Floats
    likeliest_failures: pd.DataFrame
    importances: pd.Series
    history: pd.DataFrame
    feature_names: tuple[str, ...]
    distribution: tuple[str, ...]
    monotonic_cst: list[Kind]
    center: Floats
    budget: int
    batch_size: int | None
    rtol: float | None
    fails_above: float | None
    fails_below: float | None
    seed: int
    restarts: tuple[int, ...]
    version: str

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    def to_frame(self) -> pd.DataFrame:
        """Every run as one table.

        Returns
        -------
        DataFrame
            The inputs and ``failed``; also ``outcome`` if outcomes are real, and
            ``error`` if a run crashed. Where an input has such a name, ours gets a
            trailing underscore.
        """
        names = self.feature_names
        frame = as_rows(np.asarray(self.X), names)
        failed = pd.array(self.y, dtype="boolean") if self.n_errors else self.y
        frame[free_name("failed", names)] = failed
        if self.fails_above is not None or self.fails_below is not None:
            frame[free_name("outcome", names)] = self.outcomes
        if self.n_errors:
            frame[free_name("error", names)] = pd.Series(self.errors)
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
        arrays = ["center", "conflicts", "X", "y", "outcomes", "importances", "history"]
        content = {
            **{name: to_plain(getattr(self, name)) for name in Bounds._fields},
            **{name: getattr(self, name) for name in _AS_IS},
            "feature_names": self.feature_names,
            "named": isinstance(self.X, pd.DataFrame),
            "distribution": self.distribution,
            "monotonic_cst": self.monotonic_cst,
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
            names = tuple(plain["feature_names"])
            n, d = len(plain["X"]), len(names)
            X = from_plain(plain["X"], n, d)
            bounds = from_plain([plain[name] for name in Bounds._fields], 5)
            return cls(
                **Bounds(*bounds.tolist())._asdict(),
                **{name: plain[name] for name in _AS_IS},
                conflicts=from_plain(plain["conflicts"], -1, 2, d),
                errors={int(row): str(text) for row, text in plain["errors"]},
                X=as_rows(X, names if plain["named"] else None),
                y=as_labels(from_plain(plain["y"], n)),
                outcomes=from_plain(plain["outcomes"], n),
                likeliest_failures=as_rows(X, names).take(plain["likeliest_failures"]),
                importances=importance_series(plain["importances"], names),
                history=history_frame(plain["history"]),
                feature_names=names,
                distribution=tuple(plain["distribution"]),
                monotonic_cst=read_constraints(plain["monotonic_cst"], d),
                center=from_plain(plain["center"], d),
                restarts=tuple(plain["restarts"]),
            )


def importance_series(values: Any, names: tuple[str, ...]) -> pd.Series:
    """A Series by input, all NaN if `values` is None."""
    shares = np.nan if values is None else from_plain(values, len(names))
    return pd.Series(shares, index=list(names), name="importance")


def history_frame(rows: Any) -> pd.DataFrame:
    frame = pd.DataFrame(from_plain(rows, -1, 6), columns=["n_calls", *Bounds._fields])
    return frame.astype({"n_calls": np.int64})
