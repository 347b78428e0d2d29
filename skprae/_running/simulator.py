"""One call of a user's simulator, wherever it runs."""

import os
import pickle
import subprocess
import threading
import traceback
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import wrap_non_picklable_objects

from skprae._study.outcomes import NO_OUTCOME, read_values
from skprae._study.tables import as_rows
from skprae._typing import Floats

OUTPUT = "The simulator's output"
MAX_ERROR_LENGTH = 300
_unpacked = threading.local()


@dataclass
class Reply:
    """What came back from one call.

    Attributes
    ----------
    values
        One a row, NaN where a run crashed. None if the call gave nothing at all.
    error, trace
        What a crashed run reported, in a line and at length.
    unreadable
        The output had the wrong shape or type, and `error` says how.
    """

    values: Floats | None = None
    boolean: bool = False
    error: str = NO_OUTCOME
    trace: str = ""
    unreadable: bool = False
    cause: BaseException | None = field(default=None, repr=False)

    @classmethod
    def crash(cls, cause: BaseException) -> "Reply":
        reason = str(cause)
        if isinstance(cause, subprocess.CalledProcessError) and cause.stderr:
            said = os.fsdecode(cause.stderr).strip().rpartition("\n")[2]
            reason = f"exit status {cause.returncode}: {said}"
        line = " ".join(f"{type(cause).__name__}: {reason}".split()).removesuffix(":")
        # Undecodable file names leave characters in a message that cannot be stored.
        line = line.encode(errors="backslashreplace").decode()
        if len(line) > MAX_ERROR_LENGTH:  # Programs give their reason last.
            half = MAX_ERROR_LENGTH // 2 - 3
            line = f"{line[:half]} ... {line[-half:]}"
        trace = "".join(traceback.format_exception(cause))
        return cls(error=line, trace=trace, cause=cause)

    def __getstate__(self) -> dict[str, Any]:
        # An exception that does not unpickle would break a whole pool of workers.
        return vars(self) | {"cause": None}


class Simulator:
    """Calls `function` on rows, and turns whatever happens into a `Reply`."""

    def __init__(
        self,
        function: Callable[..., Any],
        names: Sequence[str] | None,
        vectorized: bool,
    ) -> None:
        if not callable(function):
            raise TypeError(f"simulator must be a function. Got {function!r:.80}.")
        if not isinstance(vectorized, (bool, np.bool_)):
            raise ValueError(f"vectorized must be True or False. Got {vectorized!r}.")
        self.function = function
        self.names = names
        self.vectorized = bool(vectorized)
        self._token = uuid.uuid4().hex
        self._packed: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickled once and not for each call, which can cost more than a run. joblib's
        # wrapper adds lambdas and closures, which plain pickle cannot send.
        if self._packed is None:
            parts = (self.function, self.names, self.vectorized)
            self._packed = pickle.dumps(wrap_non_picklable_objects(parts, False))
        return partial, (_call_packed, self._token, self._packed)

    def __call__(self, X: Floats) -> Reply:
        """Run the rows of `X`: just one, unless the simulator is vectorised."""
        argument: Any
        if self.vectorized:
            argument = as_rows(X, self.names)
        elif self.names is None:
            argument = X[0].copy()
        else:
            argument = dict(zip(self.names, X[0].tolist(), strict=True))
        try:
            output = self.function(argument)
        except Exception as error:
            return Reply.crash(error)
        if output is None:
            return Reply()
        try:
            output = _in_row_order(output)
            return Reply(*read_values(output, len(X), OUTPUT, not self.vectorized))
        except ValueError as error:
            return Reply(error=str(error), unreadable=True)


def _call_packed(token: str, packed: bytes, X: Floats) -> Reply:
    """On a worker. Each thread unpickles its own copy, once a study."""
    if getattr(_unpacked, "token", None) != token:
        _unpacked.simulator, _unpacked.token = Simulator(*pickle.loads(packed)), token
    return _unpacked.simulator(X)


def _in_row_order(output: Any) -> Any:
    """Undo a sort or a groupby inside the simulator, as far as its index shows it."""
    if isinstance(output, (pd.Series, pd.DataFrame)):
        index = output.index
        if index.dtype.kind in "iu" and set(index) == set(range(len(index))):
            return output.sort_index()
    return output
