"""Getting a queue of calls done on a Dask cluster.

Dask's own executor would do, but it submits calls one by one, at twice the cost, and
cancels calls that are already running.
"""

import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from skprae._execution.job import Job
from skprae._execution.simulator import Call, Reply
from skprae._execution.workers import Lost, attempt, patient_interrupt, work_and_blame
from skprae._typing import Floats, Ints


class OnDask:
    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        self.client, self.options = client, options
        self._notes = f"skprae-{uuid.uuid4().hex}"  # Their key, on the scheduler.
        self._count, self._counted_at = 1, -float("inf")

    @classmethod
    def behind(cls, executor: Any) -> "OnDask | None":
        """For a Dask client or its executor. None for anything else."""
        client = getattr(executor, "_client", executor)
        if isinstance(client, type) or not hasattr(client, "nthreads"):
            return None
        return cls(client, getattr(executor, "_kwargs", {}))

    def _n_threads(self) -> int:
        if time.monotonic() > self._counted_at + 1:  # Workers come and go.
            self._count = max(sum(self.client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        return self._count

    def n_calls(self) -> int:
        return 4 * max(self._n_threads(), 8)

    def work(self, job: Job) -> None:
        with patient_interrupt(job):
            work_and_blame(job, self._drain)
        if job.once:
            with suppress(Exception):  # If the cluster is gone, the job says so.
                self.client.set_metadata([self._notes], {})

    def _drain(self, job: Job, queue: Iterator[Ints]) -> list[Lost]:
        sent: dict[Any, Ints] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        lost: list[Lost] = []
        try:
            self._submit(job, queue, sent, done)
            while sent:
                with suppress(Empty):
                    futures = [done.get(timeout=0.2)]
                    futures += [done.get() for _ in range(done.qsize())]
                    lost += self._collect(job, {f: sent.pop(f) for f in futures})
                if not lost:  # Else find the guilty row first: it may end the study.
                    self._submit(job, queue, sent, done)
        finally:
            if sent:
                self.client.cancel(list(sent))
        return lost

    def _submit(
        self,
        job: Job,
        queue: Iterator[Ints],
        sent: dict[Any, Ints],
        done: SimpleQueue[Any],
    ) -> None:
        """Keep two to three calls a thread on the cluster, so that a stop is soon."""
        try:
            if job.stopping or len(sent) > 2 * (n_threads := self._n_threads()):
                return
            if calls := list(islice(queue, 3 * n_threads - len(sent))):
                call = partial(_attempt_once, self._notes) if job.once else attempt
                futures = self.client.map(
                    partial(call, job.simulator),
                    [job.X[rows] for rows in calls],
                    # With keys, Dask neither hashes the simulator nor reuses outcomes.
                    key=[f"simulator-{uuid.uuid4().hex}" for _ in calls],
                    **self.options,
                )
                for future, rows in zip(futures, calls, strict=True):
                    sent[future] = rows
                    future.add_done_callback(done.put)
        except Exception as error:
            job.stop(error)

    def _collect(self, job: Job, finished: dict[Any, Ints]) -> list[Lost]:
        try:
            replies = self.client.gather(list(finished))
        except Exception as error:
            if len(finished) > 1:
                singly = [self._collect(job, {f: rows}) for f, rows in finished.items()]
                return [call for lost in singly for call in lost]
            if type(error).__name__ == "KilledWorker":
                return [Lost(finished.popitem()[1], error)]
            job.stop(error)  # The cluster's fault, and no property of these inputs.
        else:
            for rows, reply in zip(finished.values(), replies, strict=True):
                job.receive(rows, reply)
        return []


def _attempt_once(notes: str, simulator: Call, X: Floats) -> Reply | None:
    """Dask silently reruns the tasks of a dead worker, so each notes that it began."""
    from distributed import get_client, get_worker

    client, key = get_client(), [notes, get_worker().get_current_task()]
    if client.get_metadata(key, default=False):
        return Reply(error="Its worker was lost, and noise may have caused that")
    client.set_metadata(key, True)
    return attempt(simulator, X)
