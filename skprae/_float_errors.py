"""NumPy's handling of floating-point errors: ours in our code, the user's in theirs.

Far tails underflow as a matter of course, so ``np.errstate(all="raise")`` around a call
must not reach our arithmetic. It must still reach the simulator.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

_outside: ContextVar["FloatErrors | None"] = ContextVar("outside", default=None)


class FloatErrors(NamedTuple):
    """The arguments of ``np.errstate``, in a form that can be sent to a worker."""

    settings: dict[str, Any]

    @classmethod
    def of_user(cls) -> "FloatErrors":
        """What held where the user's code called ours."""
        return _outside.get() or cls({**np.geterr(), "call": np.geterrcall()})

    @contextmanager
    def applied(self) -> Iterator[None]:
        """For a call back into the user's code."""
        with _remembering(None), np.errstate(**self.settings):
            yield


@contextmanager
def own_float_errors() -> Iterator[None]:
    """NumPy's defaults, for an entry point."""
    with _remembering(FloatErrors.of_user()), np.errstate(all="warn", under="ignore"):
        yield


@contextmanager
def _remembering(outside: FloatErrors | None) -> Iterator[None]:
    token = _outside.set(outside)
    try:
        yield
    finally:
        _outside.reset(token)
