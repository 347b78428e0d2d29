"""Taking a study to its end: ask, simulate, keep, and resume from a checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from skprae._proof.space import Space
from skprae._running.checkpoint import Checkpoint, Contents
from skprae._running.progress import ProgressBar
from skprae._running.runner import Run, Runner
from skprae._study.engine import Engine
from skprae._study.record import NO_BOUNDS, Record
from skprae._study.tables import attach_runs
from skprae._typing import Ints
from skprae.exceptions import CheckpointError


@contextmanager
def finished_study(
    space: Space,
    record: Record,
    simulator: Callable[..., Any],
    *,
    checkpoint: Any,
    random_state: Any,
    progress: bool,
    **options: Any,
) -> Iterator[Record]:
    """Run `record`, or its stored form, to the end. `options` go to the `Runner`.

    Any error, here or in the body of the ``with`` block, carries the finished runs.
    """
    setup = record.setup
    runner = Runner(
        simulator,
        setup.names,
        setup.criterion,
        integers=space.inputs.integers,
        categories=space.inputs.categories,
        batch_size=setup.batch_size,
        **options,
    )
    engine, file = Engine(space, record), None
    with ExitStack() as stack:
        if checkpoint is not None:
            file = stack.enter_context(closing(Checkpoint(checkpoint)))
            # A generator has moved on since it gave the stored seed.
            seeded = isinstance(random_state, Integral)
            engine = _open(file, engine, runner.on_error, seeded)
        try:
            _run(engine, runner, file, progress)
            yield engine.record
        except BaseException as error:
            attach_runs(error, setup.names, *engine.record.runs())
            if file is not None and not isinstance(error, CheckpointError):
                error.add_note(f"Or repeat the call: it resumes from {file.path}.")
            raise


def _run(
    engine: Engine, runner: Runner, file: Checkpoint | None, progress: bool
) -> None:
    record = engine.record
    runner.has_answered = not np.isnan(record.outcomes).all()

    def keep(ids: Ints, runs: list[Run]) -> None:
        runs = [run._replace(row=int(ids[run.row])) for run in runs]
        for run in runs:
            if run.accepted:
                record.tell(*run[:3])
        if file is not None:
            file.save_runs(runs)
        bar.update(len(runs))

    with closing(ProgressBar(record, progress)) as bar:
        while record.progress.stop_reason is None:
            engine.advance()
            if file is not None:
                file.save_progress(record)
            bar.show_bounds()
            ids = record.open_ids()
            runner.run(record.X[ids], partial(keep, ids))


def _open(file: Checkpoint, fresh: Engine, on_error: str, seeded: bool) -> Engine:
    """The stored study, brought up to this call's settings, or else the fresh one."""
    if (left := file.peek()) is not None:
        _check_same(file, left, fresh.record, seeded)
    if (contents := file.open()) is None:
        fresh.advance()  # Let the search refuse its arguments before they are stored.
        file.save_setup(fresh.record)
        return fresh
    _check_same(file, contents, fresh.record, seeded)
    record, refused = contents
    corrected = _corrects_threshold(contents, fresh.record)
    if corrected:
        record.setup = replace(record.setup, criterion=fresh.record.setup.criterion)
        record.progress.history, record.progress.bounds = [], NO_BOUNDS
        file.save_setup(record)
    # Runs that raised an error are repeated, unless this call can use them as they are.
    usable = [
        run._replace(accepted=True)
        for run in refused
        if (on_error == "bound" if np.isnan(run.outcome) else corrected)
    ]
    if usable:
        file.save_runs(usable)
    for run in usable:
        record.tell(*run[:3])
    engine = Engine(fresh.space, record)
    engine.extend(fresh.record.progress.budget)
    return engine


def _corrects_threshold(contents: Contents, given: Record) -> bool:
    """Whether `given` adds or drops the threshold, as the last call's error asked."""
    record, refused = contents
    was_real = record.setup.criterion.is_real
    return (
        was_real != given.setup.criterion.is_real
        and not all(np.isnan(run.outcome) for run in refused)
        and (not was_real or bool(np.isnan(record.outcomes).all()))
    )


def _check_same(
    file: Checkpoint, contents: Contents, given: Record, seeded: bool
) -> None:
    setup, budget = contents.record.setup, contents.record.progress.budget
    if _corrects_threshold(contents, given):
        setup = replace(setup, criterion=given.setup.criterion)
    differences = setup.differences(given.setup)
    if seeded and setup.seed != given.setup.seed:
        differences.append(f"it has random_state={setup.seed}, not {given.setup.seed}")
    if differences:
        raise CheckpointError(
            f"The checkpoint {file.path} is from another problem: "
            f"{'; '.join(differences)}. Repeat its settings, or choose another path."
        )
    if given.progress.budget < budget:
        raise CheckpointError(
            f"The checkpoint {file.path} has budget={budget}, which can only be "
            f"raised. Got {given.progress.budget}."
        )
