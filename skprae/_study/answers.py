"""Checking a table of outcomes in full, before any of it enters the record."""

from typing import Any

import numpy as np

from skprae._study.outcomes import read_values
from skprae._study.record import Record
from skprae._study.rounding import warn_if_rounded
from skprae._study.rows import align, identify, read_rows
from skprae._study.tables import BOUND_ADVICE, crash_error
from skprae.distributions._inputs import Inputs


def read_answers(
    record: Record, law: Inputs, rows: Any, outcomes: Any, on_error: str
) -> dict[int, float]:
    """The outcomes that are new, by id."""
    setup = record.setup
    single = isinstance(outcomes, str) or not np.iterable(outcomes)
    ids, inputs = read_rows(
        rows, setup.names, record.X.shape[1], single, law.categories
    )
    columns = np.column_stack([part for part in (ids, inputs) if part is not None])
    values, boolean = read_values(align(rows, outcomes), len(columns), "outcomes")
    setup.criterion.check(values, boolean, "outcomes")
    # Spreadsheets export lines that are wholly empty.
    filled = ~(np.isnan(columns).all(axis=1) & np.isnan(values))
    told = record.told()
    found = identify(
        None if ids is None else ids[filled],
        None if inputs is None else inputs[filled],
        record.X,
        setup.names,
        told,
        law.categories,
    )
    answers: dict[int, float] = {}
    for run, value in zip(found.tolist(), values[filled].tolist(), strict=True):
        # A crashed run may be tried again, as long as the search has not seen it.
        retried = run in record.errors and run >= record.n_seen and not np.isnan(value)
        if run in answers or (told[run] and not retried):
            _check_repeat(record, run, answers.get(run, record.outcomes[run]), value)
        elif np.isnan(value) and on_error == "raise":
            raise crash_error(
                record.X[run],
                setup.names,
                (),
                f"The outcome for id {run} is blank, NaN or None",
                "Nothing was recorded. Leave out rows that have not been run yet. "
                + BOUND_ADVICE,
            )
        else:
            answers[run] = value
    if inputs is not None:
        warn_if_rounded(record, law, found, inputs[filled], stacklevel=4)
    return answers


def _check_repeat(record: Record, run: int, old: float, new: float) -> None:
    labels = record.setup.criterion.failed(np.array([old, new]))
    same_label = np.array_equal(labels[0], labels[1], equal_nan=True)
    if not (same_label and np.isclose(old, new, rtol=1e-6, atol=0, equal_nan=True)):
        before, now = ("a crash" if np.isnan(x) else repr(float(x)) for x in (old, new))
        raise ValueError(
            f"The row with id {run} was told as {before}, and now as {now}. An outcome "
            "cannot be changed. Nothing was recorded."
        )
