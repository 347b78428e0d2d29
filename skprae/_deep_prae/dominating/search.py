"""The cutting-plane search for dominating points.

Find the point a of least rate in the set, cut away the half-space beyond it, and
repeat. Each minimisation descends from the best of many starts, through convex pieces
of the set. A point that it misses costs variance only: the envelope keeps bounds valid.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from skprae._deep_prae.dominating.coordinates import Coordinates
from skprae._deep_prae.dominating.regions import Polytope, Region
from skprae._typing import Floats

_SLACK = 1.0  # The exact cut breeds near-duplicates. This one costs a factor e at most.
DEPTH = 7.0  # A point this many nats rarer than the first gets next to no draws.
_MARGIN = 1e-8  # Solutions stay this far inside, so that rounding cannot expel them.
_MAX_STEPS, _MAX_HALVINGS = 40, 6  # Limits on work.
_LEAST_GAIN = 1e-6  # In nats. Two smaller steps in a row end a descent.
_PEEK = 1e-6  # In standard deviations: how far to look over a face.

Cut = tuple[Floats, float]


class Point(NamedTuple):
    """A point of the set."""

    x: Floats
    w: Floats
    tilt: Floats
    rate: float

    def cut(self) -> Cut:
        """The half-space ``tilt @ w >= level`` that this point takes care of."""
        return self.tilt, float(self.tilt @ self.w) - _SLACK


def dominating_points(
    region: Region, coordinates: Coordinates, starts: Floats, max_points: int
) -> list[Point]:
    """At most `max_points` points, likeliest first, from starts inside the region."""
    if not len(starts):
        return []
    W = coordinates.locate(starts)
    tilts, rates = coordinates.rates(W)
    left, points = np.argsort(rates, kind="stable"), list[Point]()
    # A draw lies about half a nat for each input above its own dominating point.
    left = left[rates[left] <= rates[left[0]] + DEPTH + W.shape[1] / 2]
    while len(left) and len(points) < max_points:
        best, left = left[0], left[1:]
        start = Point(starts[best], W[best], tilts[best], float(rates[best]))
        points.append(descend(region, coordinates, start, points))
        tilt, level = points[-1].cut()
        left = left[W[left] @ tilt < level]
    points.sort(key=lambda point: point.rate)
    return [point for point in points if point.rate <= points[0].rate + DEPTH]


def descend(
    region: Region, coordinates: Coordinates, point: Point, earlier: list[Point]
) -> Point:
    """A local minimum of the rate, short of the cuts of earlier points."""
    home = coordinates.inputs(coordinates.mean[None])[0]
    normals = np.reshape([-p.cut()[0] for p in earlier], (-1, len(point.w)))
    cuts = normals, np.array([-p.cut()[1] for p in earlier])
    probe, stalls = point.x, 0
    for _ in range(_MAX_STEPS):
        piece = region.piece(probe, home)
        found = None if piece is None else _step(coordinates, point, piece, cuts)
        if found is None:
            break
        step, jacobian, across = found
        better = _line_search(region, coordinates, point, step, jacobian)
        gain, point = point.rate - better.rate, better
        stalls = stalls + 1 if gain < _LEAST_GAIN else 0
        if stalls == 2:
            break
        # Look just over the faces that stopped the step, into the next piece.
        probe = point.x + _PEEK * jacobian @ across
    return point


def _step(
    coordinates: Coordinates, point: Point, piece: Polytope, cuts: Polytope
) -> tuple[Floats, Floats, Floats] | None:
    """Minimise the quadratic model of the rate on a piece. It is exact for Gaussians.

    Returns the step in w, dx/dw, and a direction that crosses the active faces.
    """
    jacobian, low, high = coordinates.local(point.w, point.x)
    eye, factor = np.eye(len(low)), coordinates.metric(point.tilt)
    G = np.vstack([piece[0] @ jacobian, cuts[0], eye, -eye])
    h = np.concatenate(
        [
            piece[1] - piece[0] @ point.x,
            cuts[1] - cuts[0] @ point.w,
            low - point.w,
            point.w - high,
        ]
    )
    # With step = factor @ y - newton, the model is |y|^2 / 2: a least-distance
    # problem, which Lawson and Hanson reduce to non-negative least squares.
    newton, A = factor @ (point.tilt @ factor), G @ factor
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(A, axis=1)
        limits = (h + G @ newton) / norms + _MARGIN
    rows = np.flatnonzero(np.isfinite(limits) & np.isfinite(norms))
    if not len(rows):
        return -newton, jacobian, np.zeros(len(low))
    A = A[rows] / norms[rows, None]
    system, target = np.vstack([A.T, limits[rows]]), np.append(0 * newton, 1.0)
    try:
        multipliers, distance = nnls(system, target)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    residual = system @ multipliers - target
    if distance < 1e-6 or not residual[-1] < 0:  # The piece is empty.
        return None
    faces = A[(multipliers > 0) & (rows < len(piece[1]))]
    across = factor @ np.linalg.lstsq(faces, -np.ones(len(faces)))[0]
    return factor @ (-residual[:-1] / residual[-1]) - newton, jacobian, across


def _line_search(
    region: Region,
    coordinates: Coordinates,
    point: Point,
    step: Floats,
    jacobian: Floats,
) -> Point:
    """The longest of a few steps that stays in the region and lowers the rate."""
    steps = 0.5 ** np.arange(_MAX_HALVINGS)[:, None] * step
    X = point.x + steps @ jacobian.T
    W = np.where(jacobian.any(axis=0), coordinates.locate(X), point.w + steps)
    possible = ((coordinates.ends[0] <= X) & (coordinates.ends[1] >= X)).all(axis=1)
    for i in np.flatnonzero(region.contains(X) & possible):
        (tilt,), (rate,) = coordinates.rates(W[[i]], point.tilt)
        if rate < point.rate:
            return Point(X[i], W[i], tilt, float(rate))
    return point
