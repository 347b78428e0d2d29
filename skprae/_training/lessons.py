"""The points that a network is trained on.

Calibration sets kappa to the network's least value on the outer set, so one low corner
of the staircase spoils the whole region. Training therefore sets the lowest corners
against *probes*: safe points at many depths below the safe runs. Runs gather where
the probability is, so the share of probes that reach kappa stands for wasted mass.
"""

from collections.abc import Callable

import numpy as np

from skprae._network.relu_network import ReLUNetwork
from skprae._order.staircase import BoxQueue, Staircase, lowest
from skprae._typing import Floats

_MAX_FLOATS = 2**22  # Coordinates of the lower corners of the cover.
_DEPTHS = (1e-3, 3.0)  # Of the probes, in standard deviations of the runs.


def spread(staircase: Staircase) -> Floats:
    """A positive length for each column: about the spread of the safe runs."""
    span = staircase.hi - staircase.lo
    span = np.where(span > 0, span, 1.0)
    deviation = ((staircase.safe - staircase.lo) / span).std(axis=0)
    return span * np.maximum(deviation, 0.05)


class Lessons:
    """Outer points and probes, chosen afresh as the network changes.

    In a few dimensions every corner of the staircase is found. In many there are too
    many, so a cover of boxes is refined where the network is lowest, and its lower
    corners stand in for them, as they do in calibration.
    """

    def __init__(
        self,
        staircase: Staircase,
        counterexamples: Callable[[ReLUNetwork], Floats],
        rng: np.random.Generator,
    ) -> None:
        self.staircase, self.rng = staircase, rng
        self._counterexamples = counterexamples
        self._scale = spread(staircase)
        d = len(self._scale)
        self._open = BoxQueue(d)
        self._open.push(staircase.whole(), np.zeros(1))
        self._corners = np.empty((0, d))
        self._room = min(_MAX_FLOATS // d, 200 * len(staircase.safe))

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
        if not network.is_increasing():
            corners.append(self._counterexamples(network))
        self._corners = np.vstack(corners)
        self._all = np.vstack([self._corners, queue.peek().lower, self.staircase.hi])

    def shortlist(self, network: ReLUNetwork, n: int) -> None:
        """Keep in view the n outer points at which the network is lowest."""
        self._short = self._all[lowest(network(self._all), n)]

    def outer_points(self, network: ReLUNetwork, n: int) -> Floats:
        """The lowest points of the shortlist, and a few others."""
        points = self._short[lowest(network(self._short), n)]
        others = self._all[self.rng.integers(len(self._all), size=n // 8)]
        if not network.is_increasing():
            # The minimum may be anywhere above a corner too.
            others = np.vstack([others, points[::4]])
            rise = self.rng.random(others.shape) ** 3 * ~self._pinned(others)
            others = others + rise * (self.staircase.hi - others)
        return np.vstack([points, others])

    def probes(self, n: int) -> tuple[Floats, Floats]:
        """Safe points, and weights that make every depth count alike."""
        safe = self.staircase.safe
        anchors = safe[self.rng.integers(len(safe), size=n)]
        depth = np.exp(self.rng.uniform(*np.log(_DEPTHS), size=n))
        step = self.rng.exponential(size=anchors.shape) * ~self._pinned(anchors)
        points = anchors - depth[:, None] * step * self._scale
        return np.maximum(points, self.staircase.lo), depth / depth.sum()

    def _pinned(self, points: Floats) -> np.ndarray:
        paired = np.isin(np.arange(points.shape[1]), self.staircase.pairs)
        return paired & (points == 0)
