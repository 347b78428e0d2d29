"""What a curve or a design found: a table by value, beside the result of its runs."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skprae._journal.schema import read_fields, to_plain, values_of
from skprae._results import curve_report
from skprae._results.findings import verdict_of
from skprae._results.result import Result
from skprae._results.saveable import Saveable

_STORED_APART = ("table", "overall")  # Every other field is stored as it is.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveResult(Saveable):
    """Bounds on the probability of failure at several values, which hold all at once.

    :func:`certify_curve` makes these.

    Attributes
    ----------
    table : DataFrame
        A row for each value. ``lower``, ``estimate``, ``upper``, ``hull_lower`` and
        ``hull_upper`` are as in :class:`Result`, and ``n_calls`` counts the runs that
        were placed for that value alone. A target adds ``verdict``. A p-box adds
        ``best_estimate`` and ``worst_estimate``, for its two extreme laws.
    overall : Result
        Every run, the assumptions and the notes. Its bounds span the whole table.
    target : float or None
        As given.
    distribution_details : list
        For each row of the table, its distribution in full, as in :class:`Result`.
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

    _KIND = "curve"

    table: pd.DataFrame
    overall: Result
    target: float | None
    distribution_details: list[Any]

    confidence = property(lambda self: self.overall.confidence)
    certified = property(lambda self: self.overall.certified)
    in_doubt = property(lambda self: self.overall.in_doubt)
    n_calls = property(lambda self: self.overall.n_calls)
    stop_reason = property(lambda self: self.overall.stop_reason)
    X = property(lambda self: self.overall.X)
    y = property(lambda self: self.overall.y)
    outcomes = property(lambda self: self.overall.outcomes)

    def __repr__(self) -> str:
        return curve_report.as_text(self)

    def _repr_html_(self) -> str:
        return curve_report.as_html(self)

    def _page(self, notes: str) -> str:
        from skprae.displays._reports import curve_page  # They import results.

        return str(curve_page(self, notes))

    def _to_plain(self) -> dict[str, Any]:
        numbers = self.table.drop(columns="verdict", errors="ignore")
        return {
            "values": self.table.index.tolist(),
            "columns": {name: to_plain(x.to_numpy()) for name, x in numbers.items()},
            "overall": json.loads(self.overall.to_json()),
            **to_plain(values_of(self, type(self), skip=_STORED_APART)),
        }

    @classmethod
    def _from_plain(cls, plain: dict[str, Any], version: int) -> Self:
        overall = Result.from_json(json.dumps(plain["overall"]))
        columns = {name: np.array(x, float) for name, x in plain["columns"].items()}
        fields = read_fields(cls, plain, version, skip=_STORED_APART)
        table = table_of(plain["values"], columns, overall, fields["target"])
        return cls(table=table, overall=overall, **fields)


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

    _KIND = "design"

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


def table_of(
    values: list[Any], columns: dict[str, Any], overall: Result, target: float | None
) -> pd.DataFrame:
    table = pd.DataFrame(columns, pd.Index(values, name="value"))
    if target is not None:
        bounds = zip(table["lower"], table["upper"], strict=True)
        table["verdict"] = [verdict_of(overall, *ends, target) for ends in bounds]
    return table.astype({"n_calls": np.int64})
