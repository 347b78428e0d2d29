"""Kappa from CBC alone, as a second opinion on `threshold`.

Boxes cover the outer set, and each has CBC's bound on it or on a box around it, so the
least of those bounds holds at every stage. No use is made of the network's monotonicity
or of the cheap bounds on its output. Once the lowest box is clear and solved, its bound
is the minimum.
"""

import heapq
import itertools
import time
from typing import NamedTuple

import numpy as np

from skprae._deep_prae.calibration.threshold import (
    Threshold,
    conclude,
    rounding_of,
    solve_box,
)
from skprae._deep_prae.network.bounds import bound_boxes
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.network.solver import Status
from skprae._deep_prae.staircase import OuterBoxes, Staircase

# These end a search that has no time limit, after minutes for the default network.
_MAX_SOLVES, _MAX_NODES = 20_000, 10_000


class _Node(NamedTuple):
    bound: float
    order: int  # Breaks ties, the newest first.
    box: OuterBoxes
    outcome: Status | None  # None until CBC has had this very box.


def prove_threshold_by_mip(
    network: ReLUNetwork, staircase: Staircase, seconds: float = np.inf
) -> Threshold:
    """Bound the network from below on the staircase's outer set."""
    deadline, rounding = time.monotonic() + seconds, rounding_of(network, staircase)
    order = itertools.count(0, -1)
    queue = [_Node(-np.inf, next(order), staircase.whole(), None)]
    best, n_boxes, n_solves = np.inf, 1, 0
    status: Status = "optimal"
    while queue:
        node = queue[0]
        if node.outcome is None:
            seconds = deadline - time.monotonic()
            if seconds <= 0 or n_solves >= _MAX_SOLVES:
                status = "time_limit" if seconds <= 0 else "work_limit"
                break
            outcome, bound, probes = solve_box(network, node.box, _MAX_NODES, seconds)
            n_solves += 1
            best = network(probes[staircase.contains(probes)]).min(initial=best)
            bound = max(bound, node.bound)
            heapq.heapreplace(queue, node._replace(bound=bound, outcome=outcome))
        elif node.box.clear[0]:
            status = node.outcome
            break
        else:
            heapq.heappop(queue)
            parts = staircase.split(node.box)
            n_boxes += len(parts.clear)
            for row in range(len(parts.clear)):
                part = parts.take(slice(row, row + 1))
                heapq.heappush(queue, _Node(node.bound, next(order), part, None))
    least = queue[0].bound if queue else np.inf
    if least == -np.inf:  # CBC proved nothing, and kappa must be finite.
        least = bound_boxes(network, staircase.lo[None], staircase.hi[None]).least[0]
    kappa, gap = conclude(network, staircase, least, best, rounding)
    return Threshold(kappa, gap, status, n_boxes, n_solves, staircase.safe[:0])
