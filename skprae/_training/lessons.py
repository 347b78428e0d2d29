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

from skprae._network.relu_network import ReLUNetwork
from skprae._order.staircase import BoxQueue, Staircase, lowest
from skprae._typing import Bools, Floats

Score = Callable[[Floats], Floats]

_COVER_FLOATS = 2**22  # Coordinates of the lower corners of the cover.
_N_SHORTLIST, _N_LOWEST, _N_RAYS = 8192, 256, 256
_SLOPE_STEP = 0.3  # In units of depth.


class Lesson(NamedTuple):
    """The points of one batch."""

    edge: Floats  # Where rays leave the region.
    above: Floats  # The same points moved back along their rays, to measure the slope.
    outer: Floats
    weights: Floats  # The depth gained when an edge point rises, at the typical slope.


def _spread(runs: Floats, lo: Floats, hi: Floats) -> Floats:
    """The unit of length in each column: about the spread of the runs."""
    span = np.where(hi > lo, hi - lo, 1.0)
    return span * np.maximum(((runs - lo) / span).std(axis=0), 0.05)


class Lessons:
    """Lessons that follow the network as it changes.

    In a few dimensions every corner of the staircase is found. In many there are too
    many, so a cover of boxes is refined where the network is lowest, and its lower
    corners stand in for them, as they do in calibration.

    The density is taken to change by ``exp(growth)`` for each unit of depth.
    `counterexamples` finds low outer points of a network that is not monotone.
    """

    def __init__(
        self,
        staircase: Staircase,
        growth: float,
        counterexamples: Callable[[ReLUNetwork], Floats],
        rng: np.random.Generator,
    ) -> None:
        self.staircase, self.rng = staircase, rng
        self._growth, self._counterexamples = growth, counterexamples
        self.runs = np.clip(staircase.safe, staircase.lo, staircase.hi)
        self.unit = _spread(self.runs, staircase.lo, staircase.hi)
        d = len(self.unit)
        self._paired = np.isin(np.arange(d), staircase.pairs)
        self._open = BoxQueue(d)
        self._open.push(staircase.whole(), np.zeros(1))
        self._corners = np.empty((0, d))
        self._room = min(_COVER_FLOATS // d, 200 * len(staircase.safe))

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
            corners.append(self._counterexamples(network))
        self._corners = np.vstack(corners)
        self._all = np.vstack([self._corners, queue.peek().lower, self.staircase.hi])

    def shortlist(self, score: Score) -> None:
        """Keep in view only the outer points that may soon be the lowest."""
        self._short = self._all[lowest(score(self._all), _N_SHORTLIST)]

    def next(self, score: Score) -> Lesson:
        """The lesson for the network as it is now."""
        outer = self._short[lowest(score(self._short), _N_LOWEST)]
        others = self._all[self.rng.integers(len(self._all), size=_N_LOWEST // 8)]
        if not self._increasing:
            # The minimum may also be anywhere above a corner.
            others = np.vstack([others, outer[::2]])
            rise = self.rng.random(others.shape) ** 4 * self._movable(others)
            others = others + rise * (self.staircase.hi - others)
        outer = np.vstack([outer, others])

        runs, rays = self._rays()
        t = self._exits(score, score(outer).min(), runs, rays)
        edge = runs - t[:, None] * rays
        length = np.linalg.norm(rays / self.unit, axis=1) + 1e-12
        step = _SLOPE_STEP * rays / length[:, None]
        slopes = score(edge + step / 4) - score(edge - step / 4)
        slopes /= max(np.abs(slopes).mean(), 1e-12)
        # The caps keep a few odd rays from taking over.
        depth = t * length
        mass = np.exp(np.clip(self._growth * (depth - np.median(depth)), -3, 3))
        weights = mass / mass.sum() / np.maximum(slopes, 0.2)
        return Lesson(edge, edge + step, outer, weights)

    def _movable(self, points: Floats) -> Bools:
        """All coordinates but those that a pair pins to 0."""
        return ~(self._paired & (points == 0))

    def _rays(self) -> tuple[Floats, Floats]:
        """Safe runs, and for each a step down to a lower face of the box."""
        runs = self.runs[self.rng.integers(len(self.runs), size=_N_RAYS)]
        shares = np.sqrt(self.rng.exponential(size=runs.shape))
        shares /= shares.max(axis=1, keepdims=True)
        return runs, (runs - self.staircase.lo) * shares * self._movable(runs)

    def _exits(self, score: Score, kappa: float, runs: Floats, rays: Floats) -> Floats:
        """How far along each ray, from 0 to 1, the network last reaches kappa."""
        near, width = np.zeros(len(runs)), 1.0
        if not self._increasing:
            # The region may have islands, which bisection alone would step over.
            width = 1 / 8
            for t in (np.arange(7)[:, None] + self.rng.random(len(runs))) * width:
                near = np.where(score(runs - t[:, None] * rays) >= kappa, t, near)
        while width > 1 / 64:
            width /= 2
            inside = score(runs - (near + width)[:, None] * rays) >= kappa
            near += width * inside
        high, low = (score(runs - t[:, None] * rays) for t in (near, near + width))
        share = (high - kappa) / np.maximum(high - low, 1e-100)
        return near + width * np.clip(share, 0, 1)
