"""The lines that a report has only for a fitted model."""

from skprae._questions import Question
from skprae._results.findings import Findings
from skprae._results.layout import show_value
from skprae._typing import Lines

_N_SHOWN = 4  # Inputs, in a line of text.
_STOPS = {
    "budget": "the budget is spent",
    "rtol": "the bounds are within rtol",
    "target": "the target is decided",
    "resolved": "the proof leaves nothing to draw",
}


def model_lines(result: Findings, question: Question) -> Lines:
    lines = []
    if (result.hull_lower, result.hull_upper) != (0, 1):
        sure = question.show_bounds(result.hull_lower, result.hull_upper)
        lines.append(("Sure bounds", sure))
    stop = _STOPS[str(result.stop_reason)]
    lines += [
        ("Model", str(result.model)),
        ("Fails", _failure(result)),
        ("Assuming", "nothing of the model"),
        ("Draws", f"{result.n_calls:,} of {result.budget:,}; {stop}"),
        *result.notes,
        *_failures(result),
    ]
    if question.is_common(result.estimate):
        lines.append(
            ("Failure is common", "check that failure is not stated in reverse")
        )
    elif result.stop_reason == "budget" and question.is_wide(
        result.lower, result.upper
    ):
        lines.append(("What would help", "more draws (a larger budget)"))
    return lines


def _failure(result: Findings) -> str:
    ways = [
        ("if it predicts", result.fails_if),
        ("unless it predicts", result.fails_unless),
        ("above", result.fails_above),
        ("below", result.fails_below),
    ]
    given = [f"{words} {value!r}" for words, value in ways if value is not None]
    return ", or ".join(given) or "where it returns True"


def _failures(result: Findings) -> Lines:
    """Of the inputs that matter most."""
    if not len(result.likeliest_failures):
        return [("Failures found", "none")]
    ranked = result.importances.sort_values(ascending=False, kind="stable")[:_N_SHOWN]
    more = ", ..." if len(result.importances) > _N_SHOWN else ""
    values = result.likeliest_failures.iloc[0][ranked.index].items()
    likeliest = (f"{name}={show_value(value)}" for name, value in values)
    shares = (f"{name} {share:.2f}" for name, share in ranked.items())
    return [
        ("Likeliest failure found", ", ".join(likeliest) + more),
        ("Importances, estimated", ", ".join(shares) + more),
    ]
