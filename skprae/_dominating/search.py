"""The cutting-plane search for dominating points.

Find the point a of least rate in the set, cut away the half-space beyond it, and
repeat. Each minimisation descends from the best of many starts, through convex pieces
of the set. A point that it misses costs variance only: the guard keeps bounds valid.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from skprae._dominating.frames import Frame
from skprae._dominating.regions import Polytope, Region
from skprae._typing import Floats

_SLACK = 1.0  # The exact cut breeds near-duplicates. This one costs a factor e at most.
_DEPTH = 7.0  # A point this many nats rarer than the first gets next to no draws.
_MARGIN = 1e-8  # Solutions stay this far inside, so that rounding cannot expel them.


class Point(NamedTuple):
    """A point of the set."""

    x: Floats
    w: Floats
    tilt: Floats
    rate: float

    def cut(self) -> tuple[Floats, float]:
        """The half-space ``tilt @ w >= level`` that this point takes care of."""
        return self.tilt, float(self.tilt @ self.w) - _SLACK


def dominating_points(
    region: Region, frame: Frame, starts: Floats, max_points: int
) -> list[Point]:
    """At most `max_points` points, likeliest first, from starts inside the region."""
    if not len(starts):
        return []
    W = frame.axes.rough_scores(starts)
    pool = [starts, W, *frame.rates(W)]
    # Local minima first: a start near the best mode need not be the best start.
    modes = _peel(region, frame, pool, 24, cutting=False)
    extra = zip(pool, zip(*modes, strict=True), strict=True)
    pool = [np.concatenate([column, more]) for column, more in extra]
    points = _peel(region, frame, pool, max_points, cutting=True)
    points.sort(key=lambda point: point.rate)
    return [point for point in points if point.rate <= points[0].rate + _DEPTH]


def _peel(
    region: Region, frame: Frame, pool: list[Floats], size: int, cutting: bool
) -> list[Point]:
    X, W, tilts, rates = pool
    left, points = np.argsort(rates, kind="stable"), list[Point]()
    # A draw lies about half a nat for each input above its own dominating point.
    left = left[rates[left] <= rates[left[0]] + _DEPTH + W.shape[1] / 2]
    while len(left) and len(points) < size:
        start = Point(X[left[0]], W[left[0]], tilts[left[0]], float(rates[left[0]]))
        points.append(_descend(region, frame, start, points if cutting else []))
        left = left[1:]
        for point in [points[-1]] if cutting else [points[-1], start]:
            tilt, level = point.cut()
            left = left[W[left] @ tilt < level]
    return points


def _descend(region: Region, frame: Frame, point: Point, earlier: list[Point]) -> Point:
    """A local minimum of the rate, short of the cuts of earlier points."""
    home = frame.axes.rough_inputs(frame.mean[None])[0]
    normals = np.reshape([-p.cut()[0] for p in earlier], (-1, len(home)))
    cuts = normals, np.array([-p.cut()[1] for p in earlier])
    probe, stalls = point.x, 0
    for _ in range(40):
        piece = region.piece(probe, home)
        found = None if piece is None else _step(frame, point, piece, cuts)
        if found is None:
            break
        step, slope, across = found
        better = _line_search(region, frame, point, step, slope)
        gain, point = point.rate - better.rate, better
        stalls = stalls + 1 if gain < 1e-6 else 0
        if stalls == 2:
            break
        # Look just over the faces that stopped the step, into the next piece.
        probe = point.x + slope * across * 1e-6
    return point


def _step(
    frame: Frame, point: Point, piece: Polytope, cuts: Polytope
) -> tuple[Floats, Floats, Floats] | None:
    """Minimise the quadratic model of the rate on a piece. It is exact for Gaussians.

    Returns the step in w, dx/dw, and a direction that crosses the active faces.
    """
    slope, low, high = frame.axes.local(point.w, point.x)
    eye, factor = np.eye(len(slope)), frame.metric(point.tilt)
    G = np.vstack([piece[0] * slope, cuts[0], eye, -eye])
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
        return -newton, slope, np.zeros(len(slope))
    A = A[rows] / norms[rows, None]
    system, target = np.vstack([A.T, limits[rows]]), np.append(0 * slope, 1.0)
    try:
        multipliers, distance = nnls(system, target)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    residual = system @ multipliers - target
    if distance < 1e-6 or not residual[-1] < 0:  # The piece is empty.
        return None
    faces = A[(multipliers > 0) & (rows < len(piece[1]))]
    across = factor @ np.linalg.lstsq(faces, -np.ones(len(faces)))[0]
    return factor @ (-residual[:-1] / residual[-1]) - newton, slope, across


def _line_search(
    region: Region, frame: Frame, point: Point, step: Floats, slope: Floats
) -> Point:
    """The longest of a few steps that stays in the region and lowers the rate."""
    steps = 0.5 ** np.arange(6)[:, None] * step
    X = point.x + slope * steps
    W = np.where(slope == 0, point.w + steps, frame.axes.rough_scores(X))
    possible = ((frame.axes.support[0] <= X) & (frame.axes.support[1] >= X)).all(axis=1)
    for i in np.flatnonzero(region.contains(X) & possible):
        (tilt,), (rate,) = frame.rates(W[[i]], point.tilt)
        if rate < point.rate:
            return Point(X[i], W[i], tilt, float(rate))
    return point
