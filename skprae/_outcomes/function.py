"""A user's simulator, checked and made a function of one argument."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skprae._float_errors import FloatErrors
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.output import OUTPUT, OutputReader
from skprae._typing import Bools
from skprae._warn import warn


def read_simulator(function: Any, names: Sequence[str] | None) -> Callable[[Any], Any]:
    """Refuse what cannot be called with rows, before a run is spent on it."""
    if not callable(function):
        raise TypeError(f"simulator must be a function. Got {function!r:.80}.")
    if hasattr(function, "getInputDescription"):
        return _OpenTURNSFunction(function, names)
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # Compiled functions need not have one.
        return function
    try:
        signature.bind(None)
    except TypeError:
        stars = "**" if names and set(names) <= set(signature.parameters) else "*"
        row = "x.values()" if names and stars == "*" else "x"
        raise TypeError(
            f"simulator must take all inputs as one argument, but takes {signature}. "
            f"For an argument an input, pass lambda x: simulator({stars}{row}) with "
            "vectorized=False."
        ) from None
    return function


class _OpenTURNSFunction:
    """Takes rows in any form, and matches inputs by name if the names are ours."""

    def __init__(self, function: Any, names: Sequence[str] | None) -> None:
        theirs, ours = list(function.getInputDescription()), list(names or ())
        self._function = function
        self._names = theirs if sorted(theirs) == sorted(ours) else ours
        nameless = theirs == [f"x{j}" for j in range(len(theirs))]
        pairs = zip(theirs, self._names, strict=False)
        if not nameless and any(a != b and a in ours for a, b in pairs):
            raise ValueError(
                f"The simulator's inputs are {theirs}, but the distribution's are "
                f"{ours}. Give them the same names."
            )

    def __call__(self, X: Any) -> Any:
        if isinstance(X, (Mapping, pd.DataFrame)):
            X = np.column_stack([X[name] for name in self._names or X])
        return self._function(np.atleast_2d(X).astype(np.float64))


def failures_of(simulator: Any, X: Any, criterion: Criterion) -> Bools:
    """Whether each row fails, from one vectorised call in which none may crash.

    `X` is an array, or a DataFrame with the default index. The simulator gets a copy.
    """
    named = isinstance(X, pd.DataFrame)
    function = read_simulator(simulator, list(X.columns) if named else None)
    if not len(X):
        return np.zeros(0, dtype=bool)

    def call(rows: Any) -> Any:
        with FloatErrors.of_user().applied():
            return function(rows.copy())

    def rerun(i: int) -> Any:
        return call(X.iloc[[i]].reset_index(drop=True) if named else X[[i]])

    values, boolean = OutputReader(criterion.names).read(call(X), len(X), rerun)
    criterion.check(values, boolean, OUTPUT)
    failed = criterion.failed(values)
    for i in np.flatnonzero(np.isnan(failed))[:1]:
        raise ValueError(
            "The simulator returned NaN or None, or a masked or complex number, at "
            f"{np.asarray(X)[i]}."
        )
    if doubt := criterion.doubt(values):
        warn(doubt)
    return failed == 1
