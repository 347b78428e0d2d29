"""Kappa: a proved lower bound on a network over the outer set within a box.

The argument is one invariant. The least output over the outer set is at least the
least of the bounds of the queued boxes and of the closed ones. It holds at the start,
when one box covers everything, and each step keeps it: cutting along the staircase
drops only safe points, halving drops nothing, shrinking to a face keeps a box's
minimum, and the solver only raises one box's bound. So the search may stop anywhere.
"""

import time
from typing import NamedTuple

import numpy as np

from skprae._deep_prae.network.bounds import BoxBounds, bound_boxes
from skprae._deep_prae.network.formulation import formulate
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.network.solver import Status, solve
from skprae._deep_prae.staircase import BoxQueue, OuterBoxes, Staircase, lowest
from skprae._typing import Floats

_TOLERANCE = 1e-4  # The gap to stop at, as a share of the output's spread on the runs.
_MAX_FLOATS = 2**25  # Coordinates of queued boxes.
_N_WITNESSES = 256
# The time to bound a box, in multiplications, for each input and for each unit.
_COLUMN_COST, _UNIT_COST = 200, 100
_BATCH_WORK = 1e8  # Keeps a batch of boxes short and small.


class Limits(NamedTuple):
    """Limits on work. Unlike the clock, they give the same answer on every run."""

    work: float = 6e9  # For cheap bounds in each pass, roughly in multiplications.
    halve: bool = True  # Whether to try cheap bounds alone first.
    solves: int = 48
    nodes: int = 1000  # For each solve.


class Threshold(NamedTuple):
    """The outcome of a calibration."""

    kappa: float
    gap: float  # The true minimum is at most kappa + gap.
    status: Status
    n_boxes: int
    n_solves: int
    witnesses: Floats  # Outer points at which the network is lowest.


def prove_threshold(
    network: ReLUNetwork,
    staircase: Staircase,
    seconds: float = np.inf,
    limits: Limits | None = None,
) -> Threshold:
    """Bound the network from below on the staircase's outer set."""
    deadline, limits = time.monotonic() + seconds, limits or Limits()
    rounding = rounding_of(network, staircase)
    search = _Search(network, staircase)
    status: Status = "work_limit"
    least = -np.inf
    if limits.halve or search.increasing:
        status = search.prune(limits.work, deadline, halve=True)
        least = search.least()
    if status == "work_limit" and limits.solves and not search.increasing:
        # Halving closes most gaps, but where it fails it leaves too many boxes for the
        # solver. So start again, keeping the best point, and hand it whole boxes.
        search.restart()
        status = search.prune(limits.work, deadline, halve=False)
        if status == "work_limit":
            status = search.solve(limits, deadline, to_beat=least)
        least = max(least, search.least())
    kappa, gap = conclude(network, staircase, least, search.best, rounding)
    counts = search.n_boxes, search.n_solves
    return Threshold(kappa, gap, status, *counts, search.witnesses)


def rounding_of(network: ReLUNetwork, staircase: Staircase) -> float:
    """A finite bound on the network's rounding error in the staircase's box."""
    rounding = network.rounding_error(staircase.lo, staircase.hi)
    if not np.isfinite(rounding):
        raise ValueError(
            "The network's weights are not finite, or its output overflows on these "
            "inputs. Scale the features."
        )
    return rounding


def conclude(
    network: ReLUNetwork,
    staircase: Staircase,
    least: float,
    best: float,
    rounding: float,
) -> tuple[float, float]:
    """Kappa and its gap, from a proved bound and the least output that was seen."""
    least = min(least, best)
    if least == np.inf:
        # The box holds no outer point, so any value above the network's will do.
        most = -bound_boxes(-network, staircase.lo[None], staircase.hi[None]).least[0]
        return float(most + 2 * rounding + 1.0), 0.0
    kappa = least - 2 * rounding  # Once for the proof and once for prediction.
    return float(kappa), float(best - kappa)


def solve_box(
    network: ReLUNetwork, box: OuterBoxes, max_nodes: int, seconds: float
) -> tuple[Status, float, Floats]:
    """CBC's outcome and bound on one box, and the points that it was checked at."""
    lower, upper = box.lower[0], box.upper[0]
    outcome, bound, point = solve(formulate(network, lower, upper), max_nodes, seconds)
    points = [lower, upper]
    if point is not None:
        points.append(lower + point[: len(lower)] * (upper - lower))
    probes = np.clip(points, lower, upper)
    # Replay through the real network: a bound above a real output is false.
    if bound > network(probes).min() + network.rounding_error(lower, upper):
        return "solver_error", -np.inf, probes
    return outcome, bound, probes


class _Search:
    """Branch and bound, lowest box first."""

    def __init__(self, network: ReLUNetwork, staircase: Staircase) -> None:
        self.network, self.staircase = network, staircase
        self.increasing = network.is_increasing()
        d = len(staircase.lo)
        ends = np.vstack([staircase.safe, staircase.lo, staircase.hi])
        self.tolerance = 0.0 if self.increasing else _TOLERANCE * network(ends).std()
        size = sum(W.size for W in network.weights)
        units = sum(map(len, network.biases))
        deep = d * size if len(network.weights) > 2 else 0
        bounding = 0 if self.increasing else _UNIT_COST * units + deep
        self.box_cost = _COLUMN_COST * d + size + bounding

        self.best = np.inf  # The least output seen at an outer point.
        self.witnesses, self._values = np.empty((0, d)), np.empty(0)
        self.n_boxes = self.n_solves = 0
        self.restart()

    def restart(self) -> None:
        """Go back to one box that covers everything."""
        self.queue = BoxQueue(len(self.staircase.lo))
        self.closed = np.inf  # The least bound of the boxes that have left the queue.
        self._admit(self.staircase.whole(), -np.inf)

    def least(self) -> float:
        """The bound proved so far."""
        return float(self.queue.scores.min(initial=self.closed))

    def prune(self, work: float, deadline: float, halve: bool) -> Status:
        """Split boxes and bound them cheaply. Clear boxes are halved or set aside."""
        queue, d = self.queue, len(self.staircase.lo)
        aside: list[tuple[OuterBoxes, Floats]] = []
        most = max(1, int(_BATCH_WORK / (self.box_cost * d)))
        max_boxes = self.n_boxes + work / self.box_cost
        late = False
        while len(queue) and self.n_boxes < max_boxes:
            late = time.monotonic() >= deadline
            if late or 2 * d * len(queue) >= _MAX_FLOATS:
                break
            boxes, scores = queue.pop(min(most, max(128, len(queue) // 32)))
            floor, clear = scores.min(), boxes.clear
            if not clear.all():
                self._admit(self.staircase.split(boxes.take(~clear)), floor)
            if clear.any() and halve:
                self._admit(self._halve(boxes.take(clear)), floor)
            elif clear.any():
                aside.append((boxes.take(clear), scores[clear]))
        for boxes, scores in aside:
            queue.push(boxes, scores)
        self._close_hopeless()
        if not len(queue):
            return "optimal"
        return "time_limit" if late else "work_limit"

    def solve(self, limits: Limits, deadline: float, to_beat: float) -> Status:
        """Give the solver the boxes that may still hold the minimum."""
        queue = self.queue
        status: Status = "optimal"
        # A box whose bound is above that of a closed box cannot change kappa.
        while len(queue) and queue.scores.min() < self.closed:
            if self.n_solves >= limits.solves or not queue.clear[queue.scores.argmin()]:
                return "work_limit"
            if (seconds := deadline - time.monotonic()) <= 0:
                return "time_limit"
            row = np.array([queue.scores.argmin()])
            box, cheap = queue.peek(row), queue.scores[row[0]]
            queue.remove(row)
            outcome, bound, probes = solve_box(self.network, box, limits.nodes, seconds)
            self.n_solves += 1
            self._witness(probes)
            self.closed = min(self.closed, max(bound, cheap))
            if outcome != "optimal" and bound < self.best - self.tolerance:
                status = outcome
            if outcome == "time_limit" or (
                status != "optimal" and self.closed < to_beat
            ):
                return outcome
            self._close_hopeless()
        return status

    def _bound(self, boxes: OuterBoxes) -> BoxBounds:
        return bound_boxes(self.network, boxes.lower, boxes.upper)

    def _admit(self, boxes: OuterBoxes, floor: float) -> None:
        """Queue new boxes, on which the output is already known to reach `floor`."""
        self.n_boxes += len(boxes.clear)
        if self.increasing:
            scores, points = self.network(boxes.lower), boxes.lower
        else:
            scores, points, *_ = self._bound(boxes)
        scores, before = np.maximum(scores, floor), self.best
        promising = boxes.clear & (scores < self.best)
        self._witness(points[promising])
        keep = scores < self.best - self.tolerance
        if self.increasing:
            keep &= ~boxes.clear  # Its lower corner is its minimum.
        self.closed = min(self.closed, scores[~keep].min(initial=np.inf))
        self.queue.push(boxes.take(keep), scores[keep])
        if self.best < before:
            self._close_hopeless()

    def _witness(self, points: Floats) -> None:
        """Note the outputs at outer points."""
        values = self.network(points)
        self.best = min(self.best, values.min(initial=np.inf))
        merged = np.concatenate([self._values, values])
        keep = lowest(merged, _N_WITNESSES)
        self.witnesses = np.vstack([self.witnesses, points])[keep]
        self._values = merged[keep]

    def _close_hopeless(self) -> None:
        done = self.queue.scores >= self.best - self.tolerance
        self.closed = min(self.closed, self.queue.scores[done].min(initial=np.inf))
        self.queue.remove(done)

    def _halve(self, boxes: OuterBoxes) -> OuterBoxes:
        """Shrink clear boxes to the faces that hold their minima, and halve those."""
        _, _, least_slope, most_slope = self._bound(boxes)
        upper = np.where(least_slope >= 0, boxes.lower, boxes.upper)
        lower = np.where(most_slope <= 0, upper, boxes.lower)
        doubt = (most_slope - least_slope) * (upper - lower)
        at = np.arange(len(lower)), doubt.argmax(axis=1)
        left_upper, right_lower = upper.copy(), lower.copy()
        left_upper[at] = right_lower[at] = lower[at] + (upper[at] - lower[at]) / 2
        two = upper[at] > lower[at]
        lower = np.vstack([lower, right_lower[two]])
        upper = np.vstack([left_upper, upper[two]])
        return OuterBoxes(lower, upper, np.ones(len(lower), dtype=bool))
