"""What a curve or a design found: a table by value, beside the result of its runs."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skprae._journal import stored
from skprae._journal.schema import from_plain, to_plain
from skprae._questions import question_of
from skprae._results import report
from skprae._results.findings import criterion_behind, verdict_of
from skprae._results.result import Result
from skprae._steering.several.point import Point

_COLUMNS = ["lower", "estimate", "upper", "hull_lower", "hull_upper", "n_calls"]
_OF_BOXES = ["best_estimate", "worst_estimate"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveResult:
    """Bounds on the probability of failure at several values, which hold all at once.

    :func:`certify_curve` makes these.

    Attributes
    ----------
    table : DataFrame
        A row for each value. ``lower``, ``estimate``, ``upper``, ``hull_lower`` and
        ``hull_upper`` are as in :class:`Result`, and ``n_calls`` counts the runs that
        were placed for that value. A target adds ``verdict``. A p-box adds
        ``best_estimate`` and ``worst_estimate``, for its two extreme laws.
    overall : Result
        Every run, the assumptions and the notes. Its bounds span the whole table.
    target : float or None
        As given.
    confidence, certified, in_doubt, n_calls, stop_reason, X, y, outcomes : object
        Those of `overall`. A contradiction or a doubt concerns every value.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import CurveResult, certify_curve
    >>> curve = certify_curve(lambda X: X[:, 0] > 3, lambda mean: [stats.norm(mean)],
    ...                       [0, 1], monotonic_cst=[1], budget=50, random_state=0)
    >>> CurveResult.from_json(curve.to_json()).table.equals(curve.table)
    True
    """

    _KIND: ClassVar[str] = "curve"

    table: pd.DataFrame
    overall: Result
    target: float | None

    confidence = property(lambda self: self.overall.confidence)
    certified = property(lambda self: self.overall.certified)
    in_doubt = property(lambda self: self.overall.in_doubt)
    n_calls = property(lambda self: self.overall.n_calls)
    stop_reason = property(lambda self: self.overall.stop_reason)
    X = property(lambda self: self.overall.X)
    y = property(lambda self: self.overall.y)
    outcomes = property(lambda self: self.overall.outcomes)

    def __repr__(self) -> str:
        title, lines, rows = self._title(), self._lines(), self._rows()
        width = max(len(label) for label, _ in lines)
        table = rows.to_string(index=False).splitlines() if len(rows) else []
        conditions = [f"{label:{width}}  {text}" for label, text in lines]
        return "\n  ".join([title, *table, *conditions])

    def _repr_html_(self) -> str:
        table = self._rows().to_html(index=False, border=0)
        lines = pd.DataFrame(self._lines()).to_html(header=False, index=False, border=0)
        # The classes keep MathJax from reading "$" in a name as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self._title())}</strong></p>{table}{lines}</div>"
        )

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
        numbers = self.table.drop(columns="verdict", errors="ignore")
        content = {
            "values": self.table.index.tolist(),
            "columns": {name: to_plain(x.to_numpy()) for name, x in numbers.items()},
            "overall": json.loads(self.overall.to_json()),
        }
        text = stored.dumps(self._KIND, content | to_plain(self._settings()))
        if path is not None:
            stored.write_whole(path, text)
        return text

    @classmethod
    def from_json(cls, source: str | os.PathLike[str]) -> Self:
        """Read what :meth:`to_json` wrote. No code is executed.

        Parameters
        ----------
        source : str or path-like
            The JSON text, or the path of a file that holds it.

        Returns
        -------
        CurveResult or DesignResult
            Equal to the one that was saved.
        """
        plain, label = stored.load_source(cls._KIND, source)
        with stored.reading(label):
            overall = Result.from_json(json.dumps(plain["overall"]))
            columns = {
                name: np.array(column, dtype=float)
                for name, column in plain["columns"].items()
            }
            settings = cls._read_settings(plain)
            table = _table(plain["values"], columns, overall, settings["target"])
            return cls(table=table, overall=overall, **settings)

    def _settings(self) -> dict[str, Any]:
        return {"target": self.target}

    @classmethod
    def _read_settings(cls, plain: dict[str, Any]) -> dict[str, Any]:
        return {"target": from_plain(float | None, plain["target"])}

    def _title(self) -> str:
        title = self._finding()
        if not self.certified:
            return f"{title}: NOT CERTIFIED, runs contradict the assumptions"
        return f"IN DOUBT. {title}" if self.in_doubt else title

    def _finding(self) -> str:
        against = f", against a target of {self.target:g}" if self.target else ""
        return f"Probability of failure by value{against}"

    def _lines(self) -> report.Lines:
        return report.conditions(self.overall)

    def _rows(self) -> pd.DataFrame:
        """The table in words, with the bounds rounded outwards."""
        question, table = question_of(criterion_behind(self.overall)), self.table

        def shown(column: str) -> list[str]:
            numbers = table[column]
            return [
                "none" if np.isnan(x) else question.show_estimate(x) for x in numbers
            ]

        bounds = f"{100 * self.confidence:.12g}% bounds, all at once"
        rows = {
            "Value": [x if isinstance(x, str) else f"{x:.6g}" for x in table.index],
            bounds: list(map(question.show_bounds, table["lower"], table["upper"])),
        }
        if "best_estimate" in table:
            rows["Estimate, best law"] = shown("best_estimate")
            rows["Worst law"] = shown("worst_estimate")
        else:
            rows["Estimate, no guarantee"] = shown("estimate")
        if "verdict" in table:
            rows["Verdict"] = table["verdict"].tolist()
        return pd.DataFrame(rows | {"Calls": table["n_calls"].tolist()})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignResult(CurveResult):
    """A value that meets a target, and the bounds at every value that was tried.

    :func:`certify_design` makes these. It has all that a :class:`CurveResult` has.

    Attributes
    ----------
    value : float or None
        The value nearest to the preferred end that was shown to meet the target. None
        if there is none, or if the runs contradict the assumptions or put them in
        doubt.
    rejected : float or None
        The nearest value on the preferred side of `value` that was shown not to meet
        it. Without a `value`, the farthest from the preferred end.
    between : tuple of float
        As given.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify_design
    >>> design = certify_design(
    ...     lambda X: X[:, 0], lambda margin: [stats.norm(-margin)], between=(0, 2),
    ...     target=1e-4, fails_above=0, monotonic_cst=[1], budget=50, random_state=0)
    >>> design.value, design.rejected
    (None, 2.0)
    """

    _KIND: ClassVar[str] = "design"

    between: tuple[float, float]

    @property
    def value(self) -> float | None:
        met = self.table.index[self.table["verdict"] == "met"]
        return float(met[0]) if len(met) else None

    @property
    def rejected(self) -> float | None:
        verdicts = self.table["verdict"]
        before = ~(verdicts == "met").cummax()
        missed = self.table.index[before & (verdicts == "not met")]
        return float(missed[-1]) if len(missed) else None

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"between": self.between}

    @classmethod
    def _read_settings(cls, plain: dict[str, Any]) -> dict[str, Any]:
        between = from_plain(tuple[float, float], plain["between"])
        return super()._read_settings(plain) | {"between": between}

    def _finding(self) -> str:
        target = f"the target of {self.target:g}"
        if self.value is not None:
            return f"Design: {self.value!r} meets {target}"
        span = "from {:g} to {:g}".format(*self.between)
        return f"No design: no value {span} was shown to meet {target}"

    def _lines(self) -> report.Lines:
        lines = []
        if self.rejected is not None:
            lines.append(("Shown not to meet it", repr(self.rejected)))
        if self.value is None and self.certified:
            lines.append(("Why no design", self._obstacle()))
        return lines + super()._lines()

    def _obstacle(self) -> str:
        table = self.table
        if self.in_doubt:
            return "the doubt must be settled first"
        if (table["verdict"] == "not met").all():
            return "every value that was tried misses the target"
        if (table.get("worst_estimate", table["estimate"]) > self.target).all():
            return "at every value that was tried, the estimate is above the target"
        return "the upper bounds are too wide: it takes more calls, or stronger claims"


def table_of(
    values: Sequence[Any], points: list[Point], overall: Result
) -> pd.DataFrame:
    """A row for each of `values`, whose `points` a contradiction makes void."""
    if not (overall.certified and points):
        points = [Point.unbounded()] * len(values)
    has_boxes = any(point.has_box for point in points)
    columns = {
        name: np.array([getattr(point, name) for point in points], dtype=float)
        for name in _COLUMNS + _OF_BOXES * has_boxes
    }
    return _table(list(values), columns, overall, overall.target)


def _table(
    values: list[Any], columns: dict[str, Any], overall: Result, target: float | None
) -> pd.DataFrame:
    table = pd.DataFrame(columns, pd.Index(values, name="value"))
    if target is not None:
        bounds = zip(table["lower"], table["upper"], strict=True)
        table["verdict"] = [verdict_of(overall, *ends, target) for ends in bounds]
    return table.astype({"n_calls": np.int64})
