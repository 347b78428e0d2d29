"""The mixture of a base sampler and tilts, for one set under one law."""

import numpy as np
from scipy.special import log_softmax

from skprae._deep_prae.dominating.base_sampler import FailingBoxes, OpenEnvelope
from skprae._deep_prae.dominating.boundary import BoundaryRays
from skprae._deep_prae.dominating.coordinates import Coordinates
from skprae._deep_prae.dominating.knowledge import RegionKnowledge, claimed_space
from skprae._deep_prae.dominating.regions import Region
from skprae._deep_prae.dominating.search import Point, dominating_points
from skprae._proof.dominance import maximal_rows
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs

# Limits on work. Each can only cost width.
_PILOT, _NEW_ROWS, _MAX_ROUNDS = 2000, 250, 12
_MAX_WASTE = 0.5  # Of an envelope's draws, the share that the set may prove safe.
_LEAST_PROGRESS = 0.85  # Of the envelope's mass, from one round to the next.
_MAX_SLOW_STARTS = 80  # Where each costs a Newton solve, or linear programmes.
_CHUNK = 20_000  # Draws held at a time.
_SPARE_COUNT = 3  # Added to a count, so that an estimate from it errs on the high side.
_HEAVIEST = 1e200  # A weight, far from the set. Sums and products stay finite.
_ROUND_TRIP = 1e-14  # Relative: a few roundings.


class Component:
    """The mixture for one distribution, or for one Gaussian of a mixture."""

    def __init__(self, region: Region, inputs: Inputs) -> None:
        self.region = region
        self.space = claimed_space(region, inputs)
        self.coordinates = Coordinates(self.space)
        self._know(np.empty((0, inputs.n_features)))
        self.set_tilts(np.zeros((1, inputs.n_features)), np.zeros(1))

    def add_rows(self, X: Floats) -> None:
        """Give boxes to the rows that the set proves, unless others imply them."""
        X = np.vstack([self.knowledge.rows, X[self.region.proves(X)]])
        U = self.region.view.oriented(X)
        self._know(X[maximal_rows(-U if self.region.inner else U)])

    def refine(self, rng: np.random.Generator) -> None:
        """Add free runs where an envelope of boxes wastes draws."""
        if not self.base.needs_boxes:
            return
        for _ in range(_MAX_ROUNDS):
            mass, Z = self.base.mass, self._pilot(rng)
            wasted = Z[self.region.proves(self.coordinates.rows(Z))]
            if len(wasted) <= _MAX_WASTE * len(Z):
                break
            self.add_rows(self._rays(wasted[:_NEW_ROWS]).corners())
            if self.base.mass > _LEAST_PROGRESS * mass:
                break

    def search(
        self, hints: Floats, max_points: int, rng: np.random.Generator
    ) -> list[Point]:
        """Dominating points, from the edges that lie near `hints` and pilot draws."""
        quick = self.coordinates.gaussian and self.region.convex is None
        most = _PILOT if quick else _MAX_SLOW_STARTS
        hinted = self.space.from_law(self.coordinates.locate(hints[:most]))
        edges = self._rays(np.vstack([hinted, self._pilot(rng)[:most]])).edges()
        inside = self.region.contains(hints) & self.space.keeps_constants(hints)
        center = self.space.typical[None]
        starts = [edges, hints[inside][:most], center[self.region.contains(center)]]
        return dominating_points(
            self.region, self.coordinates, np.vstack(starts), max_points
        )

    def set_tilts(self, tilts: Floats, log_weights: Floats) -> None:
        """Take tilts with an entry for each input. With none, keep the law itself."""
        if len(tilts):
            self.stored_tilts = tilts, log_weights
            varying = tilts[:, self.space.columns]
            self.tilts = Tilts(self.space, varying, log_softmax(log_weights))

    def draw(
        self, n: int, share: float, thin: bool, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Scores and weights, with `share` of the draws from the base sampler.

        To `thin` an envelope is to keep its draws with the chance 1 / height, which
        leaves the inputs' own density. The others have no weight, and are left out.
        """
        share = share if self.base.mass > 0 else 0.0
        n_base = rng.binomial(n, share)
        Z = self.tilts.sample(n - n_base, rng)
        heights = self.base.height(Z)
        for size in np.diff([*range(0, n_base, _CHUNK), n_base]):
            more = self.base.sample(size, rng)
            own = self.base.height(more)
            kept = (
                (own > 0) & (rng.random(size) * own < 1)
                if thin
                else np.ones(size, bool)
            )
            own[own == 0] = np.inf  # Its density leaves such draws out, and so must we.
            Z, heights = np.vstack([Z, more[kept]]), np.append(heights, own[kept])
        heights = np.minimum(heights, 1.0) if thin else heights
        with np.errstate(all="ignore"):
            gain = share * heights / (self.base.mass or 1.0)
            gain += (1 - share) * self.tilts.height(Z)
            return Z, np.minimum(1 / gain, _HEAVIEST)

    def judge(
        self, Z: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Bools, Bools, Bools]:
        """The rows of these scores, and what `Sample` says of each."""
        X = self._rows(Z, rng)
        proves = self.region.proves(X)
        decided = self.knowledge.decides(Z, X, proves)
        return X, proves == self.region.inner, decided, self.space.stands_for(X, Z)

    def thinned_mass(self, rng: np.random.Generator) -> float:
        """An estimate, on the high side, of what thinning leaves of the envelope."""
        if not self.base.mass:
            return 0.0
        kept, _ = self.draw(_CHUNK, 1.0, True, rng)
        return self.base.mass * (len(kept) + _SPARE_COUNT) / _CHUNK

    def _know(self, rows: Floats) -> None:
        self.knowledge = RegionKnowledge(self.space, self.region, rows)
        sampler = FailingBoxes if self.region.inner else OpenEnvelope
        self.base: OpenEnvelope | FailingBoxes = sampler(self.knowledge)

    def _pilot(self, rng: np.random.Generator) -> Floats:
        if not self.base.mass:
            return self.tilts.sample(_PILOT, rng)
        Z = rng.permutation(self.base.sample(_PILOT, rng))
        return Z[self.base.height(Z) > 0]

    def _rays(self, Z: Floats) -> BoundaryRays:
        return BoundaryRays(self.knowledge, self.coordinates, Z)

    def _rows(self, Z: Floats, rng: np.random.Generator) -> Floats:
        X = self.space.rows(Z, rng)
        if self.space.inputs.marginals is not None:
            return X
        # A user's law may have whole values, which the trip through scores blurs.
        blur = _ROUND_TRIP * np.maximum(np.abs(X), np.abs(self.space.typical))
        return np.where(np.abs(X - np.round(X)) <= blur, np.round(X), X)
