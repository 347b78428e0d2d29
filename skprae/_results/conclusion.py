"""From a record to what the user gets: a result, warnings, or an error with runs."""

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from skprae._journal.record import Record
from skprae._outcomes.quantile import Quantile
from skprae._outcomes.tables import (
    as_labels,
    as_outcomes,
    as_rows,
    attach_runs,
    column_names,
)
from skprae._outcomes.values import NO_OUTCOME
from skprae._proof.quantile import Event, find_reversal
from skprae._questions.engine import Engine
from skprae._results.audit import Audit
from skprae._results.result import (
    Result,
    criteria_frame,
    history_frame,
    importance_series,
)
from skprae._steering.plateaus import plateau_width

_N_LIKELIEST = 10
_OUT_OF_REACH = 1e300


def check_runs(engine: Engine, restart: str, stacklevel: int) -> Audit:
    """Warn of what the runs put in doubt. `restart` says how to keep them."""
    record, criterion = engine.record, engine.record.setup.criterion
    if doubt := criterion.doubt(record.runs()[2]):
        warnings.warn(doubt, UserWarning, stacklevel=stacklevel + 1)
    audit = Audit(engine.space, criterion, *record.evidence())
    audit.warn(restart, stacklevel + 1)
    return audit


def conclude(engine: Engine, restart: str) -> Result:
    """The result so far. Warns on behalf of its caller's caller."""
    quantile = engine.record.setup.criterion
    if isinstance(quantile, Quantile):
        engine = _with_labels(engine, quantile)
    elif engine.record.setup.on_conflict == "stop":
        restart += " With on_conflict='continue', a study goes on without assumptions."
    record = engine.record
    setup, progress, criterion = record.setup, record.progress, record.setup.criterion
    audit = check_runs(engine, restart, stacklevel=3)
    certified = not audit.contradictions and not progress.refuted
    in_doubt = certified and audit.in_doubt
    # Until the search has seen a contradiction, its numbers rest on what is refuted.
    stands = certified or (progress.refuted and setup.on_conflict == "continue")
    X, failed, outcomes = record.runs()
    names = column_names(setup.names, X.shape[1])
    likeliest = np.flatnonzero(failed == 1)
    if len(likeliest):
        likeliest = likeliest[engine.space.likeliest(X[likeliest])[:_N_LIKELIEST]]
    errors = _errors(record)
    return Result(
        **record.bounds(stands)._asdict(),
        **setup.assumptions(),
        confidence=setup.confidence,
        certified=certified,
        in_doubt=in_doubt,
        conflicts=audit.conflicts(),
        n_calls=len(X) - len(setup.earlier_X),
        n_errors=len(errors),
        errors=errors,
        stop_reason=progress.stop_reason,
        X=as_rows(X, setup.names, setup.categories),
        y=as_labels(failed),
        outcomes=as_outcomes(outcomes, criterion.names),
        likeliest_failures=as_rows(X, names, setup.categories).take(likeliest),
        importances=importance_series(
            progress.importances if certified else None, names
        ),
        criteria=criteria_frame(
            progress.shares if stands else None, criterion, outcomes
        ),
        history=history_frame([(calls, *bounds) for calls, bounds in progress.history]),
        forecast=progress.forecast if certified and not in_doubt else None,
        notes=_notes(engine, audit),
        feature_names=names,
        categories=tuple(setup.categories),
        distribution=tuple(setup.descriptions),
        center=setup.center.copy(),
        budget=progress.budget,
        batch_size=setup.batch_size,
        rtol=setup.rtol,
        target=setup.target,
        fails_above=copy(criterion.fails_above),
        fails_below=copy(criterion.fails_below),
        probability=quantile.probability if isinstance(quantile, Quantile) else None,
        tail=quantile.tail if isinstance(quantile, Quantile) else None,
        seed=setup.seed,
        restarts=tuple(progress.restarts),
        version=setup.version,
    )


def _with_labels(engine: Engine, quantile: Quantile) -> Engine:
    """A copy whose runs fail beyond the estimate, or where that refutes the claims."""
    record = engine.record
    X, _, margins = record.evidence()
    reversal = find_reversal(engine.space, X, margins[:, 0])
    estimate = quantile.sign * record.bounds().estimate
    choices = [record.progress.refuted_at, reversal, estimate, _OUT_OF_REACH]
    threshold = next(c for c in choices if c is not None and not np.isnan(c))
    threshold += plateau_width(engine.space, X, margins[:, 0], Event(threshold))
    criterion = replace(quantile, threshold=quantile.sign * threshold)
    failed = criterion.failed(record.setup.earlier_outcomes)
    setup = replace(record.setup, criterion=criterion, earlier_failed=failed)
    return Engine(engine.space.inputs, replace(record, setup=setup))


def _errors(record: Record) -> dict[int, str]:
    """Why each run without a label has none, by its place among all runs."""
    n_earlier = len(record.setup.earlier_X)
    ids = [*range(-n_earlier, 0), *np.flatnonzero(record.told()).tolist()]
    crashed = np.flatnonzero(np.isnan(record.runs()[1])).tolist()
    return {place: record.errors.get(ids[place], NO_OUTCOME) for place in crashed}


def _notes(engine: Engine, audit: Audit) -> tuple[tuple[str, str], ...]:
    record, criterion = engine.record, engine.record.setup.criterion
    notes = audit.lines()
    if audit.in_doubt:
        text = "outcomes go against the assumptions, though no run has refuted them"
        notes.insert(0, ("In doubt", text))
    if doubt := criterion.doubt(record.runs()[2]):
        notes.append(("Warning", doubt))
    if n_rounded := record.progress.n_rounded:
        text = "came back rounded; the bounds hold only if the asked values were run"
        notes.append(("Warning", f"{n_rounded:,} rows {text}"))
    if places := record.progress.restatements:
        notes.append(("Assumptions restated", f"after {places[-1]:,} calls"))
    return tuple(notes)


def attach_record(
    error: BaseException, record: Record, misnamed: Mapping[int, dict[str, float]]
) -> None:
    """Let `error` carry every finished run, also those whose names did not fit."""
    setup = record.setup
    X, failed, values = record.runs()
    outcomes = as_outcomes(values, setup.criterion.names)
    more = [(record.X[run], outcome) for run, outcome in misnamed.items()]
    attach_runs(error, setup.names, X, failed, outcomes, setup.categories, more)
