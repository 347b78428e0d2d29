"""Running a batch of rows, so that whatever goes wrong no finished run is dropped."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from skprae._execution.cluster import OnDask
from skprae._execution.program.program import Program, prepare
from skprae._execution.simulator import Call, Columns, Reply, Simulator
from skprae._execution.timeout import TimedCalls
from skprae._execution.workers import InProcess, OnExecutor, OnJoblib, Workers
from skprae._float_errors import FloatErrors
from skprae._journal.journal import Journal, Run
from skprae._journal.options import read_on_error, read_timeout
from skprae._journal.reruns import timed_out, unreadable_run
from skprae._outcomes.criterion import Criterion, as_columns, has_outcome
from skprae._outcomes.output import OUTPUT
from skprae._outcomes.tables import BOUND_ADVICE, Categories, column_names, crash_error
from skprae._typing import Floats, Ints

# So many crashes before any outcome point at the simulator, and not at its inputs.
MAX_CRASHES_AT_START = 16
_ONE_ROW_HINT = "If the simulator takes one row at a time, pass vectorized=False."
_NO_RERUN = (
    "It was one of {} runs in a call that gave nothing. Noise may have caused that, "
    "so none of them is run again. Return NaN for a bad row to keep the others."
)
_NEVER_ANSWERED = "No run has given an outcome: check the simulator."
_DIVERGED_HINT = (
    "If the solver diverges because the system has failed, return {} for such runs."
)


class Runner:
    """A simulator, the workers that call it, and what to make of its outcomes.

    `fingerprint` says what a `Program` is made of. It is None for a function.
    """

    def __init__(
        self,
        simulator: Callable[..., Any],
        names: tuple[str, ...] | None,
        criterion: Criterion,
        *,
        integers: tuple[bool, ...] = (),
        categories: Categories = (),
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
        if isinstance(simulator, Program):
            simulator = prepare(
                simulator,
                column_names(names, len(integers)),
                integers=integers,
                categories=categories,
                criteria=criterion.names,
                timeout=timeout,
                runs_here=executor is None,
            )
            self.fingerprint = simulator.fingerprint
            vectorized, timeout = False, None  # It ends its own runs.
        columns = Columns(names, integers, categories)
        errors = FloatErrors.of_user()
        self.simulator = Simulator(
            simulator, columns, criterion.names, vectorized, errors, random=random
        )
        self.call: Call = self.simulator
        if timeout is not None:
            _check_can_end_runs(self.workers)
            self.call = TimedCalls(_packed(self.simulator), random, timeout)
        self.criterion = criterion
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
        X, stored, names = journal.X, journal.setup.names, self.simulator.columns.names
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
        job = _Job(self, X, keep, once)
        ids = np.arange(len(X)) if ids is None else ids
        if len(ids):
            n_calls = min(len(ids), self.workers.n_calls())
            job.queue.extend(np.array_split(ids, n_calls))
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


class _Job:
    def __init__(
        self, runner: Runner, X: Floats, keep: Callable[[list[Run]], None], once: bool
    ) -> None:
        self.runner, self.X, self.keep, self.once = runner, X, keep, once
        self.simulator = runner.call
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
        if reply.values is None and not reply.unreadable and len(rows) > 1:
            # Only the rows that crash alone may be blamed, or the result would depend
            # on how the batch was split. Each further wide call could waste its good
            # rows again, so from here on all go singly.
            self.runner.row_by_row = True
            if not self.once:
                self.queue.appendleft(rows)
                return
        try:
            read = self._refuse if reply.unreadable else self._judge
            if runs := read(rows, reply):
                self.keep(runs)
        except Exception as error:
            self.stop(error)

    def _refuse(self, rows: Ints, reply: Reply) -> list[Run]:
        """Stop at an unreadable output, but keep outcomes that have other names."""
        misshapen = self.runner.simulator.vectorized and "has shape" in reply.error
        self.stop(ValueError(reply.error + (f" {_ONE_ROW_HINT}" if misshapen else "")))
        if self.once and self.runner.has_answered and reply.began and not reply.found:
            return [unreadable_run(row, self.runner.criterion) for row in rows.tolist()]
        return [
            Run(row, {name: float(x[i]) for name, x in reply.found.items()}, "", False)
            for i, row in enumerate(rows.tolist())
            if reply.found
        ]

    def _judge(self, rows: Ints, reply: Reply) -> list[Run]:
        runner, criterion = self.runner, self.runner.criterion
        values = criterion.blank(len(rows)) if reply.values is None else reply.values
        runner.has_answered |= bool(has_outcome(values).any())
        readable = True
        try:
            criterion.check(values, reply.boolean, OUTPUT)
        except ValueError as error:
            self.stop(error)
            readable = False
        outcomes, names = values.tolist(), criterion.names
        if names:
            outcomes = [dict(zip(names, row, strict=True)) for row in outcomes]
        n_missing = np.isnan(as_columns(values)).sum(axis=1)
        crashed = np.isnan(criterion.failed(values))
        runs = []
        for i, row in enumerate(rows.tolist()):
            error_text = _reason(reply, outcomes[i]) if n_missing[i] else ""
            if not crashed[i]:
                runs.append(Run(row, outcomes[i], error_text, readable))
            # Ctrl-C also kills the programs that a simulator started: no real crash.
            elif not isinstance(self.reason, KeyboardInterrupt):
                accepted = readable and runner.on_error == "bound"
                runs.append(Run(row, outcomes[i], error_text, accepted))
                self._note_crash(row, reply, error_text, len(rows))
        return runs

    def _note_crash(self, row: int, reply: Reply, reason: str, n_rows: int) -> None:
        runner = self.runner
        runner.n_crashes += 1
        broken = not runner.has_answered and runner.n_crashes >= MAX_CRASHES_AT_START
        if self.stopping or not (broken or runner.on_error == "raise"):
            return
        names, _, categories = runner.simulator.columns
        advice = self._advice(reply)
        if reply.values is None and n_rows > 1:
            advice = f"{_NO_RERUN.format(n_rows)} {advice}"
        error = crash_error(self.X[row], names, categories, reason, advice)
        error.__cause__ = reply.cause
        if reply.cause is None and reply.trace:
            error.add_note(f"On the worker:\n{reply.trace}")
        self.stop(error)

    def _advice(self, reply: Reply) -> str:
        runner, names = self.runner, self.runner.simulator.columns.names
        limits, advice = runner.criterion.limits, []
        if timed_out(reply.error):
            return f"If the run only needs longer, raise timeout. {BOUND_ADVICE}"
        if runner.fingerprint is not None:
            return BOUND_ADVICE if runner.has_answered else _NEVER_ANSWERED
        if runner.has_answered or (runner.on_error == "raise" and not reply.trace):
            value = "infinity (numpy.inf)" if limits else "True"
            if limits and all(limit.sign == -1 for limit in limits):
                value = "minus infinity (-numpy.inf)"
            return f"{_DIVERGED_HINT.format(value)} {BOUND_ADVICE}"
        if runner.n_crashes > 1:
            advice.append(f"All {runner.n_crashes} runs so far have crashed.")
        if runner.simulator.vectorized:
            given = "a DataFrame of rows" if names else "an array of rows"
            advice.append(f"It was called with {given}. {_ONE_ROW_HINT}")
        if names:
            advice.append(f"The inputs are named {list(names)}.")
        return " ".join(advice) or _NEVER_ANSWERED


def _reason(reply: Reply, outcome: Any) -> str:
    if reply.values is None or not isinstance(outcome, dict):
        return reply.error
    return f"{reply.error}, for {[name for name, x in outcome.items() if x != x]}"
