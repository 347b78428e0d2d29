"""Getting a queue of calls done: here, through joblib, or on an executor.

Each kind hands every reply to ``job.receive`` in the calling thread, as it arrives.
Once ``job.stopping`` is set it starts nothing more, but waits for what is running.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Protocol

from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky.backend.utils import kill_process_tree
from joblib.parallel import LokyBackend, get_active_backend

from skprae._execution.job import Job
from skprae._execution.simulator import Call, Reply
from skprae._typing import Floats, Ints

_WATCH_SECONDS = 0.5


class Workers(Protocol):
    def n_calls(self) -> int:
        """Into how many calls a vectorised simulator's batch is best split."""

    def work(self, job: Job) -> None:
        """Work on the queue. Rows that come back meanwhile may be left in it."""


class Lost(NamedTuple):
    """A call that was in flight when a worker died."""

    rows: Ints
    error: BaseException


class InProcess:
    def n_calls(self) -> int:
        return 1

    def work(self, job: Job) -> None:
        for rows in job.calls():
            reply = None
            try:
                reply = job.simulator(job.X[rows])
                job.receive(rows, reply)
            except KeyboardInterrupt as interrupt:
                job.stop(interrupt)
                if reply is not None:  # It struck while a finished run was being kept.
                    job.receive(rows, reply)


class OnJoblib:
    def __init__(self, n_jobs: int | None) -> None:
        self.n_jobs = n_jobs

    def n_calls(self) -> int:
        return 4 * int(effective_n_jobs(self.n_jobs))

    def work(self, job: Job) -> None:
        with patient_interrupt(job):
            work_and_blame(job, self._drain)

    def _drain(self, job: Job, queue: Iterator[Ints]) -> list[Lost]:
        sent: dict[int, Ints] = {}

        def calls() -> Iterator[Any]:
            for rows in queue:
                sent[int(rows[0])] = rows
                yield delayed(_keyed)(int(rows[0]), _QueuedCall(job, rows))

        parallel = Parallel(
            self.n_jobs,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="n_jobs",
            **_pool_options(),
        )
        try:
            for key, reply in parallel(calls()):
                job.receive(sent.pop(key), reply)
        except BrokenExecutor as error:  # A dead worker takes the pool with it.
            return [Lost(rows, error) for rows in sent.values()]
        return []


def _pool_options() -> dict[str, Any]:
    backend = get_active_backend()[0]
    if not isinstance(backend, LokyBackend):
        return {}
    chosen = backend.backend_kwargs
    arguments = (os.getpid(), chosen.get("initializer"), chosen.get("initargs", ()))
    return {"initializer": _start_worker, "initargs": arguments}


def _start_worker(
    owner: int, initializer: Callable[..., Any] | None, arguments: Any
) -> None:
    """Leave Ctrl-C to the study, then call the initializer that the user configured.

    A terminal signals every worker, and every program that one has started. Even an
    idle worker must ignore it, since its death would end the runs of the others.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(owner,), daemon=True).start()
    if initializer is not None:
        initializer(*arguments)


def _end_with(owner: int) -> None:
    """End this worker and its programs once the study's process has been killed.

    Nobody could collect their runs, and loky would leave them running.
    """
    parent = os.getppid()
    with suppress(ProcessLookupError):
        while os.getppid() == parent:
            os.kill(owner, 0)  # It may have died before this worker was ready.
            time.sleep(_WATCH_SECONDS)
    try:
        kill_process_tree(multiprocessing.current_process())
    finally:
        os._exit(1)


class OnExecutor:
    def __init__(self, executor: Any, batch_size: int | None) -> None:
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise TypeError(
                "executor must be a concurrent.futures executor or a Dask client. "
                f"Got {executor!r}."
            )
        self.executor = executor
        self.batch_size = batch_size or 0
        # Executors have no public way to ask this.
        self.n_workers: int | None = getattr(executor, "_max_workers", None)

    def n_calls(self) -> int:
        return 4 * self.n_workers if self.n_workers else max(256, self.batch_size)

    def work(self, job: Job) -> None:
        sent: dict[Future[Reply | None], Ints] = {}
        with patient_interrupt(job):
            try:
                self._submit(job, sent)
                while sent:
                    if job.stopping:
                        sent = {f: rows for f, rows in sent.items() if not f.cancel()}
                    for future in wait(sent, 0.2, FIRST_COMPLETED).done:
                        self._collect(job, future, sent[future])
                        del sent[future]
                    self._submit(job, sent)
            finally:
                for future, rows in sent.items():
                    if future.done():
                        self._collect(job, future, rows)
                    future.cancel()

    def _submit(self, job: Job, sent: dict[Future[Any], Ints]) -> None:
        # A short queue keeps workers fed, and is cheap to wait on.
        room = 2 * (self.n_workers or len(job.X)) - len(sent)
        try:
            for rows in islice(job.calls(), room):
                sent[self.executor.submit(_QueuedCall(job, rows))] = rows
        except Exception as error:
            job.stop(error)

    def _collect(self, job: Job, future: Future[Any], rows: Ints) -> None:
        if future.cancelled():
            job.stop(RuntimeError("The executor cancelled a run of the simulator."))
        elif (error := future.exception()) is None:
            job.receive(rows, future.result())
        else:  # The executor's fault, or that of any run in flight.
            job.stop(error)
            if job.once and isinstance(error, BrokenExecutor):
                job.receive(rows, Reply.crash(error))


class _QueuedCall:
    """A call that is dropped if the job stops before it is started, or sent away."""

    def __init__(self, job: Job, rows: Ints) -> None:
        self.job, self.X = job, job.X[rows]

    def __call__(self) -> Reply | None:
        return None if self.job.stopping else attempt(self.job.simulator, self.X)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.job.stopping:
            return partial, (_dropped,)
        return partial, (attempt, self.job.simulator, self.X)


def _dropped() -> None:
    """What a worker runs in place of a call that was dropped."""


def work_and_blame(
    job: Job, drain: Callable[[Job, Iterator[Ints]], list[Lost]]
) -> None:
    """A dead worker loses innocent calls too. Alone, the guilty one shows itself."""
    for suspect in drain(job, job.calls()):
        if job.once:
            job.receive(suspect.rows, Reply.crash(suspect.error))
        elif not job.stopping:
            for rows, error in drain(job, iter([suspect.rows])):
                job.receive(rows, Reply.crash(error))


def attempt(simulator: Call, X: Floats) -> Reply | None:
    """One call on a worker. None if Ctrl-C ended it."""
    try:
        return simulator(X)
    except KeyboardInterrupt:  # Raised, it would make joblib drop finished runs.
        return None


def _keyed(key: int, call: Callable[[], Reply | None]) -> tuple[int, Reply | None]:
    return key, call()


@contextmanager
def patient_interrupt(job: Job) -> Iterator[None]:
    """Let the first Ctrl-C wait for the runs in flight, and the second not."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    owner = os.getpid()

    def handle(number: int, frame: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if os.getpid() != owner:  # A forked worker has inherited this handler.
            raise KeyboardInterrupt
        job.stop(KeyboardInterrupt())
        with suppress(RuntimeError):  # The progress bar may be in the midst of a write.
            print("Waiting for runs in flight; Ctrl-C abandons them.", file=sys.stderr)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
