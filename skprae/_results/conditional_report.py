"""In plain words, what a user would have to vouch for to rely on `conditional`."""

from collections.abc import Sequence
from typing import Any

from skprae._questions import Question
from skprae._results.findings import Findings, criterion_behind

_N_NAMED = 12  # Inputs in one list.
_ENTRIES = {
    1: "raising {} never ends a failure",
    -1: "lowering {} never ends a failure",
    "abs": "moving {} farther from the centre, to either side, never ends a failure",
    "outward": "moving {} outwards from the centre never ends a failure",
    "inward": "moving {} in towards the centre never ends a failure",
    "negligible": "changing {} hardly matters",
}
_WITH_TWO_LIMITS = _ENTRIES | {
    1: "raising {} never takes the outcome down across a limit",
    -1: "lowering {} never takes the outcome down across a limit",
}


def conditional_lines(result: Findings, question: Question) -> list[tuple[str, str]]:
    if (found := result.conditional) is None:
        return []
    interval = question.show_bounds(found.lower, found.upper)
    text = "only if what follows is true. The runs fit it, which does not prove it"
    lines = [("Conditional bounds", f"{interval}, {text}")]
    criterion = criterion_behind(result)
    names = criterion.names or ("",)
    columns = [limit.column for limit in criterion.limits]
    for column, name in enumerate(names):
        own = {key: _for_outcome(x, name, names) for key, x in found.claims.items()}
        label = f"To vouch for, of {name}" if name else "To vouch for"
        for sentence in _sentences(own, result.feature_names, columns.count(column)):
            lines.append((label, sentence))
            label = ""
    y = "outcomes" if criterion.is_real else "y"
    declare = f"certify(..., X=result.X, y=result.{y}, **result.conditional.claims)"
    return [*lines, ("If you can", f"declare it, and keep the runs: {declare}")]


def _for_outcome(value: Any, name: str, names: Sequence[str]) -> Any:
    """A keyword's value for one outcome. A dict by input is the same for all."""
    is_by_outcome = isinstance(value, dict) and set(value) == set(names)
    return value[name] if is_by_outcome else value


def _sentences(
    claims: dict[str, Any], names: Sequence[str], n_limits: int
) -> list[str]:
    entries, sentences = _by_input(claims["monotonic_cst"], names), []
    for kind, text in (_WITH_TWO_LIMITS if n_limits > 1 else _ENTRIES).items():
        if inputs := [name for name in names if entries[name] == kind]:
            sentences.append(text.format(_listed(inputs, "or")))
    if claims["convex"]:
        scales = _by_input(claims["convex"], names)
        logged = [name for name in names if scales[name] == "log"]
        scale = f", in the logarithms of {_listed(logged, 'and')}" if logged else ""
        each = ", for each limit by itself" if n_limits > 1 else ""
        sentences.append(f"every average of safe inputs is safe{scale}{each}")
    if tolerance := claims["tolerance"]:
        sentences.append(
            f"all noise and exceptions together reverse this by at most {tolerance:g} "
            f"in the outcome, so noise alone stays within {tolerance / 2:g} either way"
        )
    else:
        sentences.append("the same inputs always give the same outcome")
    if isinstance(within := claims.get("within"), int):
        sentences.append(f"this need only hold within {within} standard deviations")
    return sentences


def _by_input(value: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    values = value if isinstance(value, list) else [value] * len(names)
    return dict(zip(names, values, strict=True))


def _listed(names: list[str], word: str) -> str:
    if len(names) > _N_NAMED:
        names = [*names[:3], f"{len(names) - 3} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
