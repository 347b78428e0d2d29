"""Taking a study to its end: ask, simulate and keep, batch after batch."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, TypeVar

from skprae._audit.far_out import advice_on_crashes
from skprae._entry_points.arguments import new_study, warn_of_idle_labels
from skprae._entry_points.resume import resume
from skprae._entry_points.settings import Settings
from skprae._execution.progress_bar import ProgressBar
from skprae._execution.runner import Runner
from skprae._float_errors import own_float_errors
from skprae._journal.checkpoint import Checkpoint
from skprae._journal.journal import Run
from skprae._journal.reruns import crashes_are_final, may_be_random
from skprae._journal.setup import Setup
from skprae._outcomes.criterion import has_outcome
from skprae._questions.engine import Engine
from skprae.exceptions import CheckpointError, SimulatorError

T = TypeVar("T")


@own_float_errors()
def run_study(
    simulator: Callable[..., Any],
    settings: Settings,
    conclude: Callable[[Engine, str], T],
    prefix: str = "result.",
) -> T:
    """Run the study that `settings` describe, or its stored form, and `conclude` it.

    That gets the advice for a contradiction, in which the runs' names have `prefix`.
    Any error, also one of `conclude`, carries the finished runs.
    """
    with ExitStack() as stack:
        engine, file = new_study(settings), None
        setup = engine.record.setup
        warn_of_idle_labels(setup)
        runner = Runner(
            simulator,
            engine.space.inputs,
            setup.criterion,
            vectorized=settings.vectorized,
            n_jobs=settings.n_jobs,
            executor=settings.executor,
            on_error=settings.on_error,
            batch_size=setup.batch_size,
            random=may_be_random(engine.record),
            timeout=setup.timeout,
        )
        stack.callback(runner.close)
        engine.record.setup = replace(setup, program=runner.fingerprint)
        if settings.checkpoint is not None:
            file = stack.enter_context(closing(Checkpoint(settings.checkpoint)))
            engine = resume(file, engine, settings)
        try:
            _run(engine, runner, file, settings.progress)
            return conclude(engine, _how_to_restate(setup, file, prefix))
        except BaseException as error:
            engine.record.attach_to(error)
            if isinstance(error, SimulatorError):
                _advise_on_range(error, engine)
            if file is not None and not isinstance(error, CheckpointError):
                error.add_note(f"Or repeat the call: it resumes from {file.path}.")
            raise


def _advise_on_range(error: SimulatorError, engine: Engine) -> None:
    record = engine.record
    crashed = [row for row, run in record.refused.items() if run.error]
    if advice := advice_on_crashes(engine.space, record.X[crashed]):
        error.add_note(f"The simulator crashed {advice}.")


def _how_to_restate(setup: Setup, file: Checkpoint | None, prefix: str) -> str:
    if file is not None:
        return (
            "Every run is kept: repeat the call with the new assumptions and the same "
            "checkpoint."
        )
    y = "outcomes" if setup.criterion.is_real else "y"
    return (
        "Every run is kept: pass them as X= and y= with the new assumptions, as in "
        f"X={prefix}X, y={prefix}{y}."
    )


def _run(engine: Engine, runner: Runner, file: Checkpoint | None, shown: bool) -> None:
    record = engine.record
    runner.has_answered = bool(has_outcome(record.outcomes).any())
    if record.told().any():  # A seed in the simulator would repeat the stored noise.
        runner.simulator.renew_noise()
    total, n_told = record.progress.budget, int(record.told().sum())
    bar = ProgressBar(shown, engine.question, total=total, initial=n_told, unit="call")

    def keep(runs: list[Run]) -> None:
        if file is not None:
            file.save_runs(runs)
        bar.update(len(runs), record.progress.bounds)

    with closing(bar):
        while record.progress.stop_reason is None:
            engine.advance()
            if file is not None:
                file.save_progress(record)
            runner.fill(record, keep=keep, once=crashes_are_final(record))
