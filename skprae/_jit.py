"""The options for compiled loops.

The first study after an install waits for the compiler. Most of that wait goes on
allocation, array expressions and wrappers for Python, so the loops of a study leave
the first two to NumPy, and only their entry points have the third.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# One thread, and IEEE arithmetic because bounds use it.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: F) -> F:
    """Compile a loop that neither makes nor returns arrays, cached if possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # There may be nowhere to write, as in a read-only container.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _OptionalCache(function)
    return cast(F, dispatcher)


def subroutine(function: F) -> F:
    """Compile a part of a kernel, which only compiled code may call."""
    options = {"no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


class _OptionalCache(FunctionCache):
    """numba's cache, which would let a disk's error out of a function's first call.

    numba does not flush its files, so a power cut can leave one cut short.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise nearly anything.
            self._forget()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may point at an older version's code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()
