"""Warnings that point at the user's own line, however deep in our code they arise."""

import inspect
import traceback
import warnings

# Pipelines, searches and decorators stand between the user's call and ours.
_PASSED_OVER = ("skprae", "sklearn", "joblib", "contextlib")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """``warnings.warn``, at the stack level of the call that led here."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in _PASSED_OVER:
            break
        level += 1
    warnings.warn(message, category, stacklevel=level)
