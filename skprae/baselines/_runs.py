"""The runs of a baseline, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skprae._execution.runner import Runner
from skprae._journal.journal import Journal
from skprae._journal.options import read_count
from skprae._outcomes.criterion import read_one_limit
from skprae._typing import Bools, Floats
from skprae._warn import warn
from skprae.baselines._latent import n_latent, to_inputs
from skprae.distributions._inputs import read_distribution
from skprae.exceptions import SimulatorError

MAX_CALL = 10_000  # Rows in one call of the simulator.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UncertifiedEstimate:
    """What a baseline found. Nothing in it is a bound.

    Attributes
    ----------
    estimate : float
        Of the probability of failure.
    relative_error : float
        The method's own standard error over its estimate, and infinite if it saw no
        failure. It can be small while the estimate is far too low.
    certified : bool
        Always False.
    converged : bool
        False if an adaptive method stopped before it had reached failure.
    method : str
        The method's name.
    n_calls : int
        Runs of the simulator.
    X : ndarray or DataFrame of shape (n_calls, n_features)
        Every run. A DataFrame if the inputs have names.
    y : ndarray of bool of shape (n_calls,)
        True where a run failed.
    outcomes : ndarray of shape (n_calls,)
        The real outcome of each run, or NaN if outcomes are pass/fail.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae.baselines import monte_carlo
    >>> monte_carlo(lambda X: X[:, 0] > 6, [stats.norm()], budget=100, random_state=0)
    Uncertified estimate: 0, as no failure counted (naive Monte Carlo, 100 calls)
    """

    certified: ClassVar[bool] = False
    estimate: float
    relative_error: float
    converged: bool
    method: str
    n_calls: int
    X: Any
    y: Bools
    outcomes: Floats

    def __repr__(self) -> str:
        error = f"with an apparent error of {self.relative_error:.1%}"
        return (
            f"Uncertified estimate: {self.estimate:.4g}, "
            f"{error if self.estimate else 'as no failure counted'} ({self.method}, "
            f"{self.n_calls:,} calls{'' if self.converged else ', not converged'})"
        )


def relative_error(terms: Floats) -> float:
    """The standard error of the mean of independent terms, over that mean."""
    if len(terms) < 2 or not terms.any():
        return np.inf
    return float(np.std(terms / terms.mean(), ddof=1) / np.sqrt(len(terms)))


class BaselineRuns:
    """A simulator under a budget, and all that it has answered."""

    def __init__(
        self,
        simulator: Callable[[Any], Any],
        distribution: Any,
        budget: int,
        fails_above: float | None,
        fails_below: float | None,
        vectorized: bool,
        timeout: float | None,
    ) -> None:
        self.inputs = read_distribution(distribution)
        self.budget = read_count(budget, "budget")
        self.criterion = read_one_limit(fails_above, fails_below, "A baseline")
        self._runner = Runner(
            simulator,
            self.inputs,
            self.criterion,
            vectorized=vectorized,
            timeout=timeout,
        )
        self.journal = Journal.empty(self.inputs, self.criterion)

    @property
    def n_left(self) -> int:
        return self.budget - len(self.journal.X)

    def run(self, X: Floats) -> Floats:
        """The simulator's values. An error carries the runs that have finished."""
        ids = self.journal.add(X)
        try:
            for start in range(0, len(ids), MAX_CALL):
                self._runner.fill(self.journal, ids[start : start + MAX_CALL])
        except BaseException as error:
            self._runner.close()
            self.journal.attach_to(error)
            if isinstance(error, SimulatorError):
                error.add_note("Only certify and explore take on_error.")
            raise
        return self.journal.outcomes[ids]

    def report(
        self, method: str, estimate: float, error: float, converged: bool = True
    ) -> UncertifiedEstimate:
        X, y, outcomes = self.journal.shown()
        if doubt := self.criterion.doubt(outcomes):
            warn(doubt)
        if not converged:
            warn(
                f"After {len(X):,} calls, {method} had not reached failure, so its "
                "estimate may be far too low. Raise budget or lower batch_size, and "
                "check that the outcome is not flat away from failure.",
                ConvergenceWarning,
            )
        return UncertifiedEstimate(
            estimate=float(estimate),
            relative_error=float(error),
            converged=bool(converged),
            method=method,
            n_calls=len(X),
            X=X,
            y=y,
            outcomes=outcomes,
        )


class Ladder(BaselineRuns):
    """Runs for a method that climbs a real outcome, in independent normal scores."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.n_latent = n_latent(self.inputs)
        if not self.criterion.is_real:
            raise ValueError(
                "This baseline follows a real outcome towards failure, so it needs "
                "fails_above= or fails_below=. For pass/fail outcomes, use monte_carlo "
                "or skprae.certify."
            )

    def sizes(self, batch_size: int | None, elite_fraction: float) -> tuple[int, int]:
        """Runs a level, and how many of them lead to the next."""
        if not (isinstance(elite_fraction, Real) and 0 < elite_fraction <= 0.5):
            raise ValueError(
                f"elite_fraction must be above 0 and at most 0.5: {elite_fraction!r}."
            )
        least = int(np.ceil(2 / elite_fraction))
        if batch_size is None:
            batch_size = max(least, self.budget // 10)
        batch_size = read_count(batch_size, "batch_size", least)
        if batch_size > self.budget:
            raise ValueError(
                f"budget={self.budget} is less than one batch of {batch_size} runs."
            )
        return batch_size, max(2, int(batch_size * elite_fraction))

    def margins(self, U: Floats) -> Floats:
        """Above 0 where the run fails."""
        return self.criterion.margin(self.run(to_inputs(self.inputs, U)))
