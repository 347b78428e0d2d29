"""Starting a process so that it can be ended with all that it has started."""

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil

# It waits for the end of its input, which comes when the process that holds it dies.
_SENTINEL = 'read line; kill -s KILL -- "-$0"'


@contextmanager
def started(
    command: Sequence[str], **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """A process that outlives neither the block nor, except on Windows, its owner.

    It leads a session of its own, so a terminal's Ctrl-C does not reach it.
    """
    with ExitStack() as stack:
        process = subprocess.Popen(command, start_new_session=True, **options)
        stack.callback(_end, process)
        if os.name == "posix":
            sentinel = subprocess.Popen(
                ["/bin/sh", "-c", _SENTINEL, str(process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.enter_context(sentinel)
            stack.callback(sentinel.kill)
        yield process


def exit_status(code: int) -> str:
    """In words, how a process ended."""
    if code >= 0:
        return f"exit status {code}"
    return f"signal {-code} ({signal.strsignal(-code)})"


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        for member in _freeze_family(process.pid):
            with suppress(psutil.Error):
                member.kill()
    if os.name == "posix":  # What it left running in the background.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _freeze_family(leader: int) -> set[psutil.Process]:
    """Suspend the leader's session and its descendants, so that none starts more."""
    frozen: set[psutil.Process] = set()
    while found := _family(leader) - frozen:
        for member in found:
            with suppress(psutil.Error):
                member.suspend()
        frozen |= found
    return frozen


def _family(leader: int) -> set[psutil.Process]:
    """A launcher such as mpirun moves its children to other groups or sessions."""
    family: set[psutil.Process] = set()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if pid == leader or (os.name == "posix" and os.getsid(pid) == leader):
                member = psutil.Process(pid)
                family |= {member, *member.children(recursive=True)}
    return family
