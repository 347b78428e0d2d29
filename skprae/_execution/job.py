"""One batch in progress: whatever goes wrong, no finished run is dropped."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from skprae._execution.simulator import Reply
from skprae._journal.journal import Run
from skprae._journal.reruns import timed_out, unreadable_run
from skprae._outcomes.criterion import as_columns, has_outcome
from skprae._outcomes.output import OUTPUT
from skprae._outcomes.tables import BOUND_ADVICE, crash_error
from skprae._typing import Floats, Ints

if TYPE_CHECKING:
    from skprae._execution.runner import Runner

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


class Job:
    """The queue of calls that workers take from, and the reader of their replies."""

    def __init__(
        self, runner: "Runner", X: Floats, keep: Callable[[list[Run]], None], once: bool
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

    def receive(self, rows: Ints, reply: Reply | None) -> None:
        """None stands for a call that was dropped, or that Ctrl-C ended."""
        if reply is None:
            if not self.stopping:
                self.stop(KeyboardInterrupt())
            return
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
        names, categories = runner.inputs.names, runner.inputs.categories
        advice = self._advice(reply)
        if reply.values is None and n_rows > 1:
            advice = f"{_NO_RERUN.format(n_rows)} {advice}"
        error = crash_error(self.X[row], names, categories, reason, advice)
        error.__cause__ = reply.cause
        if reply.cause is None and reply.trace:
            error.add_note(f"On the worker:\n{reply.trace}")
        self.stop(error)

    def _advice(self, reply: Reply) -> str:
        runner, names = self.runner, self.runner.inputs.names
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
