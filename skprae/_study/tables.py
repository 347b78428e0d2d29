"""Runs in the forms that users see."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skprae._typing import Floats
from skprae.exceptions import SimulatorError


def column_names(names: Sequence[str] | None, n_features: int) -> tuple[str, ...]:
    return tuple(names or (f"x{j}" for j in range(n_features)))


def free_name(wanted: str, taken: Sequence[str] | None) -> str:
    """A name for a column of ours, which an input may have taken."""
    while wanted in (taken or ()):
        wanted += "_"
    return wanted


def as_rows(X: Floats, names: Sequence[str] | None) -> Any:
    """A copy of `X`: a DataFrame if the inputs have names."""
    return X.copy() if names is None else pd.DataFrame(X.copy(), columns=list(names))


def as_labels(failed: Floats) -> Any:
    """Booleans, unless a crashed run needs NaN."""
    return failed.copy() if np.isnan(failed).any() else failed.astype(bool)


def show_row(row: Floats, names: Sequence[str] | None, digits: int = 17) -> str:
    """One run's inputs, by default exactly, so that it can be repeated."""
    texts = [repr(float(f"{value:.{digits}g}")) for value in row]
    if names is None:
        return f"[{', '.join(texts)}]"
    return ", ".join(f"{n}={text}" for n, text in zip(names, texts, strict=True))


def show_conflict(pair: Floats, names: Sequence[str] | None) -> tuple[str, str]:
    """A safe and a failed run, with enough digits to show every difference."""
    digits = next(
        digits
        for digits in range(6, 18)
        if all(a == b or f"{a:.{digits}g}" != f"{b:.{digits}g}" for a, b in pair.T)
    )
    return show_row(pair[0], names, digits), show_row(pair[1], names, digits)


def crash_error(
    row: Floats, names: Sequence[str] | None, reason: str, advice: str = ""
) -> SimulatorError:
    error = SimulatorError(
        f"The run at {show_row(row, names)} gave no outcome. {reason.rstrip('.')}.\n"
        f"{advice}With on_error='bound', a crashed run counts as failed for the upper "
        "bound and as safe for the lower."
    )
    error.input = dict(zip(names, row.tolist(), strict=True)) if names else row.copy()
    return error


def attach_runs(
    error: BaseException,
    names: Sequence[str] | None,
    X: Floats,
    failed: Floats,
    outcomes: Floats,
) -> None:
    """Let an error carry the finished runs. They survive pickling with it."""
    runs = {"X": as_rows(X, names), "y": as_labels(failed), "outcomes": outcomes}
    vars(error).update(runs)
    if len(X):
        error.add_note(
            f"The {len(X):,} finished runs are in this error's attributes X and y. "
            "Pass them as X= and y= so that none is paid for twice."
        )
