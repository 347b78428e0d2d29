"""The paper's stopping rule: CBC proves that the cuts leave nothing of the outer set.

Big-M programmes are weak on a wide box. So the cube of scores is halved until each part
is plainly clear or needs few binaries, and CBC solves those. A solution that is in the
set starts a new descent. The ellipsoid that marks the depth of the search enters by its
tangents, which are added as solutions break them.

No bound on the probability rests on this.
"""

import numpy as np

from skprae._deep_prae.dominating.coordinates import Coordinates
from skprae._deep_prae.dominating.regions import Region
from skprae._deep_prae.dominating.search import DEPTH, Cut, Point, descend
from skprae._deep_prae.dominating.uncut import LinearRegion, Uncut
from skprae._deep_prae.network.solver import solve
from skprae._typing import Floats

_FEW_BINARIES = 40
# Limits on work, which repeat exactly. The clock is a last resort.
_MAX_BOXES, _MAX_BINARIES_SEEN, _MAX_SOLVES = 3000, 1_000_000, 250
_MAX_NODES, _MAX_SECONDS = 5000, 60.0
_HOPELESS = 3 * _MAX_BOXES  # A forecast of this many boxes ends the attempt early.


def complete(
    region: Region, coordinates: Coordinates, points: list[Point], max_points: int
) -> tuple[list[Point], bool]:
    """The points with any that were missed, and whether it is proved that none is."""
    line = coordinates.line()
    if line is None or region.convex is not None or region.quorum > 1 or not points:
        return points, False
    if not points[0].tilt.any():  # The centre is in the set, and its cut takes all.
        return points, True
    search = _Search(LinearRegion(region, *line), coordinates, points, max_points)
    proved = search.run()
    return sorted(search.points, key=lambda point: point.rate), proved


class _Search:
    def __init__(
        self,
        linear: LinearRegion,
        coordinates: Coordinates,
        points: list[Point],
        max_points: int,
    ) -> None:
        self._linear, self._coordinates = linear, coordinates
        self.points, self._max_points = list(points), max_points
        self._tangents: list[Floats] = []  # Tilts whose own rate is 1 / 2.
        self._n_boxes = self._n_binaries = 0

    @property
    def _deepest(self) -> float:
        return min(point.rate for point in self.points) + DEPTH

    def run(self) -> bool:
        """Whether every box was cleared within the limits."""
        boxes = self._small_boxes()
        if boxes is None:
            return False
        for _ in range(_MAX_SOLVES):
            while boxes and (uncut := self._uncut(boxes[-1])).is_empty:
                boxes.pop()
            if not boxes:
                return True
            programme = uncut.programme()
            status, bound, point = solve(programme, _MAX_NODES, _MAX_SECONDS)
            if bound > 0:
                boxes.pop()
            elif point is None or status == "time_limit":
                break
            elif programme.cost @ point + programme.offset >= 0:
                boxes += self._halves(boxes.pop())  # Too close, or too hard, to tell.
            elif not self._cut_away(uncut.scores(point)):
                break
        return False

    def _small_boxes(self) -> list[Floats] | None:
        """Boxes for CBC that hold all that is uncut. None if they are too many."""
        d = self._coordinates.space.d
        reach = np.full(d, np.sqrt(2 * self._deepest))
        pending, small = [(np.array([-reach, reach]), 0)], list[Floats]()
        while pending:
            box, n_halvings = pending.pop()
            # A surface meets about this many such boxes, and halving each tries 2 d.
            forecast = 2 * d * 2 ** (n_halvings * (d - 1) / d)
            work = forecast, self._n_boxes, self._n_binaries, len(small)
            limits = _HOPELESS, _MAX_BOXES, _MAX_BINARIES_SEEN, _MAX_SOLVES
            if np.greater(work, limits).any():
                return None
            uncut = self._uncut(box)
            if uncut.n_binaries > _FEW_BINARIES:
                pending += [(half, n_halvings + 1) for half in self._halves(box)]
            elif not uncut.is_empty:
                small.append(box)
        return small

    def _uncut(self, box: Floats) -> Uncut:
        near = np.array([np.clip(0.0, *box), box.mean(axis=0)])
        pairs = zip(*self._coordinates.rates(near), strict=True)
        own = [tilt / np.sqrt(2 * rate) for tilt, rate in pairs if rate > 0]
        cuts: list[Cut] = [point.cut() for point in self.points]
        cuts += [(tilt, np.sqrt(2 * self._deepest)) for tilt in self._tangents + own]
        uncut = Uncut(self._linear, box, cuts)
        self._n_boxes += 1
        self._n_binaries += uncut.n_binaries
        return uncut

    def _halves(self, box: Floats) -> list[Floats]:
        """Halve the side that leaves the least work, or else the longest."""
        splits, work = [], []
        for k in np.argsort(box[0] - box[1], kind="stable"):
            halves = [box.copy(), box.copy()]
            halves[0][1, k] = halves[1][0, k] = box[:, k].mean()
            splits.append(halves)
            work.append(sum(self._uncut(half).n_binaries ** 2 for half in halves))
        return splits[int(np.argmin(work))]

    def _cut_away(self, w: Floats) -> bool:
        """Replay a solution through the real set. False if that brings no new cut."""
        coordinates, region = self._coordinates, self._linear.region
        X, ((tilt,), (rate,)) = coordinates.inputs(w[None]), coordinates.rates(w[None])
        found = [Point(X[0], w, tilt, float(rate))]
        is_uncut = all(tilt @ w < level for tilt, level in map(Point.cut, self.points))
        if is_uncut and region.contains(X)[0]:
            found.append(descend(region, coordinates, found[0], self.points))
            if found[-1].rate <= self._deepest:
                if len(self.points) >= self._max_points:
                    return False
                self.points.append(found[-1])
                return True
        too_deep = [point for point in found if point.rate > self._deepest]
        self._tangents += [point.tilt / np.sqrt(2 * point.rate) for point in too_deep]
        return bool(too_deep)
