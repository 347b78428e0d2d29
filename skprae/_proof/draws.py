"""Poisson draws from the region that the runs leave open."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from skprae._proof.envelope import Envelope, Tilts
from skprae._proof.runs import SAFE, UNDECIDED, Hull
from skprae._proof.space import Space
from skprae._typing import Bools, Floats
from skprae.distributions._tilt import best_tilt

_BOOST_SHARE = 0.15
_CHUNK = 500_000  # Numbers held at a time.


class Draws(NamedTuple):
    """Points that are not known to be safe."""

    Z: Floats
    intensity: Floats  # Of the process at each point, over the density there.
    undecided: Bools  # The others are known to fail.


class Process:
    """The sum of two Poisson processes, with about ``size`` points in all.

    One follows the envelope, so that its intensity is at least ``floor`` wherever
    failure is possible. The other, the boost, is importance sampling where failure
    is expected. Its points are dropped unless they are undecided.
    """

    def __init__(
        self, envelope: Envelope, boost: Tilts | None, hull: Hull, size: float
    ) -> None:
        self._envelope, self._boost, self._hull = envelope, boost, hull
        self._n_boost = 0.0 if boost is None else _BOOST_SHARE * size
        self._n_base = size - self._n_boost
        self.floor = self._n_base / envelope.mass

    def intensity(self, Z: Floats, undecided: Bools) -> Floats:
        with np.errstate(over="ignore"):
            out = self.floor * self._envelope.height(Z)
            if self._boost is not None:
                rate = self._n_boost / self._boost.mass
                out[undecided] += rate * self._boost.height(Z[undecided])
        return np.minimum(out, 1e305)

    def chunks(self, rng: np.random.Generator) -> Iterator[Draws]:
        """One realisation, in independent parts to keep memory flat."""
        d = self._hull.boxes.lo.shape[1]
        n_parts = 1 + int((self._n_base + self._n_boost) * d // _CHUNK)
        for _ in range(n_parts):
            Z = self._envelope.sample(rng.poisson(self._n_base / n_parts), rng)
            labels = self._hull.label(Z)
            Z, undecided = Z[labels != SAFE], labels[labels != SAFE] == UNDECIDED
            if self._boost is not None:
                more = self._boost.sample(rng.poisson(self._n_boost / n_parts), rng)
                more = more[self._hull.label(more) == UNDECIDED]
                Z = np.vstack([Z, more])
                undecided = np.append(undecided, np.ones(len(more), bool))
            yield Draws(Z, self.intensity(Z, undecided), undecided)

    def sample(self, rng: np.random.Generator) -> Draws:
        """One whole realisation."""
        return Draws(*map(np.concatenate, zip(*self.chunks(rng), strict=True)))


def fit_boost(
    space: Space, Z: Floats, weights: Floats, rng: np.random.Generator
) -> Tilts:
    """Tilts whose means are cluster centres of a weighted sample of likely failures."""
    # The root keeps a minor mode, and one heavy draw cannot take every centre.
    cap = weights.sum() / 20
    chance = np.minimum(weights, cap) / cap
    picked = space.to_law(Z[rng.choice(len(Z), 600, p=chance / chance.sum())])
    distinct = np.unique(picked, axis=0)
    start = rng.permutation(distinct)[: int(np.clip(len(distinct) // 15, 1, 10))]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, members = kmeans2(picked, start, iter=5, minit="matrix")
    tilts = np.array([best_tilt(space.law, centre, centre)[0] for centre in centres])
    sizes = np.bincount(members, minlength=len(centres)) + 20
    return Tilts(space, tilts, np.log(sizes / sizes.sum()))
