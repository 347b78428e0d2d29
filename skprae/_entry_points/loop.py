"""Taking a study to its end: ask, simulate and keep, batch after batch."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from skprae._entry_points.arguments import new_study, warn_of_idle_labels
from skprae._entry_points.resume import resume
from skprae._execution.progress import ProgressBar
from skprae._execution.runner import Run, Runner
from skprae._float_errors import own_float_errors
from skprae._journal.checkpoint import Checkpoint
from skprae._journal.reruns import crashes_are_final, may_be_random
from skprae._outcomes.criterion import has_outcome
from skprae._questions.engine import Engine
from skprae._results.conclusion import attach_record
from skprae._typing import Ints
from skprae.exceptions import CheckpointError

_USER_LEVEL = 4  # Of the stack: this generator, contextlib, the entry point, the user.


@contextmanager
def finished_study(
    *,
    simulator: Callable[..., Any],
    vectorized: bool,
    n_jobs: int | None,
    executor: Any,
    checkpoint: Any,
    progress: bool,
    **settings: Any,
) -> Iterator[Engine]:
    """Run the study that `settings` describe, or its stored form, to the end.

    Any error, here or in the body of the ``with`` block, carries the finished runs.
    """
    with own_float_errors(), ExitStack() as stack:
        engine, file = new_study(**settings), None
        setup = engine.record.setup
        warn_of_idle_labels(setup, _USER_LEVEL)
        runner = Runner(
            simulator,
            setup.names,
            setup.criterion,
            integers=engine.space.inputs.integers,
            categories=setup.categories,
            vectorized=vectorized,
            n_jobs=n_jobs,
            executor=executor,
            on_error=settings["on_error"],
            batch_size=setup.batch_size,
            random=may_be_random(engine.record),
        )
        if checkpoint is not None:
            file = stack.enter_context(closing(Checkpoint(checkpoint)))
            # A generator has moved on since it gave the stored seed.
            seeded = isinstance(settings["random_state"], Integral)
            engine = resume(file, engine, runner.on_error, seeded)
        misnamed: dict[int, dict[str, float]] = {}
        try:
            _run(engine, runner, setup.names, file, progress, misnamed)
            yield engine
        except BaseException as error:
            attach_record(error, engine.record, misnamed)
            if file is not None and not isinstance(error, CheckpointError):
                error.add_note(f"Or repeat the call: it resumes from {file.path}.")
            raise


def how_to_restate(checkpoint: Any, X: str, y: str) -> str:
    """For the warning at a contradiction. `X` and `y` are where the user finds runs."""
    if checkpoint is not None:
        return (
            "Every run is kept: repeat the call with the new assumptions and the same "
            "checkpoint."
        )
    return (
        "Every run is kept: pass them as X= and y= with the new assumptions, as in "
        f"X={X}, y={y}."
    )


def _run(
    engine: Engine,
    runner: Runner,
    names: tuple[str, ...] | None,
    file: Checkpoint | None,
    progress: bool,
    misnamed: dict[int, dict[str, float]],
) -> None:
    record = engine.record
    # The simulator gets the inputs in this call's order, whatever order is stored.
    stored = record.setup.names
    columns = (
        [stored.index(name) for name in names] if stored and names else slice(None)
    )
    runner.has_answered = bool(has_outcome(record.outcomes).any())
    if record.told().any():  # A seed in the simulator would repeat the stored noise.
        runner.simulator.renew_noise()

    def keep(ids: Ints, runs: list[Run]) -> None:
        runs = [run._replace(row=int(ids[run.row])) for run in runs]
        for run in runs:
            if run.accepted:
                record.tell(*run[:3])
            elif isinstance(run.outcome, dict) and not run.error:
                misnamed[run.row] = run.outcome
        if file is not None:
            file.save_runs(runs)
        bar.update(len(runs))

    with closing(ProgressBar(record, progress)) as bar:
        while record.progress.stop_reason is None:
            engine.advance()
            if file is not None:
                file.save_progress(record)
            bar.show_bounds()
            ids, once = record.open_ids(), crashes_are_final(record)
            runner.run(record.X[ids][:, columns], partial(keep, ids), once=once)
