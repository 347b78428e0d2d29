"""Importance sampling by exponential tilts of the inputs' law."""

from copy import copy

import numpy as np

from skprae._proof.space import Space
from skprae._typing import Floats


class Tilts:
    """A weighted sum of tilts. Its ``height`` is its density over the inputs'."""

    def __init__(self, space: Space, tilts: Floats, log_weights: Floats) -> None:
        self._space, self.tilts, self.weights = space, tilts, np.exp(log_weights)
        self._offsets = log_weights - [space.law.cgf(s) for s in tilts]
        if not (np.isfinite(self._offsets).all() and np.isfinite(tilts).all()):
            raise ValueError("A tilt must have a finite weight and a finite cgf.")
        self.mass = float(self.weights.sum())

    def over(self, space: Space) -> "Tilts":
        """The same tilts, in other coordinates of the same law."""
        twin = copy(self)
        twin._space = space
        return twin

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        parts = [np.empty((0, self._space.d))]
        if n:
            counts = rng.multinomial(n, self.weights / self.mass)
            for k in np.flatnonzero(counts):
                law = self._space.law
                parts.append(law.sample_tilted(self.tilts[k], int(counts[k]), rng))
        return self._space.from_law(np.vstack(parts))

    def height(self, Z: Floats) -> Floats:
        exponents = self._space.to_law(Z) @ self.tilts.T + self._offsets
        with np.errstate(over="ignore"):  # An infinite height is a weight of 0.
            return np.exp(exponents).sum(axis=1)
