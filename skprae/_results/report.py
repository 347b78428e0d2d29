"""A result in words, as plain lines or as a table for notebooks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skprae._journal.assumptions import is_auto
from skprae._outcomes.tables import show_conflict
from skprae._proof.claim import Claim
from skprae._questions import Question, question_of
from skprae._results.advice import advice
from skprae._results.assumptions import claims_behind
from skprae._results.conditional_report import conditional_lines
from skprae._results.findings import Findings, assumes_nothing, criterion_behind
from skprae._results.layout import html_layout, html_table, show_value, text_layout
from skprae._results.model_report import model_lines
from skprae._typing import Lines

_N_RANGES = 4  # The most that are spelt out.
_STOPS = {
    None: "not finished",
    "budget": "the budget is spent",
    "rtol": "the bounds are within rtol",
    "target": "the target is decided",
    "conditional": "only the conditional bounds can give what was asked, and they do",
    "resolved": "nothing worth a run is left",
    "effort": "the budget allows no more free draws, and few of them need a run",
    "contradiction": "stopped at a contradiction",
}
_KINDS = {
    1: "higher is worse",
    -1: "lower is worse",
    0: "nothing",
    "abs": "farther from {:.6g} is worse, on both sides alike",
    "outward": "farther from {:.6g} is worse, on each side",
    "inward": "nearer to {:.6g} is worse, on each side",
    "negligible": "negligible: the tolerance covers it",
}


def as_text(result: Findings) -> str:
    return text_layout(*summary(result))


def as_html(result: Findings) -> str:
    (title, lines), (header, rows) = summary(result), by_input(result)
    return html_layout(title, html_table(lines), html_table(rows, header))


def by_input(result: Findings) -> tuple[list[str], list[tuple[str, ...]]]:
    """A header, and a row for each input."""
    header = ["Input", "Distribution"]
    columns = [list(result.feature_names), list(result.distribution)]
    signs = {name: claim.kinds for name, claim in claims_behind(result).items()}
    if len(distinct := set(signs.values())) == 1:
        signs = {"": distinct.pop()}
    for name, kinds in signs.items():
        header.append(f"Assumed for {name}" if name else "Assumed")
        pairs = zip(kinds, result.center, strict=True)
        columns.append([_KINDS[kind].format(center) for kind, center in pairs])
    if result.importances.notna().any():
        header.append("Importance (estimate)")
        columns.append([f"{share:.2f}" for share in result.importances])
    if len(result.likeliest_failures):
        header.append("Likeliest failure found")
        columns.append([show_value(x) for x in result.likeliest_failures.iloc[0]])
    return header, list(zip(*columns, strict=True))


def conditions(result: Findings) -> Lines:
    """All but the bounds, for a report that has a table of them."""
    question = question_of(criterion_behind(result))
    assumed = _assumptions(result, question) if result.certified else []
    return [*result.notes, *assumed, *_effort(result, question)]


def summary(result: Findings) -> tuple[str, Lines]:
    question = question_of(criterion_behind(result))
    title = question.title
    if result.target is not None:
        title = (
            f"Verdict: {result.verdict}. {title}, against a target of {result.target:g}"
        )
    lines = _bounds(result, question) + _decision(result) + _shares(result)
    if result.model is not None:
        return title, lines + model_lines(result, question)
    effort = _range(result) + _effort(result, question)
    if not result.certified:
        title += ": NOT CERTIFIED, runs contradict monotonic_cst"
        if any(claim.convex for claim in claims_behind(result).values()):
            title += " or convex"
        evidence = list(result.notes) or _pair(result)
        return title, _bounds(result, question) + _shares(result) + evidence + effort
    lines += _assumptions(result, question) + conditional_lines(result, question)
    lines += effort
    if result.in_doubt:  # A doubt comes before the bounds.
        return f"IN DOUBT. {title}", [*result.notes, *lines]
    return title, [*lines, *result.notes, *advice(result, question)]


def _bounds(result: Findings, question: Question) -> Lines:
    label = f"{100 * result.confidence:.12g}% confidence bounds"
    interval = question.show_bounds(result.lower, result.upper)
    known = not np.isnan(result.estimate)
    text = question.show_estimate(result.estimate) if known else "none"
    estimate = ("Estimate, no guarantee", text)
    if is_auto(result.monotonic_cst):
        return [(label, interval), estimate]
    if result.certified:
        sure = question.show_bounds(result.hull_lower, result.hull_upper)
        return [(label, interval), estimate, ("Sure bounds (hulls)", sure)]
    if not assumes_nothing(result):
        return [("Bounds", interval)]
    text = f"{interval} ({label}, from draws after the contradiction)"
    return [("Certified bounds", "none"), ("Assuming nothing", text), estimate]


def _pair(result: Findings) -> Lines:
    """For results of the first format, which have no notes."""
    if not len(result.conflicts):
        return []
    names = result.feature_names if hasattr(result.X, "columns") else None
    safe, failed = show_conflict(result.conflicts[0], names)
    return [("This run failed", failed), ("Yet this was safe", safe)]


def _decision(result: Findings) -> Lines:
    if result.target is None:
        return []
    low, high = result.reliability_index
    low, high = np.floor(100 * low) / 100, np.ceil(100 * high) / 100
    lines = [("Reliability index", f"{low:.2f} to {high:.2f}")]
    if result.verdict != "undecided":
        return lines
    if result.in_doubt:
        return [*lines, ("Still to do", "settle the doubt")]
    if result.upper <= result.target:
        return [*lines, ("Still to do", "the audit of the assumptions")]
    if result.forecast is not None:
        text = f"about {result.forecast:,} more calls would decide it"
    elif result.stop_reason == "budget":
        text = "none: the runs do not show how many more calls would decide it"
    else:
        return lines
    return [*lines, ("Forecast, no guarantee", text)]


def _shares(result: Findings) -> Lines:
    if result.criteria is None or result.criteria["share"].isna().all():
        return []
    shares = result.criteria["share"].sort_values(ascending=False, kind="stable")
    text = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    return [("Share of failures, estimated", text)]


def _assumptions(result: Findings, question: Question) -> Lines:
    if is_auto(result.monotonic_cst):
        return [("Assuming", "nothing of the simulator")]
    lines = [
        (f"Assuming, of {name}" if name else "Assuming", _claim(result, claim))
        for name, claim in claims_behind(result).items()
    ]
    is_bounded = result.upper < question.unbounded.upper
    if is_bounded and claims_anything(result) and not (result.y == 1).any():
        lines.append(("No run has failed", "the bound rests on the claims alone"))
    return lines


def claims_anything(result: Findings) -> bool:
    return any(any(one.kinds) or one.convex for one in claims_behind(result).values())


def _claim(result: Findings, claim: Claim) -> str:
    parts = [] if claim.tolerance else ["a deterministic simulator"]
    parts.append("monotone as declared" if any(claim.kinds) else "no monotonicity")
    if claim.convex:
        each = "" if result.criteria is None else " (each limit's own)"
        scales = _scales(result.feature_names, claim.convex)
        parts.append(f"a safe set{each} that is convex{scales}")
    if n_negligible := claim.kinds.count("negligible"):
        parts.append(f"{n_negligible:,} of the inputs negligible")
    if claim.tolerance:
        parts.append(f"to within a tolerance of {claim.tolerance:g}")
    text = ", ".join(parts)
    return f"{text} (not proved)" if any(claim.kinds) or claim.convex else text


def _scales(names: Sequence[str], convex: Sequence[Any]) -> str:
    logged = [name for name, x in zip(names, convex, strict=True) if x == "log"]
    if len(logged) == len(names):
        return " in the logarithms of the inputs"
    return f" with {', '.join(logged)} in logarithms" if logged else ""


def _range(result: Findings) -> Lines:
    if not result.within:
        return []
    ranges = [f"{x} {lo:.5g} to {hi:.5g}" for x, (lo, hi) in result.within.items()]
    if (more := len(ranges) - _N_RANGES) > 0:
        ranges[_N_RANGES:] = [f"and {more:,} more"]
    text = f"{result.mass_outside:.3g}, of which nothing is claimed or estimated"
    return [
        ("Only within", ", ".join(ranges)),
        ("Mass outside", f"{text}; the bounds allow for it"),
    ]


def _effort(result: Findings, question: Question) -> Lines:
    calls = f"{result.n_calls:,} of {result.budget:,}"
    if earlier := len(result.y) - result.n_calls:
        calls += f", and {earlier:,} earlier runs"
    stop = _STOPS.get(result.stop_reason, result.stop_reason)
    lines = [("Simulator calls", f"{calls}; {stop}")]
    if result.n_errors:
        lines.append(("Crashed runs", f"{result.n_errors:,}, {question.crash_rule}"))
        lines.append(("First crash", next(iter(result.errors.values()))))
    if result.restarts:
        restart = f"after {result.restarts[-1]:,} calls, as it could not be replayed"
        lines.append(("Search restarted", restart))
    return lines
