"""A small weighted sample of the failures. It steers, and proves nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skprae._typing import Floats

MAX_FAILURES = 2000


class Failures(NamedTuple):
    """Failing scores, with the probability that each stands for."""

    Z: Floats
    masses: Floats

    @classmethod
    def none(cls, d: int) -> "Failures":
        return cls(np.empty((0, d)), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Failures"]) -> "Failures":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def mass(self) -> float:
        return float(self.masses.sum())

    def scaled(self, factor: float) -> "Failures":
        return Failures(self.Z, factor * self.masses)

    def thinned(self, rng: np.random.Generator) -> "Failures":
        """Priority sampling, which keeps the heavy ones. The total mass stays."""
        if len(self.Z) <= MAX_FAILURES:
            return self
        if not self.mass:
            return Failures.none(self.Z.shape[1])
        priorities = self.masses / (1 - rng.random(len(self.Z)))
        order = np.argpartition(-priorities, MAX_FAILURES)
        kept, least = np.sort(order[:MAX_FAILURES]), priorities[order[MAX_FAILURES]]
        masses = np.maximum(self.masses[kept], least)
        return Failures(self.Z[kept], masses / masses.sum() * self.mass)
