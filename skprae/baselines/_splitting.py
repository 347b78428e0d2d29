"""A rare probability as a product of conditional ones that are not rare."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skprae._float_errors import own_float_errors
from skprae._random import as_generator
from skprae._typing import Floats
from skprae.baselines._runs import Ladder, UncertifiedEstimate, relative_error

_TARGET_ACCEPTANCE = 0.4


@own_float_errors()
def multilevel_splitting(
    simulator: Callable[[Any], Any],
    distribution: Any,
    *,
    budget: int,
    batch_size: int | None = None,
    elite_fraction: float = 0.1,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
    timeout: float | None = None,
    random_state: Any = None,
) -> UncertifiedEstimate:
    """Estimate the failure probability by adaptive multilevel splitting. Not certified.

    Each level keeps the particles nearest to failure, and grows a Markov chain from
    each that stays beyond the level. The estimate is the product of the shares kept.
    This form is also known as subset simulation.

    Parameters
    ----------
    simulator : callable
        As in :func:`skprae.certify`, but it must return real numbers.
    distribution : object
        As in :func:`skprae.certify`, except a class of your own, which has no density.
    budget : int
        The most runs. It stops as soon as a level reaches failure.
    batch_size : int, optional
        The number of particles. The default is a tenth of the budget, which reaches
        about p = 1e-10; a rarer failure needs a smaller share.
    elite_fraction : float, default=0.1
        The share of the particles that each level keeps, at most 0.5.
    fails_above, fails_below : float, optional
        The threshold of failure. Give one.
    vectorized, timeout, random_state
        As in :func:`skprae.certify`.

    Returns
    -------
    UncertifiedEstimate
        The estimate and the runs. Its error allows for correlation along each chain
        but not between levels, so it is too small when there are many levels.

    Warns
    -----
    ConvergenceWarning
        If the levels did not reach failure. The estimate is then often 0.

    Examples
    --------
    >>> from skprae import baselines, problems
    >>> walk = problems.walk()
    >>> result = baselines.multilevel_splitting(
    ...     walk.margin, walk.distribution, budget=20_000, fails_above=0, random_state=0
    ... )
    >>> 0.5 < result.estimate / walk.probability < 2
    True
    """
    runs = Ladder(
        simulator, distribution, budget, fails_above, fails_below, vectorized, timeout
    )
    batch_size, n_chains = runs.sizes(batch_size, elite_fraction)
    rng, length = as_generator(random_state), batch_size // n_chains
    # Particles are held as (step, chain). At first, each is a chain of its own.
    U = rng.standard_normal((1, batch_size, runs.n_latent))
    margin = runs.margins(U[0])[None]
    estimate, variance, step = 1.0, 0.0, 0.6
    while True:
        level = _next_level(margin, n_chains)
        last = runs.n_left < n_chains * (length - 1)
        arrived = int(np.sum(margin > 0)) >= n_chains
        last = last or arrived or not (margin > level).any()
        kept = margin > (0 if last else level)
        estimate *= kept.mean()
        variance += relative_error(kept.mean(axis=0)) ** 2
        if last:
            method = "adaptive multilevel splitting"
            return runs.report(method, estimate, np.sqrt(variance), arrived)
        # Ties change the number kept, so spread the chains evenly over them.
        seeds = np.resize(rng.permutation(kept.sum()), n_chains)
        chains = [(U[kept][seeds], margin[kept][seeds])]
        for _ in range(length - 1):
            points, margins, step = _move(runs, *chains[-1], level, step, rng)
            chains.append((points, margins))
        U, margin = (np.array(states) for states in zip(*chains, strict=True))


def _next_level(margin: Floats, n_kept: int) -> float:
    """A level that about `n_kept` margins exceed, and some do unless all are equal."""
    ordered = np.sort(margin, axis=None)
    level = ordered[-n_kept - 1]
    if level == ordered[-1] and ordered[0] < level:
        level = ordered[ordered < level][-1]
    return float(level)


def _move(
    runs: Ladder,
    U: Floats,
    margin: Floats,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """One Metropolis step of every chain, and the size for the next step."""
    # This proposal preserves the standard normal, so only the level can reject it.
    proposed = np.sqrt(1 - step**2) * U + step * rng.standard_normal(U.shape)
    outcome = runs.margins(proposed)
    accepted = outcome > level
    step = min(1.0, step * np.exp(accepted.mean() - _TARGET_ACCEPTANCE))
    U = np.where(accepted[:, None], proposed, U)
    return U, np.where(accepted, outcome, margin), step
