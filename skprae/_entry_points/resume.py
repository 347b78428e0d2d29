"""Going on from a checkpoint, if it is of the problem that a call describes.

Beyond raising the budget, a call may change the timeout, a criterion that the last
call's error asked to correct, assumptions that the stored runs contradict, and a
program that has not yet given an outcome.
"""

from dataclasses import replace
from numbers import Integral

import numpy as np

from skprae._entry_points.settings import Settings
from skprae._execution.job import MAX_CRASHES_AT_START
from skprae._journal.checkpoint import Checkpoint
from skprae._journal.journal import Run
from skprae._journal.record import Record
from skprae._journal.reruns import crashes_are_final, timed_out, unreadable_run
from skprae._journal.setup import Setup
from skprae._outcomes.criterion import Criterion, has_outcome
from skprae._questions.engine import Engine
from skprae.exceptions import CheckpointError


def resume(file: Checkpoint, fresh: Engine, settings: Settings) -> Engine:
    """The stored study, brought up to this call's settings, or else the fresh one."""
    # A generator has moved on since it gave the stored seed.
    seeded = isinstance(settings.random_state, Integral)
    if (left := file.peek()) is not None:
        _check_same(file, left, _in_stored_order(fresh, left).record, seeded)
    if (record := file.open()) is None:
        fresh.advance()  # Let the search refuse its arguments before they are stored.
        file.save_setup(fresh.record)
        return fresh
    fresh = _in_stored_order(fresh, record)
    given = fresh.record.setup
    _check_same(file, record, fresh.record, seeded)
    # Such crashes tell of a broken simulator, and not of their inputs.
    if _only_crashed(record) or record.setup.other_program(given):
        file.start_over(fresh.record)
        return fresh
    if corrected := _corrects_criterion(record, given):
        if record.setup.criterion.names != given.criterion.names:
            record.outcomes = given.criterion.blank(len(record.X))
        record.setup = _corrected(record.setup, given)
        record.progress.forget_bounds()
        file.save_setup(record)
    # Runs that raised an error are repeated, unless this call can use them as they are.
    keeps_crashes = settings.on_error == "bound" or crashes_are_final(record)
    # Without more time, a run that timed out would only hang again.
    more_time = (given.timeout or 0) > (record.setup.timeout or 0)
    usable = []
    for run in record.refused.values():
        final = keeps_crashes or (timed_out(run.error) and not more_time)
        if _usable(run, given.criterion, final, corrected):
            usable.append(run)
    _accept(file, record, usable)
    # If the simulator has worked before, noise may be what spoilt the others' output.
    if crashes_are_final(record) and has_outcome(record.outcomes).any():
        spoilt = [unreadable_run(row, given.criterion) for row in record.refused]
        _accept(file, record, spoilt)
    _update_how_runs_are_made(file, record, given)
    engine = Engine(fresh.space.inputs, record)
    engine.extend(fresh.record.progress.budget)
    if record.setup.other_assumptions(given):
        engine.restate(given.claims, given.center, given.on_conflict, given.within)
        file.save_setup(record)
    return engine


def _accept(file: Checkpoint, record: Record, refused: list[Run]) -> None:
    if runs := [run._replace(accepted=True) for run in refused]:
        file.save_runs(runs)
        record.tell(runs)


def _update_how_runs_are_made(file: Checkpoint, record: Record, given: Setup) -> None:
    old = record.setup
    program = given.program or old.program
    if (given.timeout, program) != (old.timeout, old.program):
        record.setup = replace(old, timeout=given.timeout, program=program)
        file.save_setup(record)


def _in_stored_order(fresh: Engine, record: Record) -> Engine:
    """Equal dicts are the same problem, but a replay needs the order that it had."""
    stored = record.setup
    inputs = stored.arrange(fresh.space.inputs)
    setup = fresh.record.setup.with_inputs(inputs).with_criteria_as(stored)
    return Engine(inputs, replace(fresh.record, setup=setup))


def _only_crashed(record: Record) -> bool:
    crashed = len(record.errors) >= MAX_CRASHES_AT_START
    return crashed and not has_outcome(record.outcomes).any()


def _usable(
    run: Run, criterion: Criterion, keeps_crashes: bool, corrected: bool
) -> bool:
    if isinstance(run.outcome, dict) != bool(criterion.names):
        return False
    if criterion.names and not set(criterion.names) <= set(run.outcome):
        return False
    crashed = np.isnan(criterion.failed(np.array([criterion.as_values(run.outcome)])))
    return keeps_crashes if crashed[0] else corrected


def _corrects_criterion(record: Record, given: Setup) -> bool:
    """Whether `given` renames criteria, or adds or drops the threshold, in time."""
    old, new = record.setup.criterion, given.criterion
    if old.names != new.names:
        return not record.told().any()
    return (
        old.is_real != new.is_real
        and any(not run.error for run in record.refused.values())
        and (not old.is_real or not has_outcome(record.outcomes).any())
    )


def _corrected(setup: Setup, given: Setup) -> Setup:
    """With other criteria come other claims, and other columns of earlier outcomes."""
    if setup.criterion.names == given.criterion.names:
        return replace(setup, criterion=given.criterion)
    names = ["criterion", "claims", "earlier_X", "earlier_failed", "earlier_outcomes"]
    return replace(setup, **{name: getattr(given, name) for name in names})


def _check_same(file: Checkpoint, record: Record, given: Record, seeded: bool) -> None:
    setup, progress = record.setup, record.progress
    if _corrects_criterion(record, given.setup):
        setup = _corrected(setup, given.setup)
    differences = setup.differences(given.setup)
    if has_outcome(record.outcomes).any():
        differences += setup.other_program(given.setup)
    if not progress.refuted:
        differences += setup.other_assumptions(given.setup)
    if seeded and setup.seed != given.setup.seed:
        differences.append(f"it has random_state={setup.seed}, not {given.setup.seed}")
    if differences:
        raise CheckpointError(
            f"The checkpoint {file.path} is from another problem: "
            f"{'; '.join(differences)}. Repeat its settings, or choose another path."
        )
    if given.progress.budget < progress.budget:
        raise CheckpointError(
            f"The checkpoint {file.path} has budget={progress.budget}, which can only "
            f"be raised. Got {given.progress.budget}."
        )
