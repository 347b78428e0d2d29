"""Warnings and errors that a program may want to catch."""

from typing import Any

__all__ = ["CheckpointError", "MonotonicityWarning", "SimulatorError"]


class MonotonicityWarning(UserWarning):
    """Two runs contradict ``monotonic_cst``, so bounds that rest on it are void."""


class SimulatorError(RuntimeError):
    """A run raised an exception, or gave NaN or None.

    Attributes
    ----------
    input : ndarray or dict
        The inputs of that run.
    X, y, outcomes : array-like
        Every finished run, as in :class:`skprae.Result`.
    """

    input: Any
    X: Any
    y: Any
    outcomes: Any


class CheckpointError(OSError, ValueError):
    """A checkpoint is of another problem, damaged, too new, in use or not writable."""
