"""The sampler that draws beside the tilts, straight from the inputs' density.

For the outer set it is an envelope, which bounds the likelihood ratio wherever failure
is possible. The inner set gives only a lower bound, which needs no limit on the ratio.
It draws from its failing boxes, which tilts serve poorly.
"""

import numpy as np

from skprae._deep_prae.dominating.knowledge import RegionKnowledge
from skprae._proof.cover import Boxes, BoxSampler
from skprae._proof.envelope import Envelope, build_envelope
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.simplex import SimplexEnvelope, simplex_envelope
from skprae._steering.counting.simplex_search import find_simplices
from skprae._typing import Floats

_EFFORT, _MAX_FAILING_BOXES = 200_000, 1000  # Limits on work, which only cost width.


class OpenEnvelope:
    """The lightest envelope, less its part in safe boxes, of unknown height."""

    def __init__(self, knowledge: RegionKnowledge) -> None:
        self._knowledge, space = knowledge, knowledge.space
        offers: list[Envelope | None]
        offers = [build_envelope(space, [knowledge.proved], _EFFORT)]
        if space.claims[0].convex and space.independent and len(knowledge.rows):
            runs, safe = Runs(space.assumptions), np.zeros((len(knowledge.rows), 1))
            runs.add(knowledge.rows, safe, np.full(safe.shape, np.nan))
            proof = Proof(space, runs, 0.5, np.random.default_rng(0))  # No draws.
            offers.append(simplex_envelope(proof.knowledge, find_simplices(proof)))
        self._envelope = min(filter(None, offers), key=lambda offer: offer.mass)
        self.mass, self.sample = self._envelope.mass, self._envelope.sample
        self.sure_upper = self._envelope.outer
        # Beside a simplex, each step towards a free run would cost a linear programme.
        self.needs_boxes = not isinstance(self._envelope, SimplexEnvelope)

    def height(self, Z: Floats) -> Floats:
        heights, served = np.zeros(len(Z)), ~self._knowledge.in_a_box(Z)
        if isinstance(self._envelope, SimplexEnvelope):
            served &= self._envelope._outsides[0].holds(Z) > 0
        heights[served] = self._envelope.height(Z[served])
        return heights


class FailingBoxes(BoxSampler):
    """The density on each of the heaviest boxes. Dependent inputs have none."""

    sure_upper, needs_boxes = 1.0, False

    def __init__(self, knowledge: RegionKnowledge) -> None:
        boxes = Boxes(knowledge.proved.lo, knowledge.proved.hi)
        n_boxes = _MAX_FAILING_BOXES if knowledge.space.independent else 0
        heaviest = np.argsort(-boxes.masses(), kind="stable")[:n_boxes]
        self._kept = Boxes(boxes.lo[heaviest], boxes.hi[heaviest])
        super().__init__(self._kept)

    def height(self, Z: Floats) -> Floats:
        """The boxes may overlap."""
        count, columns = np.zeros(len(Z)), np.ascontiguousarray(Z.T)
        for lo, hi in zip(*self._kept, strict=True):
            count += ((lo[:, None] <= columns) & (columns <= hi[:, None])).all(axis=0)
        return count
