"""From a record to a result."""

import warnings

import numpy as np

from skprae._proof.contradictions import find_contradictions
from skprae._proof.space import Space
from skprae._study.outcomes import NO_OUTCOME
from skprae._study.record import NO_BOUNDS, Record
from skprae._study.result import Result, history_frame, importance_series
from skprae._study.tables import as_labels, as_rows, column_names, show_conflict
from skprae._typing import Floats
from skprae.exceptions import MonotonicityWarning

_N_LIKELIEST = 10


def find_conflicts(space: Space, X: Floats, failed: Floats, stacklevel: int) -> Floats:
    """Pairs of runs (safe, failed) that contradict the constraints, with a warning."""
    found = find_contradictions(space, X, failed[:, None], np.nan * failed[:, None])
    pairs = np.reshape([(one.safe, one.failed) for one in found], (-1, 2, X.shape[1]))
    if len(pairs):
        safe, failure = show_conflict(pairs[0], space.inputs.names)
        warnings.warn(
            f"Two runs contradict monotonic_cst={list(space.claims[0].kinds)}, so no bound that "
            f"rests on it holds. This run failed:\n    {failure}\n"
            f"yet this one, declared to be no safer, did not:\n    {safe}\n"
            "Correct the entry that is wrong, or set entries to 0 to assume nothing. "
            "Every run is kept: pass them as X= and y= so that none is paid for twice.",
            MonotonicityWarning,
            stacklevel=stacklevel + 1,
        )
    return pairs


def conclude(space: Space, record: Record) -> Result:
    """The result so far. Warns on behalf of its caller's caller."""
    setup, progress = record.setup, record.progress
    X, failed, outcomes = record.runs()
    names = column_names(setup.names, X.shape[1])
    conflicts = find_conflicts(space, X, failed, stacklevel=3)
    certified = not len(conflicts) and progress.stop_reason != "contradiction"
    likeliest = np.flatnonzero(failed == 1)
    if len(likeliest):
        likeliest = likeliest[space.likeliest(X[likeliest])[:_N_LIKELIEST]]
    reasons = [NO_OUTCOME] * int(np.isnan(setup.earlier_failed).sum())
    reasons += [text for _, text in sorted(record.errors.items())]
    crashed = np.flatnonzero(np.isnan(failed)).tolist()
    return Result(
        **(progress.bounds if certified else NO_BOUNDS)._asdict(),
        confidence=setup.confidence,
        certified=certified,
        conflicts=conflicts,
        n_calls=len(X) - len(setup.earlier_X),
        n_errors=len(crashed),
        errors=dict(zip(crashed, reasons, strict=True)),
        stop_reason=progress.stop_reason,
        X=as_rows(X, setup.names),
        y=as_labels(failed),
        outcomes=outcomes,
        likeliest_failures=as_rows(X, names).take(likeliest),
        importances=importance_series(
            progress.importances if certified else None, names
        ),
        history=history_frame([(calls, *bounds) for calls, bounds in progress.history]),
        feature_names=names,
        distribution=tuple(setup.descriptions),
        monotonic_cst=list(setup.monotonic_cst),
        center=setup.center.copy(),
        budget=progress.budget,
        batch_size=setup.batch_size,
        rtol=setup.rtol,
        fails_above=setup.criterion.fails_above,
        fails_below=setup.criterion.fails_below,
        seed=setup.seed,
        restarts=tuple(progress.restarts),
        version=setup.version,
    )
