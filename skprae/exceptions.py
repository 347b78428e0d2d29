"""Warnings and errors that a program may want to catch."""

from typing import Any

__all__ = ["CheckpointError", "MonotonicityWarning", "SimulatorError"]


class MonotonicityWarning(UserWarning):
    """Runs contradict ``monotonic_cst`` or ``convex``, which voids bounds on them."""


class SimulatorError(RuntimeError):
    """A run raised an exception, exited, or gave no real number such as NaN or None.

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
