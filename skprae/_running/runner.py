"""Running a batch of rows, so that whatever goes wrong no finished run is dropped."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from skprae._running.cluster import OnDask
from skprae._running.simulator import OUTPUT, Reply, Simulator
from skprae._running.workers import InProcess, OnExecutor, OnJoblib, Workers
from skprae._study.arguments import check_on_error
from skprae._study.outcomes import Criterion
from skprae._study.tables import crash_error
from skprae._typing import Floats, Ints

_ONE_ROW_HINT = "If the simulator takes one row at a time, pass vectorized=False."


class Run(NamedTuple):
    """One finished run. It is not `accepted` if it is why the batch will raise."""

    row: int
    outcome: float
    error: str
    accepted: bool


class Runner:
    """A simulator, the workers that call it, and what to make of its outcomes."""

    def __init__(
        self,
        simulator: Callable[..., Any],
        names: Sequence[str] | None,
        criterion: Criterion,
        *,
        vectorized: bool = True,
        n_jobs: int | None = None,
        executor: Any = None,
        on_error: str = "raise",
        batch_size: int | None = None,
    ) -> None:
        check_on_error(on_error)
        self.simulator = Simulator(simulator, names, vectorized)
        self.workers = _choose_workers(n_jobs, executor, batch_size)
        self.criterion = criterion
        self.on_error = on_error
        self.row_by_row = not vectorized
        self.has_answered = False

    def run(self, X: Floats, keep: Callable[[list[Run]], None]) -> None:
        """Simulate `X`, and give runs to `keep` as they finish, in any order.

        After Ctrl-C `keep` may get a run twice. An error, one from `keep` included,
        is raised only once the runs in flight have been given to it.
        """
        job = _Job(self, X, keep)
        if len(X):
            n_calls = min(len(X), self.workers.n_calls())
            job.queue.extend(np.array_split(np.arange(len(X)), n_calls))
        while job.queue and not job.stopping:
            self.workers.work(job)
        if job.reason is not None:
            raise job.reason


def _choose_workers(n_jobs: Any, executor: Any, batch_size: int | None) -> Workers:
    if executor is not None:
        if n_jobs is not None:
            raise ValueError("Give n_jobs or executor, not both.")
        return OnDask.behind(executor) or OnExecutor(executor, batch_size)
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and (not whole or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer. Got {n_jobs!r}.")
    return InProcess() if effective_n_jobs(n_jobs) == 1 else OnJoblib(n_jobs)


class _Job:
    def __init__(
        self, runner: Runner, X: Floats, keep: Callable[[list[Run]], None]
    ) -> None:
        self.runner, self.X, self.keep = runner, X, keep
        self.simulator = runner.simulator
        self.queue: deque[Ints] = deque()
        self.reason: BaseException | None = None

    @property
    def stopping(self) -> bool:
        return self.reason is not None

    def calls(self) -> Iterator[Ints]:
        """Takes from the queue the rows of one call after another."""
        while self.queue and not self.stopping:
            rows = self.queue.popleft()
            if self.runner.row_by_row and len(rows) > 1:
                self.queue.appendleft(rows[1:])
                rows = rows[:1]
            yield rows

    def stop(self, reason: BaseException) -> None:
        if self.reason is None or isinstance(reason, KeyboardInterrupt):
            self.reason = reason

    def receive(self, rows: Ints, reply: Reply) -> None:
        runner = self.runner
        if reply.unreadable:
            hint = f" {_ONE_ROW_HINT}" if self.simulator.vectorized else ""
            self.stop(
                ValueError(reply.error + (hint if "shape" in reply.error else ""))
            )
        elif reply.values is None and len(rows) > 1:
            # Only the rows that crash alone may be blamed, or the result would depend
            # on how the batch was split. Each further wide call could waste its good
            # rows again, so from here on all go singly.
            runner.row_by_row = True
            self.queue.appendleft(rows)
        else:
            try:
                self.keep(self._judge(rows, reply))
            except Exception as error:
                self.stop(error)

    def _judge(self, rows: Ints, reply: Reply) -> list[Run]:
        runner = self.runner
        values = np.array([np.nan]) if reply.values is None else reply.values
        runner.has_answered |= reply.values is not None
        readable = True
        try:
            runner.criterion.check(values, reply.boolean, OUTPUT)
        except ValueError as error:
            self.stop(error)
            readable = False
        runs = []
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            if value == value:
                runs.append(Run(row, value, "", readable))
            # Ctrl-C also kills the programs that a simulator started: no real crash.
            elif not isinstance(self.reason, KeyboardInterrupt):
                runs.append(Run(row, value, reply.error, runner.on_error == "bound"))
                if runner.on_error == "raise" and not self.stopping:
                    self.stop(self._crash(row, reply))
        return runs

    def _crash(self, row: int, reply: Reply) -> Exception:
        error = crash_error(self.X[row], self.simulator.names, reply.error)
        error.__cause__ = reply.cause
        if reply.cause is None and reply.trace:
            error.add_note(f"On the worker:\n{reply.trace}")
        if self.simulator.vectorized and not self.runner.has_answered:
            error.add_note(_ONE_ROW_HINT)
        return error
