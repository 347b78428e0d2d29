"""A curve or a design in words, as plain lines or as tables for notebooks."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skprae._questions import question_of
from skprae._results import report
from skprae._results.findings import criterion_behind
from skprae._results.layout import html_layout, html_table, show_value, text_layout
from skprae._typing import Lines

if TYPE_CHECKING:
    from skprae._results.curve import CurveResult


def as_text(curve: "CurveResult") -> str:
    table = rows(curve)
    by_value = table.to_string(index=False).splitlines() if len(table) else []
    return text_layout(title(curve), lines(curve), by_value)


def as_html(curve: "CurveResult") -> str:
    table = rows(curve)
    by_value = html_table(table.itertuples(index=False), list(table))
    return html_layout(title(curve), by_value, html_table(lines(curve)))


def title(curve: "CurveResult") -> str:
    text = "Probability of failure by value"
    if _is_design(curve):
        text = _finding(curve)
    elif curve.target is not None:
        text += f", against a target of {curve.target:g}"
    if not curve.certified:
        return f"{text}: NOT CERTIFIED, runs contradict the assumptions"
    return f"IN DOUBT. {text}" if curve.in_doubt else text


def lines(curve: "CurveResult") -> Lines:
    decision = _decision(curve) if _is_design(curve) and curve.certified else []
    return decision + report.conditions(curve.overall)


def rows(curve: "CurveResult") -> pd.DataFrame:
    """The table in words, with the bounds rounded outwards."""
    question, table = question_of(criterion_behind(curve.overall)), curve.table

    def shown(column: str) -> list[str]:
        numbers = table[column]
        return ["none" if np.isnan(x) else question.show_estimate(x) for x in numbers]

    bounds = f"{100 * curve.confidence:.12g}% bounds, all at once"
    columns: dict[str, Any] = {
        "Value": [show_value(x, digits=12) for x in table.index],
        bounds: list(map(question.show_bounds, table["lower"], table["upper"])),
    }
    if "best_estimate" in table:
        columns["Estimate, best law"] = shown("best_estimate")
        columns["Worst law"] = shown("worst_estimate")
    else:
        columns["Estimate, no guarantee"] = shown("estimate")
    if "verdict" in table:
        columns["Verdict"] = table["verdict"].tolist()
    return pd.DataFrame(columns | {"Calls": table["n_calls"].tolist()})


def _is_design(curve: "CurveResult") -> bool:
    return hasattr(curve, "between")


def _finding(design: Any) -> str:
    target = f"the target of {design.target:g}"
    if design.value is not None:
        return f"Design: {design.value!r} meets {target}"
    span = "from {:g} to {:g}".format(*design.between)
    return f"No design: no value {span} was shown to meet {target}"


def _decision(design: Any) -> Lines:
    found = []
    if design.rejected is not None:
        found.append(("Shown not to meet it", repr(design.rejected)))
    if design.value is None:
        found.append(("Why no design", _obstacle(design)))
    return found


def _obstacle(design: Any) -> str:
    table = design.table
    if design.in_doubt:
        return "the doubt must be settled first"
    if (table["verdict"] == "not met").all():
        return "every value that was tried misses the target"
    if not (table.get("worst_estimate", table["estimate"]) <= design.target).any():
        return "at every value that was tried, the estimate is above the target"
    return "the upper bounds are too wide: it takes more calls, or stronger claims"
