"""Checking a table of outcomes in full, before any of it enters the record."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skprae._answers.rounding import warn_if_rounded
from skprae._answers.rows import align, identify, read_told_rows
from skprae._journal.journal import Run
from skprae._journal.record import Record
from skprae._journal.reruns import crashes_are_final
from skprae._outcomes.criterion import has_outcome
from skprae._outcomes.tables import BOUND_ADVICE, crash_error
from skprae._outcomes.values import NO_OUTCOME, read_values
from skprae._warn import warn
from skprae.distributions._inputs import Inputs

_SINGLE_PRECISION = 1e-6  # An outcome told again may have passed through a file.
_NO_RETRY = (
    "The row with id {} stays crashed. This study allows for a random simulator, and a "
    "second try would hide a crash that its noise caused."
)


def tell_answers(
    record: Record,
    inputs: Inputs,
    rows: Any,
    outcomes: Any,
    on_error: str,
    explain: Callable[[int], str] | None = None,
) -> None:
    """Record the outcomes that are new. `explain` tells of a crash by its position."""
    setup, criterion = record.setup, record.setup.criterion
    single = _is_single(outcomes, criterion.names)
    if single and criterion.names:
        outcomes = [dict(outcomes) if hasattr(outcomes, "keys") else outcomes]
    ids, X = read_told_rows(rows, setup, inputs.n_features, single)
    columns = np.column_stack([part for part in (ids, X) if part is not None])
    values, boolean = read_values(
        align(rows, outcomes), len(columns), "outcomes", names=criterion.names
    )
    criterion.check(values, boolean, "outcomes")
    # Spreadsheets export lines that are wholly empty.
    filled = ~np.isnan(columns).all(axis=1) | has_outcome(values)
    told, crashed = record.told(), np.isnan(criterion.failed(values[filled]))
    tolerant = any(claim.tolerance for claim in setup.claims)
    found = identify(
        None if ids is None else ids[filled],
        None if X is None else X[filled],
        record,
        random=tolerant or setup.on_conflict == "continue",
    )
    answers: dict[int, Any] = {}
    for i, (run, value) in enumerate(zip(found.tolist(), values[filled], strict=True)):
        if run in answers or (told[run] and not _is_retry(record, run, value)):
            _check_repeat(record, run, answers.get(run, record.outcomes[run]), value)
        elif crashed[i] and on_error == "raise" and not told[run]:
            reason = f"The outcome for id {run} is blank, NaN or None"
            advice = "Leave out rows that have not been run yet."
            if explain is not None:
                reason = explain(int(np.flatnonzero(filled)[i]))
                advice = "Leave the cell blank if the run is still to be done."
            advice = f"Nothing was recorded. {advice} {BOUND_ADVICE}"
            row = record.X[run]
            raise crash_error(row, setup.names, setup.categories, reason, advice)
        elif told[run] and crashes_are_final(record):
            warn(_NO_RETRY.format(run))
        else:
            answers[run] = value
    if X is not None:
        n_rounded = warn_if_rounded(record, inputs, found, X[filled])
        record.progress.n_rounded += n_rounded
    record.tell(Run(run, value, NO_OUTCOME) for run, value in answers.items())


def _is_single(outcomes: Any, names: tuple[str, ...] | None) -> bool:
    """Whether this is one run's outcome, and not a column or a table of them."""
    if names and isinstance(outcomes, (Mapping, pd.Series)) and names[0] in outcomes:
        outcomes = outcomes[names[0]]
    return isinstance(outcomes, str) or not np.iterable(outcomes)


def _is_retry(record: Record, run: int, new: Any) -> bool:
    """A crashed run may be tried again, as long as the search has not seen it."""
    old, new = np.atleast_1d(record.outcomes[run], new)
    known = ~np.isnan(old)
    adds = bool((~known & ~np.isnan(new)).any())
    return adds and run >= record.n_seen and _agree(old[known], new[known])


def _agree(old: Any, new: Any) -> bool:
    return np.allclose(old, new, rtol=_SINGLE_PRECISION, atol=0, equal_nan=True)


def _check_repeat(record: Record, run: int, old: Any, new: Any) -> None:
    labels = record.setup.criterion.failures(np.array([old, new]))
    if not (np.array_equal(labels[0], labels[1], equal_nan=True) and _agree(old, new)):
        before, now = (
            "a crash" if np.isnan(x).all() else repr(x.tolist()) for x in (old, new)
        )
        raise ValueError(
            f"The row with id {run} was told as {before}, and now as {now}. An outcome "
            "cannot be changed. Nothing was recorded."
        )
