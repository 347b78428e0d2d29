"""Counting failures among independent draws."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skprae._float_errors import own_float_errors
from skprae._random import as_generator
from skprae.baselines._latent import n_latent, to_inputs
from skprae.baselines._runs import (
    MAX_CALL,
    BaselineRuns,
    UncertifiedEstimate,
    relative_error,
)


@own_float_errors()
def monte_carlo(
    simulator: Callable[[Any], Any],
    distribution: Any,
    *,
    budget: int,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
    timeout: float | None = None,
    random_state: Any = None,
) -> UncertifiedEstimate:
    """Estimate the failure probability by naive Monte Carlo. Not certified.

    With far fewer than ``1 / p`` runs, the estimate is almost always 0.

    Parameters
    ----------
    simulator, distribution
        As in :func:`skprae.certify`.
    budget : int
        The number of runs.
    fails_above, fails_below : float, optional
        The threshold, if the simulator returns real numbers.
    vectorized, timeout, random_state
        As in :func:`skprae.certify`.

    Returns
    -------
    UncertifiedEstimate
        The share of runs that failed, and the runs.

    Examples
    --------
    >>> from skprae import baselines, problems
    >>> flood = problems.flood()
    >>> result = baselines.monte_carlo(
    ...     flood.simulator, flood.distribution, budget=100_000, random_state=0
    ... )
    >>> 0.5 < result.estimate / flood.probability < 1.5
    True
    """
    runs = BaselineRuns(
        simulator, distribution, budget, fails_above, fails_below, vectorized, timeout
    )
    inputs, rng = runs.inputs, as_generator(random_state)
    draws = []
    for start in range(0, runs.budget, MAX_CALL):
        n = min(runs.budget - start, MAX_CALL)
        if inputs.law is None:
            draws.append(to_inputs(inputs, rng.standard_normal((n, n_latent(inputs)))))
        else:
            draws.append(inputs.law.sample_tilted(np.zeros(inputs.n_features), n, rng))
    failed = runs.criterion.failed(runs.run(np.vstack(draws)))
    return runs.report("naive Monte Carlo", failed.mean(), relative_error(failed))
