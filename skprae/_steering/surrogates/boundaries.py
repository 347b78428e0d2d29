"""The guesses at all criteria's boundaries, taken together."""

import numpy as np

from skprae._proof.cover import Boxes
from skprae._proof.proof import Proof
from skprae._steering.counting.track_record import logit_strata
from skprae._steering.surrogates.boundary import Boundary
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats, Ints


class Surrogates:
    def __init__(self, proof: Proof, rng: np.random.Generator) -> None:
        self.runs, self.space = proof.runs, proof.space
        units, criteria = Units(self.space), range(len(self.space.claims))
        self.boundaries = [Boundary(proof, k, units, rng) for k in criteria]
        self.Z = np.empty((0, self.space.d))  # A score for each run.

    @property
    def regresses(self) -> bool:
        return all(boundary.regresses for boundary in self.boundaries)

    def learn(self) -> None:
        new = self.space.intervals(self.runs.X[len(self.Z) :])
        self.Z = np.vstack([self.Z, _representative(new)])
        for boundary in self.boundaries:
            boundary.learn(self.Z)

    def logits(self, Z: Floats) -> Floats:
        """A row for each criterion."""
        return np.array([boundary.logit(Z) for boundary in self.boundaries])

    def logit(self, Z: Floats) -> Floats:
        return self.logits(Z).max(axis=0)

    def strata(self, Z: Floats) -> Ints:
        return logit_strata(self.logit(Z))


def _representative(own: Boxes) -> Floats:
    """One finite score in each interval, for the surrogates to learn from."""
    lo, hi = (np.where(np.isinf(end), 7 * np.sign(end), end) for end in own)
    quarter = (hi - lo) / 4
    return np.clip(np.clip(0.0, lo + quarter, hi - quarter), -40, 40)
