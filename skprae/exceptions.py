"""Warnings and errors that a program may want to catch."""

__all__ = ["MonotonicityWarning"]


class MonotonicityWarning(UserWarning):
    """Two runs contradict ``monotonic_cst``, so bounds that rest on it are void."""
