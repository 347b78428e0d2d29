"""What every problem provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skprae._float_errors import own_float_errors
from skprae._typing import Bools, Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """A simulator, the law of its inputs, and its true failure probability.

    The functions of :mod:`skprae.problems` make these.

    Attributes
    ----------
    name : str
        The name of the function that made it.
    distribution : object
        The law of the inputs, in a form that :func:`skprae.certify` accepts.
    monotonic_cst : list or dict
        Constraints that the simulator satisfies, within ``tolerance``. Those of
        :func:`cruise` are only a guess.
    probability : float or None
        The probability of failure, or None where it is not known.
    convex : bool, "log" or list
        The value to pass as ``convex``. False if the safe set is not known to be
        convex.
    tolerance : float
        The value to pass as ``tolerance``, in the units of :meth:`margin`.

    Examples
    --------
    >>> from skprae import problems
    >>> problem = problems.two_tails()
    >>> problem.simulator([[-4.5], [0.0], [4.5]])
    array([ True, False, False])
    >>> problem.margin([[-4.5], [0.0], [4.5]])
    array([ 0.5, -4. , -0.5])
    """

    name: str
    distribution: Any = field(repr=False)
    monotonic_cst: Any
    probability: float | None
    _margin: Callable[[Floats], Floats] = field(repr=False)
    convex: Any = False
    tolerance: float = 0.0

    def margin(self, X: ArrayLike) -> Floats:
        """Run the model, and say how far each run is from failing.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Inputs. If the problem names them, a DataFrame is read by name.

        Returns
        -------
        ndarray of shape (n_samples,)
            The real outcome, less its threshold: above 0 for a failure. As a simulator,
            it needs ``fails_above=0``.
        """
        if isinstance(self.monotonic_cst, dict) and hasattr(X, "columns"):
            X = X[list(self.monotonic_cst)]  # type: ignore[index]
        rows = np.asarray(X, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != len(self.monotonic_cst):
            raise ValueError(
                f"The {self.name} problem takes an array of shape "
                f"(n_samples, {len(self.monotonic_cst)}). Got shape {rows.shape}."
            )
        if np.isnan(rows).any():
            raise ValueError(f"The inputs of the {self.name} problem contain NaN.")
        with own_float_errors():
            return self._margin(rows)

    def simulator(self, X: ArrayLike) -> Bools:
        """Run the model, and say only which runs fail.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Inputs. If the problem names them, a DataFrame is read by name.

        Returns
        -------
        ndarray of bool of shape (n_samples,)
            True for a failure.
        """
        return self.margin(X) > 0


def check_positive(**parameters: Any) -> None:
    for name, value in parameters.items():
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise ValueError(f"{name} must be a finite number above 0. Got {value!r}.")
