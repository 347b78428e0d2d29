"""One call to a vectorised simulator, read as pass or fail."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from skprae._typing import Bools


def failures_of(
    simulator: Callable[[Any], Any], X: Any, above: float | None, below: float | None
) -> Bools:
    """Whether each row fails. What an outcome means is never guessed."""
    given = [value for value in (above, below) if value is not None]
    if len(given) > 1 or not all(isinstance(v, Real) and np.isfinite(v) for v in given):
        raise ValueError(
            "Give at most one of fails_above and fails_below, as a finite number."
        )
    if not len(X):
        return np.zeros(0, dtype=bool)
    outcomes = np.asarray(simulator(X))
    if outcomes.shape not in ((len(X),), (len(X), 1)):
        raise ValueError(
            f"The simulator must return one outcome for each of the {len(X)} rows. "
            f"Got shape {outcomes.shape}."
        )
    values = outcomes.astype(np.float64).ravel()
    if np.isnan(values).any():
        raise ValueError(
            f"The simulator returned NaN at {np.asarray(X)[np.isnan(values)][0]}."
        )
    if not given:
        if not np.isin(values, (0, 1)).all():
            raise ValueError(
                "The simulator returned real numbers. Say which of them fail, with "
                "fails_above or fails_below."
            )
        return values == 1
    if outcomes.dtype == bool:
        raise ValueError("The simulator returned booleans, which take no threshold.")
    return values > given[0] if above is not None else values < given[0]
