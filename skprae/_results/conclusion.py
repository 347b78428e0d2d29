"""From a record to what the user gets: a result, and warnings."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from skprae._audit.audit import Audit
from skprae._audit.far_out import advice_on_crashes
from skprae._journal.options import Options
from skprae._journal.record import Record
from skprae._journal.schema import values_of
from skprae._outcomes.tables import column_names
from skprae._outcomes.values import NO_OUTCOME
from skprae._proof.assumptions import Assumptions
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._questions.engine import Engine
from skprae._results.conditional import conditional_of, note_on_modes
from skprae._results.frames import Frames, likeliest_failures
from skprae._results.result import Result
from skprae._version import environment
from skprae._warn import warn
from skprae.distributions._details import details


def check_runs(record: Record, space: Space, restart: str) -> Audit:
    """Warn of what the runs put in doubt. `restart` says how to keep them."""
    criterion = record.setup.criterion
    if doubt := criterion.doubt(record.runs()[2]):
        warn(doubt)
    audit = Audit(space, criterion, record.evidence())
    audit.warn(restart)
    return audit


def conclude(engine: Engine, restart: str) -> Result:
    """The result so far."""
    question, space = engine.question, engine.space
    record = question.labelled(engine.record, space)
    setup, progress, criterion = record.setup, record.progress, record.setup.criterion
    if question.can_continue and setup.on_conflict == "stop":
        restart += " With on_conflict='continue', a study goes on without assumptions."
    audited = question.audited_in(record, space)
    audit = check_runs(record, audited, restart)
    certified = not audit.contradictions and not progress.refuted
    in_doubt = certified and audit.in_doubt
    # Until the search has seen a contradiction, its numbers rest on what is refuted.
    stands = certified or (progress.refuted and setup.on_conflict == "continue")
    bounds = progress.bounds if stands else None
    X, failed, outcomes = record.runs()
    names = column_names(setup.names, X.shape[1])
    frames = Frames(
        named=setup.names is not None,
        X=X,
        y=failed,
        outcomes=outcomes,
        conflicts=audit.conflicts(),
        likeliest_failures=likeliest_failures(space, X, failed),
        history=progress.history,
        importances=progress.importances if certified else None,
        shares=progress.shares if stands else None,
    )
    asked = asdict(criterion)
    asked.pop("threshold", None)  # A quantile's is ours, not the user's.
    errors = _errors(record)
    on_bounds = question.notes(record, space) if certified else []
    # A p-box from data may miss the true law, and then the bounds may miss too.
    net: dict[str, Any] = {"confidence": setup.confidence - space.inputs.error_rate}
    return Result(
        **(bounds or question.unbounded)._asdict(),
        **values_of(setup, Options) | setup.assumptions() | net,
        **frames.as_fields(names, setup.categories, criterion),
        **asked,
        certified=certified,
        in_doubt=in_doubt,
        conditional=conditional_of(record, space),
        n_calls=len(X) - len(setup.earlier_X),
        n_errors=len(errors),
        errors=errors,
        stop_reason=progress.stop_reason,
        forecast=progress.forecast if certified and not in_doubt else None,
        notes=(*_notes(record, space, audit), *on_bounds),
        feature_names=names,
        undeclared=_undeclared(setup.claims, names),
        discrete=_discrete(space.assumptions, names),
        categories=tuple(setup.categories),
        distribution=tuple(setup.descriptions),
        distribution_details=details(space.inputs),
        environment=environment(),
        center=setup.center.copy(),
        within=setup.ranges(),
        mass_outside=space.inside.mass_outside,
        budget=progress.budget,
        seed=setup.seed,
        restarts=tuple(progress.restarts),
        version=setup.version,
    )


def _undeclared(
    claims: Sequence[Claim], names: Sequence[str]
) -> tuple[str, ...] | None:
    if any(claim.left_out is None and not claim.is_nothing for claim in claims):
        return None
    left_out = {j for claim in claims for j in claim.left_out or ()}
    return tuple(names[j] for j in sorted(left_out))


def _discrete(assumptions: Assumptions, names: Sequence[str]) -> tuple[str, ...]:
    columns = np.flatnonzero(assumptions.discrete & ~assumptions.fixed).tolist()
    return tuple(names[j] for j in columns)


def _errors(record: Record) -> dict[int, str]:
    """Why each run without a label has none, by its place among all runs."""
    n_earlier = len(record.setup.earlier_X)
    ids = [*range(-n_earlier, 0), *np.flatnonzero(record.told()).tolist()]
    crashed = np.flatnonzero(np.isnan(record.runs()[1])).tolist()
    return {place: record.errors.get(ids[place], NO_OUTCOME) for place in crashed}


def _notes(record: Record, space: Space, audit: Audit) -> list[tuple[str, str]]:
    X, failed, outcomes = record.runs()
    notes = audit.notes()
    if doubt := record.setup.criterion.doubt(outcomes):
        notes.append(("Warning", doubt))
    notes += note_on_modes(record)
    if n_rounded := record.progress.n_rounded:
        text = "came back rounded; the bounds hold only if the asked values were run"
        notes.append(("Warning", f"{n_rounded:,} rows {text}"))
    if places := record.progress.restatements:
        notes.append(("Assumptions restated", f"after {places[-1]:,} calls"))
    if advice := advice_on_crashes(space, X[np.isnan(failed)]):
        notes.append(("Runs crashed", advice))
    return notes
