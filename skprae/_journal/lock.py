"""A lock on a SQLite file that only its holder can drop.

SQLite's own POSIX locks belong to the process, and go when it closes any descriptor
of the file, as a simulator does that copies its folder. This lock belongs to one
descriptor. It covers the bytes that SQLite locks, so it keeps out every SQLite client.
"""

import errno
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

# The "lock-byte page" of SQLite's file format.
_START, _LENGTH = 2**30, 512
_held: set["FileLock"] = set()


class FileLock:
    """An open file description lock, where the system has them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """False if no such lock can be had here. Raises BlockingIOError if in use."""
        # On Windows, SQLite's own locks belong to a descriptor.
        if sys.platform == "win32" or not hasattr(fcntl, "F_OFD_SETLK"):
            return False
        try:
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError:
            return False
        _held.add(self)
        try:
            _set_lock(self._descriptor, fcntl.F_WRLCK)
        except OSError as error:
            self._close()
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise BlockingIOError(*error.args) from None
            return False
        return True

    def release(self) -> None:
        if sys.platform != "win32" and self._descriptor is not None:
            # Closing would not do while a program that is being started has a copy.
            with suppress(OSError):
                _set_lock(self._descriptor, fcntl.F_UNLCK)
            self._close()

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        _held.discard(self)
        if descriptor is not None:
            os.close(descriptor)


def _set_lock(descriptor: int, kind: int) -> None:
    if sys.platform == "linux":  # The fields of `struct flock` have no standard order.
        request = struct.pack("hhqqi0q", kind, os.SEEK_SET, _START, _LENGTH, 0)
    else:
        request = struct.pack("qqihh", _START, _LENGTH, 0, kind, os.SEEK_SET)
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)


def _leave_to_parent() -> None:
    """A forked worker that outlives a killed study must not keep its file locked."""
    for lock in list(_held):
        lock._close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
