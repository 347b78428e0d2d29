"""Fitting an importance sampling proposal to likely failures, by cross-entropy."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Floats
from skprae.distributions._tilt import best_tilt

_N_RESAMPLED = 600
_MAX_CLUSTERS, _DRAWS_PER_CLUSTER = 10, 15
_LEAST_EFFECTIVE = 20  # Weights are capped, so that one draw cannot take every centre.


def fit_proposal(
    space: Space, Z: Floats, weights: Floats, rng: np.random.Generator
) -> Tilts:
    """Tilts whose means are cluster centres of a weighted sample."""
    chances = np.minimum(weights / weights.sum(), 1 / _LEAST_EFFECTIVE)
    picked = space.to_law(rng.choice(Z, _N_RESAMPLED, p=chances / chances.sum()))
    distinct = np.unique(picked, axis=0)
    # In many dimensions, noise in a small cluster's centre costs more than it gains.
    per_cluster = max(_DRAWS_PER_CLUSTER, 3 * space.d)
    n_clusters = int(np.clip(len(distinct) // per_cluster, 1, _MAX_CLUSTERS))
    start = rng.permutation(distinct)[:n_clusters]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, members = kmeans2(picked, start, iter=5, minit="matrix")
    tilts = np.array([best_tilt(space.law, centre, centre)[0] for centre in centres])
    sizes = np.bincount(members, minlength=len(centres)) + _LEAST_EFFECTIVE
    return Tilts(space, tilts, np.log(sizes / sizes.sum()))
