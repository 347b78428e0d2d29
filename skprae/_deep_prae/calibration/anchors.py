"""Choosing the safe runs that make up the min-max layer of a network.

A point at or below a safe run is safe, so any choice is sound, and this is a heuristic.
The distribution is unknown here. Its mass is modelled on diagonal rays, along which the
density changes exponentially. Each ray goes through a point whose features come from
different runs, so rays gather where the runs do, and also pass between them. A ray
loses the mass between where it leaves the hull's outer set and where it leaves the
network's. Runs are added greedily, by the mass that they win back.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.staircase import Staircase
from skprae._proof.constraints import Kind, columns_with, source_features
from skprae._typing import Bools, Floats, Ints

_RAYS_PER_RUN, _LEAST_RAYS, _MAX_RAYS = 8, 256, 2**14
_MAX_DEPTH = 2.0  # In spreads of the runs. A ray that is deeper has lost everything.
_N_BISECTIONS = 10
# Every anchor adds corners, and so dominating points. This little loss is left.
_TOLERATED_LOSS = 1.2
_SLACK = 0.8  # Taking a run that is this near to the best saves most evaluations.
_MAX_REMEMBERED = 2**23  # Costs of rays, over all runs: 100 MB.

# A region, and the factor in mass that it loses against the hull.
Anchored = tuple[NetworkRegion, float]


class DiagonalRays:
    """Rays that go down by one spread in each column for each unit of depth.

    The density grows by ``exp(growth)`` a unit.
    """

    def __init__(
        self,
        staircase: Staircase,
        kinds: Sequence[Kind],
        growth: float,
        rng: np.random.Generator,
    ) -> None:
        self.runs, self._growth = staircase.safe, growth
        features, fixed = source_features(kinds), columns_with(kinds, 0)
        n_rays = np.clip(_RAYS_PER_RUN * len(self.runs), _LEAST_RAYS, _MAX_RAYS)
        donors = rng.integers(len(self.runs), size=(n_rays, features.max() + 1))
        # Columns that cannot move stay together, or no run might match them all.
        donors[:, features[fixed]] = donors[:, features[fixed][:1]]
        self._starts = np.take_along_axis(self.runs, donors[:, features], axis=0)
        moving = ~fixed & staircase.movable(self._starts)
        self._origin, self._unit = staircase.hi, staircase.spread()
        self._steps = moving * self._unit
        self._scaled_starts = np.ascontiguousarray(self._scale(self._starts).T)
        self._slowness = np.where(moving, 1, np.inf).T.astype(np.float32, order="C")
        self.hull_exits = np.full(n_rays, np.inf, dtype=np.float32)
        for run in range(len(self.runs)):
            np.minimum(self.hull_exits, self.exits_below(run), out=self.hull_exits)
        self._keep(np.isfinite(self.hull_exits))  # The others never cross its boundary.

    def exits_below(self, run: int) -> Floats:
        """The depth at which each ray gets below this run."""
        excess = self._scaled_starts - self._scale(self.runs[run])[:, None]
        with np.errstate(invalid="ignore"):  # A tie gives NaN, which fmax skips.
            return np.fmax.reduce(excess * self._slowness, initial=-np.inf)

    def exits_from(self, region: NetworkRegion) -> Floats:
        """The depth at which each ray leaves the region."""
        exits, width = self.hull_exits.copy(), _MAX_DEPTH
        for _ in range(_N_BISECTIONS):
            width /= 2
            points = self._starts - (exits + width)[:, None] * self._steps
            exits[region.contains(points)] += width
        return exits

    def costs(self, exits: Floats) -> Floats:
        """Each ray's mass over the hull's, negated for an inner set: less is better."""
        depths = np.minimum(exits - self.hull_exits, _MAX_DEPTH)
        return math.copysign(1, self._growth) * np.exp(self._growth * depths)

    def _keep(self, rays: Bools) -> None:
        self._starts, self._steps = self._starts[rays], self._steps[rays]
        self.hull_exits = self.hull_exits[rays]
        self._scaled_starts = self._scaled_starts.compress(rays, axis=1)
        self._slowness = self._slowness.compress(rays, axis=1)

    def _scale(self, points: Floats) -> Floats:
        return ((points - self._origin) / self._unit).astype(np.float32)


def add_anchors(region: NetworkRegion, rays: DiagonalRays, size: int) -> Anchored:
    """The region with up to `size` anchors."""
    found = _extend(region, rays, size)
    if len(region.anchors) and len(found[0].anchors) >= size:
        # Earlier anchors are kept, so that more runs only tighten, unless they take
        # room that would be better used.
        afresh = _extend(region.without_anchors(), rays, size)
        return afresh if afresh[1] < found[1] else found
    return found


def _extend(region: NetworkRegion, rays: DiagonalRays, size: int) -> Anchored:
    """Add to the region's anchors until it loses little or has `size` of them."""
    if not len(rays.hull_exits):
        return region, 1.0
    costs = rays.costs(rays.exits_from(region))
    room, loss = size - len(region.anchors), _loss(costs)
    # As runs are added, another can only win fewer rays, and gain less on them.
    queue = [(-np.inf, run) for run in range(len(rays.runs))]
    remembered: dict[int, tuple[Ints, Floats]] = {}
    every_ray = np.arange(len(costs))
    chosen: list[int] = []
    while queue and len(chosen) < room and loss > _TOLERATED_LOSS:
        _, run = heapq.heappop(queue)
        if run not in remembered:
            remembered[run] = every_ray, rays.costs(rays.exits_below(run))
        won, own = remembered.pop(run)
        gains = costs.take(won) - own
        better = np.flatnonzero(gains > 0)
        won, own, gain = won.take(better), own.take(better), gains.take(better).sum()
        if not len(won):
            continue
        if queue and gain < _SLACK * -queue[0][0]:
            heapq.heappush(queue, (-float(gain), run))
            if len(won) * len(rays.runs) <= _MAX_REMEMBERED:
                remembered[run] = won, own
            continue
        chosen.append(run)
        costs[won] = own
        loss = _loss(costs)
    anchors = np.vstack([region.anchors, rays.runs[chosen]])
    return replace(region, anchors=anchors), loss


def _loss(costs: Floats) -> float:
    ratio = abs(float(costs.mean()))
    return max(ratio, 1 / ratio)  # An outer set gains mass, and an inner set loses it.
