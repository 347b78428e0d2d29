"""Poisson draws from all that may fail. They cost no simulator calls."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skprae._proof.envelope import Envelope
from skprae._proof.knowledge import SAFE, UNDECIDED, Labels
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats

_CHUNK = 500_000  # Numbers held at a time.
_MAX_INTENSITY = 1e305  # Keeps sums finite. Such a weight is under the least bound.


class Draws(NamedTuple):
    """Points that are not known to be safe."""

    Z: Floats
    intensity: Floats  # Of the process at each point, over the density there.
    undecided: Bools  # The others are known to fail.


class PoissonProcess:
    """The sum of two processes, with `n_envelope` and `n_proposal` points on average.

    The first follows the envelope, so that the intensity is at least `floor` wherever
    failure is possible. The second is importance sampling where failure is expected.
    """

    def __init__(
        self,
        label: Callable[[Floats], Labels],
        envelope: Envelope,
        n_envelope: float,
        proposal: Tilts | None = None,
        n_proposal: float = 0.0,
    ) -> None:
        if not (0 < n_envelope < np.inf and 0 <= n_proposal < np.inf):
            raise ValueError("The numbers of draws must be positive and finite.")
        self._label, self._envelope, self._proposal = label, envelope, proposal
        self._n_envelope = n_envelope
        self._n_proposal = 0.0 if proposal is None else n_proposal
        self.floor = n_envelope / envelope.mass
        self.sure = envelope.sure

    def intensity(self, Z: Floats, undecided: Bools) -> Floats:
        with np.errstate(over="ignore"):
            total = self.floor * self._envelope.height(Z)
            if self._proposal is not None and self._n_proposal:
                kept = self._keeps_proposed(undecided)
                rate = self._n_proposal / self._proposal.mass
                total[kept] += rate * self._proposal.height(Z[kept])
        return np.minimum(total, _MAX_INTENSITY)

    def _keeps_proposed(self, undecided: Bools) -> Bools:
        """A failing draw could lie in a box that `sure` has counted already."""
        return undecided | (self.sure == 0)

    def chunks(self, rng: np.random.Generator) -> Iterator[Draws]:
        """One realisation, in independent parts to keep memory flat."""
        d = self._envelope.sample(0, rng).shape[1]
        n_parts = 1 + int((self._n_envelope + self._n_proposal) * d // _CHUNK)
        for _ in range(n_parts):
            Z = self._envelope.sample(rng.poisson(self._n_envelope / n_parts), rng)
            first_proposed = len(Z)
            if self._proposal is not None:
                n = rng.poisson(self._n_proposal / n_parts)
                Z = np.vstack([Z, self._proposal.sample(n, rng)])
            labels = self._label(Z)
            undecided, kept = labels == UNDECIDED, labels != SAFE
            kept[first_proposed:] &= self._keeps_proposed(undecided[first_proposed:])
            Z, undecided = Z[kept], undecided[kept]
            yield Draws(Z, self.intensity(Z, undecided), undecided)

    def sample(self, rng: np.random.Generator) -> Draws:
        """One whole realisation."""
        return Draws(*map(np.concatenate, zip(*self.chunks(rng), strict=True)))
