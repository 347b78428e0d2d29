"""Importance sampling from a Gaussian mixture that climbs towards failure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.cluster import kmeans_plusplus

from skprae._float_errors import own_float_errors
from skprae._journal.options import read_count
from skprae._random import as_generator
from skprae._typing import Floats
from skprae.baselines._runs import Ladder, UncertifiedEstimate, relative_error
from skprae.distributions._laws import GaussianMixtureLaw

_EM_STEPS = 10


@own_float_errors()
def cross_entropy(
    simulator: Callable[[Any], Any],
    distribution: Any,
    *,
    budget: int,
    n_components: int = 1,
    batch_size: int | None = None,
    elite_fraction: float = 0.1,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
    timeout: float | None = None,
    random_state: Any = None,
) -> UncertifiedEstimate:
    """Estimate the failure probability by the cross-entropy method. Not certified.

    Each round draws a batch and refits a Gaussian mixture to the runs nearest to
    failure, weighted by their likelihood ratios. Once `elite_fraction` of a batch
    fails, the rest of the budget is drawn from the last fit and gives the estimate.
    A way to fail that the mixture has left behind shows in neither the estimate nor
    its error.

    Parameters
    ----------
    simulator : callable
        As in :func:`skprae.certify`, but it must return real numbers.
    distribution : object
        As in :func:`skprae.certify`, except a class of your own, which has no density.
    budget : int
        The number of runs.
    n_components : int, default=1
        The most Gaussians in the mixture. They live in independent normal scores.
    batch_size : int, optional
        Runs a round. The default is a tenth of the budget.
    elite_fraction : float, default=0.1
        The share of each batch that the next mixture is fitted to.
    fails_above, fails_below : float, optional
        The threshold of failure. Give one.
    vectorized, timeout, random_state
        As in :func:`skprae.certify`.

    Returns
    -------
    UncertifiedEstimate
        The estimate and the runs.

    Warns
    -----
    ConvergenceWarning
        If the rounds did not reach failure. The last batch then gives the estimate.

    Notes
    -----
    No component is narrower than the inputs' own law in any direction. Plain
    maximum-likelihood fits shrink until the search stalls, and below half of that
    variance the estimate's variance is infinite. The largest tenth of the weights are
    capped in each fit, but not in the estimate.

    Examples
    --------
    >>> from skprae import baselines, problems
    >>> walk = problems.walk()
    >>> result = baselines.cross_entropy(
    ...     walk.margin, walk.distribution, budget=5000, fails_above=0, random_state=0
    ... )
    >>> 0.8 < result.estimate / walk.probability < 1.2
    True
    """
    runs = Ladder(
        simulator, distribution, budget, fails_above, fails_below, vectorized, timeout
    )
    batch_size, n_elite = runs.sizes(batch_size, elite_fraction)
    n_components = read_count(n_components, "n_components")
    rng, d = as_generator(random_state), runs.n_latent
    nominal = proposal = GaussianMixtureLaw([1.0], [np.zeros(d)], [np.eye(d)])
    arrived = False
    while runs.n_left:
        # Never leave less than a batch for the estimate.
        last = arrived or runs.n_left < 2 * batch_size
        U = _sample(proposal, runs.n_left if last else batch_size, rng)
        margin = runs.margins(U)
        log_ratio = nominal.logpdf(U) - proposal.logpdf(U)
        arrived = arrived or int(np.sum(margin > 0)) >= n_elite
        if not last:
            level = np.sort(margin)[-n_elite]
            elite = margin > 0 if arrived else margin >= level
            if not arrived and elite.sum() > n_elite and (margin > level).any():
                elite = margin > level  # Step off a plateau.
            # Without a cap, one or two runs would carry the whole fit.
            capped = log_ratio[elite].clip(max=np.quantile(log_ratio[elite], 0.9))
            proposal = _fit(U[elite], softmax(capped), n_components, rng)
    terms = np.exp(np.where(margin > 0, log_ratio, -np.inf))
    method = f"cross-entropy with {n_components} Gaussian" + "s" * (n_components > 1)
    return runs.report(method, terms.mean(), relative_error(terms), arrived)


def _sample(mixture: GaussianMixtureLaw, n: int, rng: np.random.Generator) -> Floats:
    parts = zip(mixture.components, rng.multinomial(n, mixture.weights), strict=True)
    zero = np.zeros(mixture.n_features)
    return rng.permutation(np.vstack([x.sample_tilted(zero, k, rng) for x, k in parts]))


def _fit(
    U: Floats, weights: Floats, k: int, rng: np.random.Generator
) -> GaussianMixtureLaw:
    """Weighted EM. scikit-learn's GaussianMixture takes no weights."""
    k, d = min(k, len(U)), U.shape[1]
    means, _ = kmeans_plusplus(U, k, random_state=int(rng.integers(2**32)))
    mixture = GaussianMixtureLaw(
        np.full(k, 1 / k), means, np.tile(np.eye(d), (k, 1, 1))
    )
    for _ in range(_EM_STEPS if k > 1 else 1):
        shares = softmax(mixture.weighted_logpdfs(U), axis=0) * weights
        shares = shares[shares.sum(axis=1) > 1e-12]
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        covs = np.array([_covariance(U, share) for share in shares])
        mixture = GaussianMixtureLaw(totals / totals.sum(), shares @ U, covs)
    return mixture


def _covariance(U: Floats, weights: Floats) -> Floats:
    centred = U - weights @ U
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
    # Noise alone spreads the eigenvalues, so pull them together unless the effective
    # number of points outweighs the number of entries to estimate.
    trust = 1 / (1 + U.shape[1] ** 2 / 2 * (weights @ weights))
    variances = trust * variances + (1 - trust) * variances.mean()
    return (axes * np.maximum(variances, 1)) @ axes.T
