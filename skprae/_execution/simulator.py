"""One call of a user's simulator, wherever it runs."""

import locale
import pickle
import subprocess
import threading
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skprae._execution.noise import FreshNoise, SharedNoiseError
from skprae._float_errors import FloatErrors
from skprae._journal.journal import MAX_ERROR_LENGTH
from skprae._outcomes.function import read_simulator
from skprae._outcomes.output import OutputReader
from skprae._outcomes.tables import Categories, as_rows
from skprae._outcomes.values import NO_OUTCOME, OtherNamesError
from skprae._typing import Floats
from skprae.distributions._pickling import intact_pickle

_unpacked = threading.local()


class Columns(NamedTuple):
    """How the simulator sees its inputs. See `Inputs`."""

    names: tuple[str, ...] | None
    integers: tuple[bool, ...]
    categories: Categories


@dataclass
class Reply:
    """What came back from one call.

    Attributes
    ----------
    values
        One a row, or one a row and name. NaN where a run crashed, and None if the call
        gave nothing at all.
    error, trace
        What a crashed run reported, in a line and at length.
    unreadable
        The output had the wrong shape or type, and `error` says how.
    found
        The named outcomes in an output whose names do not fit the criteria.
    began
        False if the simulator was never called.
    """

    values: Floats | None = None
    boolean: bool = False
    error: str = NO_OUTCOME
    trace: str = ""
    unreadable: bool = False
    found: dict[str, Floats] = field(default_factory=dict)
    began: bool = True
    cause: BaseException | None = field(default=None, repr=False)

    @classmethod
    def crash(cls, cause: BaseException) -> "Reply":
        reason = str(cause)
        if isinstance(cause, subprocess.CalledProcessError) and cause.stderr:
            said = as_text(cause.stderr).strip().rpartition("\n")[2]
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


Call = Callable[[Floats], Reply]  # A simulator, or what stands for one on a worker.


def as_text(said: str | bytes) -> str:
    """A program may write in any code page, such as a Windows console's cp850."""
    if isinstance(said, str):
        return said
    try:
        return said.decode("utf-8")
    except UnicodeDecodeError:
        return said.decode(locale.getencoding(), errors="backslashreplace")


class _CrashError(Exception):
    """Carries what the simulator raised past the handlers of unreadable output."""


class Simulator:
    """Calls `function` on rows, and turns whatever happens into a `Reply`.

    If it may be `random`, each copy that is sent to a worker draws its own noise.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        columns: Columns,
        outcome_names: tuple[str, ...] | None,
        vectorized: bool,
        float_errors: FloatErrors,
        random: bool,
    ) -> None:
        self._function = read_simulator(function, columns.names)
        if not isinstance(vectorized, (bool, np.bool_)):
            raise ValueError(f"vectorized must be True or False. Got {vectorized!r}.")
        self._columns = columns
        self.vectorized = bool(vectorized)
        self._float_errors = float_errors
        self._reader = OutputReader(outcome_names, random)
        self._parts = (function, columns, outcome_names, vectorized, float_errors)
        self._random = random
        self._noise: FreshNoise | None = None
        self._token = uuid.uuid4().hex
        self._packed: bytes | None = None
        self.on_call: Callable[[], None] = lambda: None

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(Simulator.unpack, self.pack())
        return partial, (copy_on_worker, self._token, make)

    def pack(self) -> bytes:
        # Pickled once and not for each call, which can cost more than a run.
        if self._packed is None:
            self._packed = intact_pickle((*self._parts, self._random))
        return self._packed

    @staticmethod
    def unpack(packed: bytes) -> "Simulator":
        simulator = Simulator(*pickle.loads(packed))
        simulator.renew_noise()
        return simulator

    def renew_noise(self) -> None:
        """From now on, repeat no noise of another copy, or of an earlier process."""
        if self._random:
            self._noise = FreshNoise(self._function)

    def __call__(self, X: Floats) -> Reply:
        """Run the rows of `X`: just one, unless the simulator is vectorised."""
        if self._noise is None:
            return self._reply(X)
        try:
            return self._noise.run(partial(self._reply, X))
        except SharedNoiseError as error:
            return Reply.crash(error)

    def _reply(self, X: Floats) -> Reply:
        rerun = (lambda i: self._output(X[[i]])) if self.vectorized else None
        try:
            if (output := self._output(X)) is None:
                return Reply()
            return Reply(*self._reader.read(output, len(X), rerun))
        except _CrashError as crash:
            return Reply.crash(crash.args[0])
        except OtherNamesError as error:
            return Reply(error=str(error), unreadable=True, found=error.found)
        except ValueError as error:
            return Reply(error=str(error), unreadable=True)

    def _output(self, X: Floats) -> Any:
        argument = self._argument(X)
        self.on_call()
        try:
            with self._float_errors.applied():
                return self._function(argument)
        except (Exception, SystemExit) as error:
            raise _CrashError(error) from error

    def _argument(self, X: Floats) -> Any:
        names, integers, categories = self._columns
        if self.vectorized:
            return as_rows(X, names, categories)
        values = as_rows(X, None, categories)[0]
        if names is None:
            return values
        row = dict(zip(names, values.tolist(), strict=True))
        for name, is_integer in zip(names, integers, strict=True):
            if is_integer:
                row[name] = round(row[name])
        return row


def copy_on_worker(token: str, make: Callable[[], Call], X: Floats) -> Reply:
    """Call this thread's own copy of a simulator, which it makes once a study."""
    if getattr(_unpacked, "token", None) != token:
        _unpacked.simulator, _unpacked.token = make(), token
    return _unpacked.simulator(X)
