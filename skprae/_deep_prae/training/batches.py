"""The points that a network is trained on.

Calibration sets kappa to the network's least value on the outer set, so one low corner
of the staircase spoils the whole region. The region then reaches some way below each
safe run. Runs gather where the probability is, so that depth stands for wasted mass,
and training lowers it directly: it raises the lowest corners, and lowers the network
where rays from the safe runs leave the region.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skprae._deep_prae.calibration.threshold import Limits, prove_threshold
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.staircase import BoxQueue, Staircase, lowest
from skprae._typing import Floats

Score = Callable[[Floats], Floats]

_COVER_FLOATS = 2**22  # Coordinates of the lower corners of the cover: 32 MB.
_BOXES_PER_RUN = 200  # Enough to list every corner in up to five dimensions.
_N_SHORTLIST, _N_LOWEST, N_RAYS = 8192, 256, 256
_SLOPE_STEP = 0.3  # In units of depth.
_RISE_POWER = 4  # Keeps most points drawn above a corner close to it.
_N_SCANS, _RESOLUTION = 8, 1 / 64  # Of the search along a ray.
# For the low points of a network that is not monotone. It is run every epoch.
_QUICK_SEARCH = Limits(work=Limits().work / 200, solves=0)


class DownRays(NamedTuple):
    """Safe runs, and for each a step down to a lower face of the box."""

    starts: Floats
    steps: Floats

    def at(self, t: Floats) -> Floats:
        """The point that is the share t along each ray."""
        return self.starts - t[:, None] * self.steps


class Batch(NamedTuple):
    """The points of one gradient step."""

    # Where N_RAYS rays leave the region; the same points moved back along their rays,
    # to measure the slope; and then outer points.
    points: Floats
    depth: float  # The mean depth of the edge below the runs.


class BatchSampler:
    """Batches that follow the network as it changes.

    In a few dimensions every corner of the staircase is found. In many there are too
    many, so a cover of boxes is refined where the network is lowest, and its lower
    corners stand in for them, as they do in calibration.
    """

    def __init__(self, staircase: Staircase, rng: np.random.Generator) -> None:
        self.staircase, self.rng = staircase, rng
        self.runs = np.clip(staircase.safe, staircase.lo, staircase.hi)
        self.unit = staircase.spread()
        d = len(self.unit)
        self._open = BoxQueue(d)
        self._open.push(staircase.whole(), np.zeros(1))
        self._corners = np.empty((0, d))
        self._room = min(_COVER_FLOATS // d, _BOXES_PER_RUN * len(staircase.safe))
        self._held_out = self._draw_rays(rng.spawn(1)[0])

    def refine(self, network: ReLUNetwork, share: float) -> None:
        """Let the cover grow to this share of its room, where the network is lowest."""
        queue, corners = self._open, [self._corners]
        queue.scores = network(queue.peek().lower)
        size = len(self._corners)
        while len(queue) and size + len(queue) < share * self._room:
            boxes, _ = queue.pop(max(64, len(queue) // 16))
            parts = self.staircase.split(boxes.take(~boxes.clear))
            corners += [boxes.lower[boxes.clear], parts.lower[parts.clear]]
            size += len(corners[-1]) + len(corners[-2])
            parts = parts.take(~parts.clear)
            queue.push(parts, network(parts.lower))
        self._increasing = network.is_increasing()
        if not self._increasing:
            found = prove_threshold(network, self.staircase, limits=_QUICK_SEARCH)
            corners.append(found.witnesses)
        self._corners = np.vstack(corners)
        self._all = np.vstack([self._corners, queue.peek().lower, self.staircase.hi])

    def shortlist(self, score: Score) -> None:
        """Keep in view only the outer points that may soon be the lowest."""
        self._short = self._all[lowest(score(self._all), _N_SHORTLIST)]

    def draw(self, score: Score) -> Batch:
        """A batch for the network as it is now."""
        outer = self._draw_outer(score)
        rays = self._draw_rays(self.rng)
        t = self._exits(score, score(outer).min(), rays)
        edge, length = rays.at(t), self._lengths(rays)
        step = _SLOPE_STEP * rays.steps / length[:, None]
        return Batch(np.vstack([edge, edge + step, outer]), float(np.mean(t * length)))

    def held_out_depth(self, score: Score) -> float:
        """The region's mean depth below the runs, on rays that no batch holds."""
        t = self._exits(score, score(self._all).min(), self._held_out)
        return float(np.mean(t * self._lengths(self._held_out)))

    def _draw_outer(self, score: Score) -> Floats:
        """The lowest outer points in view, and a few others."""
        outer = self._short[lowest(score(self._short), _N_LOWEST)]
        others = self._all[self.rng.integers(len(self._all), size=_N_LOWEST // 8)]
        if not self._increasing:
            # The minimum may also be anywhere above a corner.
            others = np.vstack([others, outer[::2]])
            rise = self.rng.random(others.shape) ** _RISE_POWER
            rise *= self.staircase.movable(others)
            others = others + rise * (self.staircase.hi - others)
        return np.vstack([outer, others])

    def _draw_rays(self, rng: np.random.Generator) -> DownRays:
        runs = self.runs[rng.integers(len(self.runs), size=N_RAYS)]
        shares = np.sqrt(rng.exponential(size=runs.shape))
        shares /= shares.max(axis=1, keepdims=True)
        shares *= self.staircase.movable(runs)
        return DownRays(runs, (runs - self.staircase.lo) * shares)

    def _lengths(self, rays: DownRays) -> Floats:
        return np.linalg.norm(rays.steps / self.unit, axis=1) + 1e-12

    def _exits(self, score: Score, kappa: float, rays: DownRays) -> Floats:
        """How far along each ray, from 0 to 1, the network last reaches kappa."""
        near, width = np.zeros(N_RAYS), 1.0
        if not self._increasing:
            # The region may have islands, which bisection alone would step over.
            width, offsets = 1 / _N_SCANS, self.rng.random(N_RAYS)
            for scan in range(_N_SCANS - 1):
                t = (scan + offsets) * width
                near = np.where(score(rays.at(t)) >= kappa, t, near)
        while width > _RESOLUTION:
            width /= 2
            near += width * (score(rays.at(near + width)) >= kappa)
        high, low = score(rays.at(near)), score(rays.at(near + width))
        share = (high - kappa) / np.maximum(high - low, 1e-100)
        return near + width * np.clip(share, 0, 1)
