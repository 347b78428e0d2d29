"""The data of a result, which its report and its stored form both read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skprae._journal.options import Options
from skprae._legacy.formats import was_in_doubt
from skprae._outcomes.criterion import Criterion, Threshold
from skprae._outcomes.quantile import read_any_criterion
from skprae._outcomes.tables import Categories, as_numbers
from skprae._proof.runs import Evidence
from skprae._results.conditional import Conditional
from skprae._typing import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings(Options):
    """`Result` documents the fields. Older pickles lack those that have a default."""

    lower: float
    upper: float
    estimate: float
    hull_lower: float
    hull_upper: float
    certified: bool
    conflicts: Floats
    n_calls: int
    n_errors: int
    errors: dict[int, str]
    stop_reason: str | None
    X: Any
    y: Any
    outcomes: Any
    likeliest_failures: pd.DataFrame
    importances: pd.Series
    history: pd.DataFrame
    feature_names: tuple[str, ...]
    distribution: tuple[str, ...]
    monotonic_cst: Any
    center: Floats
    budget: int
    fails_above: Threshold
    fails_below: Threshold
    seed: int
    restarts: tuple[int, ...]
    version: str
    convex: Any = False
    tolerance: float | dict[str, float] = 0.0
    probability: float | None = None
    tail: str | None = None
    forecast: int | None = None
    criteria: pd.DataFrame | None = None
    categories: Categories = ()
    notes: tuple[tuple[str, str], ...] = ()
    in_doubt: bool = False
    distribution_details: Any = None
    environment: dict[str, str] | None = None
    conditional: Conditional | None = None
    undeclared: tuple[str, ...] | None = None
    discrete: tuple[str, ...] | None = None
    within: dict[str, tuple[float, float]] | None = None
    mass_outside: float = 0.0
    model: str | None = None
    fails_if: Any = None
    fails_unless: Any = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"in_doubt": was_in_doubt(state)} | state)

    @property
    def verdict(self) -> str | None:
        """Whether `target` is "met", "not met" or "undecided". None without one.

        It is met if ``upper <= target`` in a certified study that has finished its
        audit and is not `in_doubt`, and not met if ``lower > target``.
        """
        if self.target is None:
            return None
        return verdict_of(self, self.lower, self.upper, self.target)

    @property
    def reliability_index(self) -> tuple[float, float]:
        """The confidence bounds as β: ``(norm.isf(upper), norm.isf(lower))``."""
        if self.probability is not None:
            raise AttributeError("Bounds on a quantile have no reliability index.")
        return -float(ndtri(self.upper)), -float(ndtri(self.lower))


def verdict_of(result: Findings, lower: float, upper: float, target: float) -> str:
    """For bounds that rest on the runs and assumptions of `result`."""
    if lower > target:
        return "not met"
    audited = result.certified and result.stop_reason is not None
    trusted = audited and not result.in_doubt
    return "met" if trusted and upper <= target else "undecided"


def criterion_behind(result: Findings) -> Criterion:
    limits, tail = (result.fails_above, result.fails_below), result.tail or "upper"
    return read_any_criterion(*limits, result.probability, tail)


def evidence_behind(result: Findings) -> Evidence:
    criterion, outcomes = criterion_behind(result), np.asarray(result.outcomes, float)
    failed = criterion.failures_or_labels(outcomes, np.asarray(result.y, float))
    X = as_numbers(result.X, result.categories)
    return Evidence(X, failed, criterion.margins(outcomes))


def assumes_nothing(result: Findings) -> bool:
    """Whether the study went on after a contradiction, and has bounds from that."""
    has_bounds = (result.lower, result.upper) != (0, 1)
    return not result.certified and result.on_conflict == "continue" and has_bounds
