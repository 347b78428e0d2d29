"""A simulator with its workers, ready to run batch after batch."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from skprae._execution.cluster import OnDask
from skprae._execution.job import Job
from skprae._execution.program.program import PreparedProgram, Program
from skprae._execution.simulator import Call, Columns, Simulator
from skprae._execution.timeout import TimedCalls
from skprae._execution.workers import InProcess, OnExecutor, OnJoblib, Workers
from skprae._float_errors import FloatErrors
from skprae._journal.journal import Journal, Run
from skprae._journal.options import read_on_error, read_timeout
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.tables import column_names
from skprae._typing import Floats, Ints
from skprae.distributions._inputs import Inputs


class Runner:
    """A simulator, the workers that call it, and what to make of its outcomes.

    `fingerprint` says what a `Program` is made of. It is None for a function.
    """

    def __init__(
        self,
        simulator: Callable[..., Any],
        inputs: Inputs,
        criterion: Criterion,
        *,
        vectorized: bool = True,
        n_jobs: int | None = None,
        executor: Any = None,
        on_error: str = "raise",
        batch_size: int | None = None,
        random: bool = False,
        timeout: float | None = None,
    ) -> None:
        self.workers = _choose_workers(n_jobs, executor, batch_size)
        self.fingerprint: dict[str, str] | None = None
        timeout = None if timeout is None else read_timeout(timeout, "timeout")
        names = inputs.names
        if isinstance(simulator, Program):
            names = column_names(names, inputs.n_features)  # Placeholders go by name.
            simulator = PreparedProgram(
                simulator,
                names,
                categories=inputs.categories,
                criteria=criterion.names,
                timeout=timeout,
                runs_here=executor is None,
            )
            self.fingerprint = simulator.fingerprint
            vectorized, timeout = False, None  # It ends its own runs.
        columns = Columns(names, inputs.integers, inputs.categories)
        errors = FloatErrors.of_user()
        self.simulator = Simulator(
            simulator, columns, criterion.names, vectorized, errors, random
        )
        self.call: Call = self.simulator
        if timeout is not None:
            _check_can_end_runs(self.workers)
            self.call = TimedCalls(_packed(self.simulator), timeout)
        self.inputs, self.criterion = inputs, criterion
        self.on_error = read_on_error(on_error)
        # Only in a call of its own can a run be timed, and be ended without others.
        self.row_by_row = not vectorized or timeout is not None
        self.has_answered = False
        self.n_crashes = 0

    def close(self) -> None:
        """End the idle processes of a timeout now, and not when this is collected."""
        if isinstance(self.call, TimedCalls):
            self.call.close()

    def fill(
        self,
        journal: Journal,
        ids: Ints | None = None,
        *,
        keep: Callable[[list[Run]], None] | None = None,
        once: bool = False,
    ) -> None:
        """Make a journal's open runs, or those of `ids`. `keep` sees each, by id."""
        ids = journal.open_ids() if ids is None else ids
        X, stored, names = journal.X, journal.setup.names, self.inputs.names
        # A resumed study keeps its order of inputs, and the simulator gets this call's.
        if stored and names and stored != names:
            X = X[:, [stored.index(name) for name in names]]

        def tell(runs: list[Run]) -> None:
            journal.tell(runs)
            if keep is not None:
                keep(runs)

        self.run(X, tell, ids, once=once)

    def run(
        self,
        X: Floats,
        keep: Callable[[list[Run]], None],
        ids: Ints | None = None,
        *,
        once: bool = False,
    ) -> None:
        """Simulate `X`, or its rows `ids`, and give runs to `keep` as they finish.

        After Ctrl-C `keep` may get a run twice. An error, one from `keep` included,
        is raised only once the runs in flight have been given to it. With `once`, no
        row gets a second try: all rows of a call that raised, or was lost, crash.
        """
        job = Job(self, X, keep, once)
        ids = np.arange(len(X)) if ids is None else ids
        if len(ids):
            n_calls = min(len(ids), self.workers.n_calls())
            job.queue.extend(np.array_split(ids, n_calls))
        while job.queue and not job.stopping:
            self.workers.work(job)
        if job.reason is not None:
            raise job.reason


def check_n_jobs(n_jobs: Any) -> None:
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and (not whole or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer. Got {n_jobs!r}.")


def _choose_workers(n_jobs: Any, executor: Any, batch_size: int | None) -> Workers:
    if executor is not None:
        if n_jobs is not None:
            raise ValueError("Give n_jobs or executor, not both.")
        return OnDask.behind(executor) or OnExecutor(executor, batch_size)
    check_n_jobs(n_jobs)
    return InProcess() if effective_n_jobs(n_jobs) == 1 else OnJoblib(n_jobs)


def _check_can_end_runs(workers: Workers) -> None:
    if not isinstance(workers, OnExecutor):
        return
    if not isinstance(workers.executor, ProcessPoolExecutor):
        raise ValueError(
            f"A {type(workers.executor).__name__} cannot end a run of a Python "
            "function, so it takes no timeout. Use n_jobs, a ProcessPoolExecutor or a "
            "Dask client. A skprae.Program takes a timeout on any executor."
        )


def _packed(simulator: Simulator) -> bytes:
    try:
        return simulator.pack()
    except Exception as error:
        raise TypeError(
            "With a timeout the simulator runs in a process of its own, but it cannot "
            f"be pickled: {error}. Let it open files and connections itself."
        ) from error
