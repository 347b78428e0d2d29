"""A time limit on the runs of a Python function.

Neither a thread nor compiled code can be stopped from outside, and a fork of a process
with threads may deadlock. So the function runs in a new interpreter, which serves one
run after another and is replaced when one of them has to be ended.
"""

import pickle
import subprocess
import sys
import threading
import uuid
import weakref
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

from skprae._execution.processes import exit_status, started
from skprae._execution.simulator import Reply, Simulator, copy_on_worker
from skprae._journal.reruns import timeout_message
from skprae._typing import Floats

# The pipes are moved aside before any import, since whatever prints would garble them.
_START = f"""
import os, pickle, sys
requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = pickle.load(requests)
from {__name__} import serve
serve(requests, replies)
"""
_RUN_BEGINS = "run begins"
_EXIT_SECONDS = 5.0  # For a process that has closed its pipe to give its exit status.


class TimedCalls:
    """Calls a packed simulator on single rows, for at most `seconds` each."""

    def __init__(self, packed: bytes, seconds: float) -> None:
        self._packed, self._seconds = packed, seconds
        self._token = uuid.uuid4().hex
        self._idle: SimpleQueue[_Host] = SimpleQueue()  # Threads may share this object.

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(TimedCalls, self._packed, self._seconds)
        return partial, (copy_on_worker, self._token, make)

    def __call__(self, X: Floats) -> Reply:
        try:
            host = self._idle.get_nowait()
        except Empty:
            host = _Host(self._packed)
        try:
            reply = host.run(X, self._seconds)
        except BaseException:
            host.close()
            raise
        if host.close.alive:
            self._idle.put(host)
        return reply

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()


class _Host:
    """One interpreter with a copy of the simulator."""

    def __init__(self, packed: bytes) -> None:
        stack = ExitStack()
        self.close = weakref.finalize(self, stack.close)
        command = [sys.executable, "-P", "-u", "-c", _START]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = process = stack.enter_context(started(command, **pipes))
        assert process.stdin is not None and process.stdout is not None
        stack.callback(_close_pipe, process.stdin)
        self._requests = process.stdin
        self._messages: SimpleQueue[Any] = SimpleQueue()
        listen = partial(_listen, process.stdout, self._messages)
        threading.Thread(target=listen, daemon=True).start()
        _send(self._requests, sys.path)
        _send(self._requests, packed)

    def run(self, X: Floats, seconds: float) -> Reply:
        """The clock starts with each call of the function, not with the process."""
        _send(self._requests, X)
        message = self._messages.get()
        begun = message == _RUN_BEGINS
        try:
            while message == _RUN_BEGINS:
                message = self._messages.get(timeout=seconds)
        except Empty:
            self.close()
            return Reply(error=f"TimeoutError: {timeout_message(seconds)}")
        if isinstance(message, Reply):
            return message
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.close()
        status = exit_status(self._process.returncode)
        if begun:
            return Reply(error=f"Its process died with {status}")
        return _not_loaded(message or status)


def _not_loaded(reason: str) -> Reply:
    """No fault of the row, so it stops the study and is not kept as a crash."""
    error = f"timeout needs the simulator in a new process, where it failed: {reason}."
    return Reply(error=error, unreadable=True, began=False)


def _send(pipe: IO[bytes], message: Any) -> None:
    with suppress(OSError):  # The listener reports a process that is gone.
        pipe.write(pickle.dumps(message))
        pipe.flush()


def _close_pipe(pipe: IO[bytes]) -> None:
    with suppress(OSError):
        pipe.close()


def _listen(pipe: IO[bytes], messages: SimpleQueue[Any]) -> None:
    """Pass on each message, and None at the end."""
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(None)


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """The main function of a host."""
    packed = pickle.load(requests)
    try:
        simulator = Simulator.unpack(packed)
    except Exception as error:
        _send(replies, f"{type(error).__name__}: {error}")
        return
    simulator.on_call = partial(_send, replies, _RUN_BEGINS)
    with suppress(EOFError):
        while True:
            _send(replies, simulator(pickle.load(requests)))
