"""Kappa: a proved lower bound on a network over the outer set within a box.

The argument is one invariant. The least output over the outer set is at least the
least of the bounds of the queued boxes and of the closed ones. It holds at the start,
when one box covers everything, and each step keeps it: cutting along the staircase
drops only safe points, halving drops nothing, shrinking to a face keeps a box's
minimum, and the solver only raises one box's bound. So the search may stop anywhere.

With no work for cheap bounds, CBC alone gives a second opinion. It then bounds every
box, and no use is made of the network's monotonicity.
"""

import time
from typing import NamedTuple

import numpy as np

from skprae._deep_prae.network.bounds import bound_boxes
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
    solves: int = 48
    nodes: int = 1000  # For each solve.


# The limits of "mip" end a search that has no time limit, after minutes by default.
METHODS = {"auto": Limits(), "mip": Limits(work=0, solves=20_000, nodes=10_000)}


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
    limits: Limits = METHODS["auto"],
) -> Threshold:
    """Bound the network from below on the staircase's outer set."""
    deadline = time.monotonic() + seconds
    rounding = network.rounding_error(staircase.lo, staircase.hi)
    if not np.isfinite(rounding):
        raise ValueError(
            "The network's weights are not finite, or its output overflows on these "
            "inputs. Scale the features."
        )
    search = _Search(network, staircase, limits, deadline)
    status, least = search.run()
    whole = staircase.lo[None], staircase.hi[None]
    if least == -np.inf:  # CBC proved nothing, and kappa must be finite.
        least = bound_boxes(network, *whole).least[0]
    if least == np.inf:
        # The box holds no outer point, so any value above the network's will do.
        most = -bound_boxes(-network, *whole).least[0]
        kappa, gap = float(most + 2 * rounding + 1.0), 0.0
    else:
        kappa = float(least - 2 * rounding)  # For the proof, and for prediction.
        gap = float(search.best - kappa)
    counts = search.n_boxes, search.n_solves
    return Threshold(kappa, gap, status, *counts, search.witnesses)


class _Search:
    """Branch and bound, lowest box first."""

    def __init__(
        self, network: ReLUNetwork, staircase: Staircase, limits: Limits, end: float
    ) -> None:
        self.network, self.staircase = network, staircase
        self.limits, self.deadline = limits, end
        self.increasing = limits.work > 0 and network.is_increasing()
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

    def run(self) -> tuple[Status, float]:
        """Why the search ended, and the bound that it proved."""
        status, least = self.prune(halve=True), self.least()
        if status == "work_limit" and self.limits.solves and not self.increasing:
            # Halving closes most gaps, but where it fails it leaves too many boxes for
            # the solver. So start again, keeping the best point, with whole boxes.
            self.restart()
            status = self.prune(halve=False)
            if status == "work_limit":
                status = self.solve(to_beat=least)
        return status, min(max(least, self.least()), self.best)

    def restart(self) -> None:
        """Go back to one box that covers everything."""
        self.queue = BoxQueue(len(self.staircase.lo))
        self.closed = np.inf  # The least bound of the boxes that have left the queue.
        self._admit(self.staircase.whole(), -np.inf)

    def least(self) -> float:
        """The bound proved so far."""
        return float(self.queue.scores.min(initial=self.closed))

    def prune(self, halve: bool) -> Status:
        """Split boxes and bound them cheaply. Clear boxes are halved or set aside."""
        queue, d = self.queue, len(self.staircase.lo)
        aside: list[tuple[OuterBoxes, Floats]] = []
        most = max(1, int(_BATCH_WORK / (self.box_cost * d)))
        max_boxes = self.n_boxes + self.limits.work / self.box_cost
        late = False
        while len(queue) and self.n_boxes < max_boxes:
            late = time.monotonic() >= self.deadline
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

    def solve(self, to_beat: float) -> Status:
        """Give the solver the boxes that may still hold the minimum."""
        queue = self.queue
        status: Status = "optimal"
        # A box whose bound is above that of a closed box cannot change kappa.
        while len(queue) and queue.scores.min() < self.closed:
            row = np.array([queue.scores.argmin()])
            box, known = queue.peek(row), queue.scores[row[0]]
            # If cheap bounds did not get to the clear boxes, a few solves will not.
            hopeless = self.limits.work > 0 and not box.clear[0]
            if hopeless or self.n_solves >= self.limits.solves:
                return "work_limit"
            if (seconds := self.deadline - time.monotonic()) <= 0:
                return "time_limit"
            queue.remove(row)
            outcome, bound = self._solve_box(box.lower[0], box.upper[0], seconds)
            if not box.clear[0]:
                self._admit(self.staircase.split(box), max(bound, known))
                continue
            self.closed = min(self.closed, max(bound, known))
            if outcome != "optimal" and bound < self.best - self.tolerance:
                status = outcome
            is_beaten = status != "optimal" and self.closed < to_beat
            if outcome == "time_limit" or is_beaten:
                return outcome
            self._close_hopeless()
        return status

    def _solve_box(
        self, lower: Floats, upper: Floats, seconds: float
    ) -> tuple[Status, float]:
        """CBC's outcome and bound on one box."""
        network = self.network
        programme = formulate(network, lower, upper)
        outcome, bound, point = solve(programme, self.limits.nodes, seconds)
        self.n_solves += 1
        points = [lower, upper]
        if point is not None:
            points.append(lower + point[: len(lower)] * (upper - lower))
        probes = np.clip(points, lower, upper)
        self._witness(probes[self.staircase.label(probes, probes).clear])
        # Replay through the real network: a bound above a real output is false.
        if bound > network(probes).min() + network.rounding_error(lower, upper):
            return "solver_error", -np.inf
        return outcome, bound

    def _admit(self, boxes: OuterBoxes, floor: float) -> None:
        """Queue new boxes, on which the output is already known to reach `floor`."""
        self.n_boxes += len(boxes.clear)
        if self.increasing:
            scores, points = self.network(boxes.lower), boxes.lower
        elif self.limits.work:
            scores, points, *_ = bound_boxes(self.network, boxes.lower, boxes.upper)
        else:
            scores, points = np.full(len(boxes.clear), -np.inf), boxes.lower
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
        bounds = bound_boxes(self.network, boxes.lower, boxes.upper)
        upper = np.where(bounds.least_slope >= 0, boxes.lower, boxes.upper)
        lower = np.where(bounds.most_slope <= 0, upper, boxes.lower)
        doubt = (bounds.most_slope - bounds.least_slope) * (upper - lower)
        at = np.arange(len(lower)), doubt.argmax(axis=1)
        left_upper, right_lower = upper.copy(), lower.copy()
        left_upper[at] = right_lower[at] = lower[at] + (upper[at] - lower[at]) / 2
        two = upper[at] > lower[at]
        lower = np.vstack([lower, right_lower[two]])
        upper = np.vstack([left_upper, upper[two]])
        return OuterBoxes(lower, upper, np.ones(len(lower), dtype=bool))
