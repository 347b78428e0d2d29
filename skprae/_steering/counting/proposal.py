"""Fitting an importance sampling proposal to likely failures, by cross-entropy."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import expit

from skprae._audit.probes import Surrogate
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Floats
from skprae.distributions._tilt import best_tilt

_N_RESAMPLED = 600
_MAX_CLUSTERS, _DRAWS_PER_CLUSTER = 10, 15
_LEAST_EFFECTIVE = 20  # Weights are capped, so that one draw cannot take every centre.
# Where expected failures are fewer than the elite, the proposal aims at near misses.
_LEAST_ELITE, _ELITE_PER_INPUT = 50, 4
_LEAST_LOGIT = -3.0  # Draws below it get no weight.
_EVEN_SHARE = 0.3  # Of the proposal: what the criteria share whatever their masses.
_ELITE, _MAX_LEVELS = 0.1, 30  # Of a climb.
_EFFECTIVE_SHARE = 0.2  # Of the points that tilts are fitted to, after tempering.


def no_tilt(space: Space) -> Tilts:
    """The inputs' own law."""
    return Tilts(space, np.zeros((1, space.d)), np.zeros(1))


def climb(
    space: Space,
    margin: Callable[[Floats], Floats],
    tilts: Tilts,
    n: int,
    rng: np.random.Generator,
    has_room: Callable[[], bool] = lambda: True,
) -> Tilts | None:
    """From `tilts` to where `margin` is above 0, in steps of `n` draws. None if not."""
    reached = -np.inf
    for _ in range(_MAX_LEVELS):
        Z = tilts.sample(n, rng)
        margins = margin(Z)
        level = min(np.quantile(margins, 1 - _ELITE, method="lower"), 0.0)
        elite = Z[margins > level]
        if not len(elite) or level <= reached:
            break
        tilts, reached = refit(space, elite, tilts, rng), level
        if level == 0 or not has_room():
            break
    return tilts if (margins > 0).any() else None


def refit(space: Space, Z: Floats, source: Tilts, rng: np.random.Generator) -> Tilts:
    """To some of the draws from `source`."""
    log_weights = -np.log(np.clip(source.height(Z), 1e-300, 1e300))
    return fit_tempered(space, Z, log_weights, rng)


def fit_tempered(
    space: Space,
    Z: Floats,
    log_weights: Floats,
    rng: np.random.Generator,
    enough: float = np.inf,
) -> Tilts:
    """Uneven weights are flattened until a share of the points count, or `enough`."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -600))
    wanted = min(_EFFECTIVE_SHARE * len(Z), enough)
    while weights.sum() ** 2 < wanted * (weights @ weights):
        weights **= 0.8
    return fit_proposal(space, Z, weights, rng)


def fit_to_failures(
    boundaries: Sequence[Surrogate],
    Z: Floats,
    intensity: Floats,
    logits: Floats,
    rng: np.random.Generator,
) -> tuple[Tilts | None, bool]:
    """A proposal, and whether it has reached the failures or only got nearer to them.

    `logits` has a row for each criterion. Each gets tilts of its own, or the first to
    be reached would draw the whole proposal away from the others.
    """
    space = boundaries[0].space
    n_elite = max(_LEAST_ELITE, _ELITE_PER_INPUT * space.d)
    aimed = [
        (boundary, logit)
        for boundary, logit in zip(boundaries, logits, strict=True)
        if (boundary.failed == 1).any() or (logit > 0).any()
    ]
    if len(Z) < 2 * n_elite or not aimed:
        return None, True
    parts, masses, reached = [], [], True
    lightness = intensity.min() / intensity
    most = max(_MAX_CLUSTERS // len(aimed), 1)
    for boundary, logit in aimed:
        shortfall = min(np.sort(logit)[-n_elite], 0.0)
        chances = expit(logit - shortfall) * (logit - shortfall > _LEAST_LOGIT)
        if chances @ lightness > 0:
            parts.append(fit_proposal(space, Z, chances * lightness, rng, most))
            masses.append((logit > 0) @ lightness)
        reached &= shortfall == 0 or not boundary.regresses
    return (_mix(space, parts, np.array(masses)) if parts else None), reached


def _mix(space: Space, parts: list[Tilts], masses: Floats) -> Tilts:
    shares = masses / max(masses.sum(), 1e-300) + _EVEN_SHARE / len(parts)
    shares /= shares.sum()
    pairs = zip(shares, parts, strict=True)
    weights = np.concatenate([share * part.weights for share, part in pairs])
    return Tilts(space, np.vstack([part.tilts for part in parts]), np.log(weights))


def fit_proposal(
    space: Space,
    Z: Floats,
    weights: Floats,
    rng: np.random.Generator,
    max_clusters: int = _MAX_CLUSTERS,
) -> Tilts:
    """Tilts whose means are cluster centres of a weighted sample."""
    chances = np.minimum(weights / weights.sum(), 1 / _LEAST_EFFECTIVE)
    picked = space.to_law(rng.choice(Z, _N_RESAMPLED, p=chances / chances.sum()))
    distinct = np.unique(picked, axis=0)
    # In many dimensions, noise in a small cluster's centre costs more than it gains.
    per_cluster = max(_DRAWS_PER_CLUSTER, 3 * space.d)
    n_clusters = int(np.clip(len(distinct) // per_cluster, 1, max_clusters))
    start = rng.permutation(distinct)[:n_clusters]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, members = kmeans2(picked, start, iter=5, minit="matrix")
    tilts = np.array([best_tilt(space.law, centre, centre)[0] for centre in centres])
    sizes = np.bincount(members, minlength=len(centres)) + _LEAST_EFFECTIVE
    return Tilts(space, tilts, np.log(sizes / sizes.sum()))
