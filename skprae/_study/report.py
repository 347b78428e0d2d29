"""A result in words, as plain lines or as a table for notebooks."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from skprae._study.tables import show_conflict

if TYPE_CHECKING:
    from skprae._study.result import Result

_STOPS = {
    None: "not finished",
    "budget": "the budget is spent",
    "rtol": "the bounds are within rtol",
    "resolved": "nothing worth a run is left",
    "contradiction": "stopped at a contradiction",
}
_KINDS = {
    1: "higher is worse",
    -1: "lower is worse",
    0: "nothing",
    "abs": "farther from {:.6g} is worse, on both sides alike",
    "outward": "farther from {:.6g} is worse, on each side",
}


def show_probability(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Four digits, rounded as asked."""
    if value in (0, 1) or np.isnan(value):
        return f"{value:g}"
    rounded = Context(prec=4, rounding=rounding).create_decimal(repr(float(value)))
    if rounded >= 0.01:
        return f"{rounded:f}"
    digits, exponent = f"{rounded:.3e}".split("e")
    return f"{digits}e{int(exponent):03d}"


def show_interval(lower: float, upper: float) -> str:
    """Rounded outwards, so that the printed bounds hold too."""
    low = show_probability(lower, ROUND_FLOOR)
    return f"{low} to {show_probability(upper, ROUND_CEILING)}"


def as_text(result: "Result") -> str:
    title, lines = _summary(result)
    width = max(len(label) for label, _ in lines)
    return "\n".join([title, *(f"  {label:{width}}  {text}" for label, text in lines)])


def as_html(result: "Result") -> str:
    title, lines = _summary(result)
    header = ["Input", "Distribution", "Assumed"]
    columns = [
        list(result.feature_names),
        list(result.distribution),
        [
            _KINDS[kind].format(center)
            for kind, center in zip(result.monotonic_cst, result.center, strict=True)
        ],
    ]
    if result.importances.notna().any():
        header.append("Importance (estimate)")
        columns.append([f"{share:.2f}" for share in result.importances])
    if len(result.likeliest_failures):
        header.append("Likeliest failure found")
        columns.append([f"{x:.5g}" for x in result.likeliest_failures.iloc[0]])
    summary = "".join(f"<tr>{_cell('th', a)}{_cell('td', b)}</tr>" for a, b in lines)
    inputs = "".join(
        f"<tr>{''.join(_cell('td', text) for text in row)}</tr>"
        for row in zip(*columns, strict=True)
    )
    # The classes keep MathJax from reading "$" in a name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong></p>"
        f"<table><tbody>{summary}</tbody></table>"
        f"<table><thead><tr>{''.join(_cell('th', text) for text in header)}</tr>"
        f"</thead><tbody>{inputs}</tbody></table></div>"
    )


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left">{escape(text)}</{tag}>'


def _summary(result: "Result") -> tuple[str, list[tuple[str, str]]]:
    if result.certified:
        title, lines = "Probability of failure", _bounds(result)
    else:
        title = "Probability of failure: NOT CERTIFIED, runs contradict monotonic_cst"
        lines = [("Bounds", show_interval(result.lower, result.upper))]
        for pair in result.conflicts[:1]:
            names = result.feature_names if hasattr(result.X, "columns") else None
            safe, failed = show_conflict(pair, names)
            lines += [("This run failed", failed), ("Yet this was safe", safe)]
    calls = f"{result.n_calls:,} of {result.budget:,}"
    if earlier := len(result.y) - result.n_calls:
        calls += f", and {earlier:,} earlier runs"
    stop = _STOPS.get(result.stop_reason, result.stop_reason)
    lines.append(("Simulator calls", f"{calls}; {stop}"))
    if result.n_errors:
        crashes = "counted as failed for the upper bound, as safe for the lower"
        lines.append(("Crashed runs", f"{result.n_errors:,}, {crashes}"))
        lines.append(("First crash", next(iter(result.errors.values()))))
    if result.restarts:
        restart = f"after {result.restarts[-1]:,} calls, as it could not be replayed"
        lines.append(("Search restarted", restart))
    return title, lines


def _bounds(result: "Result") -> list[tuple[str, str]]:
    estimate = show_probability(result.estimate)
    if not any(result.monotonic_cst):
        assumed = "a deterministic simulator, and no monotonicity"
    else:
        assumed = "a deterministic simulator, monotone as declared (not proved)"
    return [
        (
            f"{100 * result.confidence:.12g}% confidence bounds",
            show_interval(result.lower, result.upper),
        ),
        ("Estimate, no guarantee", "none" if np.isnan(result.estimate) else estimate),
        ("Sure bounds (hulls)", show_interval(result.hull_lower, result.hull_upper)),
        ("Assuming", assumed),
    ]
