"""Runs in the forms that users see."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skprae._typing import Floats
from skprae.distributions._categories import category_codes
from skprae.exceptions import SimulatorError

# For each input None, or the names that its values 0, 1, ... stand for.
Categories = Sequence[Sequence[str] | None]
BOUND_ADVICE = (
    "With on_error='bound', a crashed run counts as failed for the upper bound and as "
    "safe for the lower."
)


def column_names(names: Sequence[str] | None, n_features: int) -> tuple[str, ...]:
    return tuple(names or (f"x{j}" for j in range(n_features)))


def free_name(wanted: str, taken: Sequence[str] | None) -> str:
    """A name for a column of ours, which an input may have taken."""
    while wanted in (taken or ()):
        wanted += "_"
    return wanted


def as_rows(X: Floats, names: Sequence[str] | None, categories: Categories = ()) -> Any:
    """A copy of `X` with categories by name: a DataFrame if the inputs have names."""
    words = {
        j: np.array(listed, dtype=object)[np.rint(X[:, j]).astype(np.intp)]
        for j, listed in enumerate(categories)
        if listed
    }
    if names is None:
        rows = X.astype(object if words else np.float64)
        for j, column in words.items():
            rows[:, j] = column
        return rows
    frame = pd.DataFrame(X.copy(), columns=list(names))
    for j, column in words.items():
        frame[names[j]] = column
    return frame


def as_numbers(rows: Any, categories: Categories) -> Floats:
    """The inverse of `as_rows`."""
    cells = np.array(rows, dtype=object if any(categories) else np.float64)
    for j, listed in enumerate(categories):
        if listed:
            cells[:, j] = category_codes(cells[:, j], listed, f"input {j}")
    return cells.astype(np.float64)


def as_outcomes(values: Floats, names: Sequence[str] | None) -> Any:
    """A DataFrame if the outcomes have names."""
    return values if names is None else pd.DataFrame(values, columns=list(names))


def as_labels(failed: Floats) -> Any:
    """Booleans, unless a crashed run needs NaN."""
    return failed.copy() if np.isnan(failed).any() else failed.astype(bool)


def show_row(
    row: Floats,
    names: Sequence[str] | None,
    digits: int = 17,
    categories: Categories = (),
) -> str:
    """One run's inputs, by default exactly, so that it can be repeated."""
    texts = [
        repr(value if isinstance(value, str) else float(f"{value:.{digits}g}"))
        for value in as_rows(row[None], None, categories)[0]
    ]
    if names is None:
        return f"[{', '.join(texts)}]"
    return ", ".join(f"{n}={text}" for n, text in zip(names, texts, strict=True))


def show_conflict(
    pair: Floats, names: Sequence[str] | None, categories: Categories = ()
) -> tuple[str, str]:
    """A safe and a failed run, with enough digits to show every difference."""
    digits = next(
        digits
        for digits in range(6, 18)
        if all(a == b or f"{a:.{digits}g}" != f"{b:.{digits}g}" for a, b in pair.T)
    )
    safe, failed = (show_row(row, names, digits, categories) for row in pair)
    return safe, failed


def show_apart(a: float, b: float) -> tuple[str, str]:
    """Two numbers in four digits, or as many as tell them apart."""
    digits = next((n for n in range(4, 18) if f"{a:.{n}g}" != f"{b:.{n}g}"), 4)
    return f"{a:.{digits}g}", f"{b:.{digits}g}"


def crash_error(
    row: Floats,
    names: Sequence[str] | None,
    categories: Categories,
    reason: str,
    advice: str,
) -> SimulatorError:
    shown = show_row(row, names, categories=categories)
    error = SimulatorError(
        f"The run at {shown} gave no outcome. {reason.rstrip('.')}.\n{advice}"
    )
    values = as_rows(row[None], None, categories)[0]
    error.input = dict(zip(names, values.tolist(), strict=True)) if names else values
    return error
