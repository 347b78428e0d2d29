"""What a prover offers: an envelope of a model's failures, for an amount of work.

A unit of work is about a nanosecond of one core. It is reckoned from the operations
that are done and never from the clock, so that a seed repeats.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from skprae._proof.knowledge import UNDECIDED, Labels
from skprae._proof.space import Space
from skprae._typing import Floats

WORK_PER_NORMAL = 15.0


class Enclosure(ABC):
    """An `Envelope` that can be checked against a model. It never changes, and pickles.

    The defaults are those of one that proves nothing. `sample` may drop draws.
    """

    space: Space
    mass, sure, outer = 1.0, 0.0, 1.0
    cost: float  # The work of one draw.

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def height(self, Z: Floats) -> Floats:
        return np.ones(len(Z))

    def label(self, Z: Floats) -> Labels:
        """FAILED just on the set that `sure` counts. SAFE only where that is proved."""
        return np.full(len(Z), UNDECIDED, np.int8)

    def sample_sure(self, n: int, rng: np.random.Generator) -> Floats:
        """Draws from the set that `sure` counts, if that has any mass."""
        return np.empty((0, self.space.d))

    def edges(self, n: int, rng: np.random.Generator) -> tuple[Floats, Labels]:
        """About n rows, in the user's units, on the edges of what is proved."""
        return np.empty((0, self.space.inputs.n_features)), np.empty(0, np.int8)


class Prover(Protocol):
    @property
    def finished(self) -> bool:
        """Whether more work would be of no use."""

    def refine(self, work: float) -> Enclosure:
        """Do about so much more work."""


class WholeSpace(Enclosure):
    """The enclosure of a model of which nothing is proved."""

    def __init__(self, space: Space) -> None:
        self.space, self.cost = space, WORK_PER_NORMAL * space.d

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        space = self.space
        if space.independent or n == 0:
            return rng.standard_normal((n, space.d))
        return space.from_law(space.law.sample_tilted(np.zeros(space.d), n, rng))
