"""The few runs of a large table that make most of its convex hull.

Each linear programme takes time in proportion to the vertices. Any subset of the runs
proves only what is true, so a poor choice costs width and nothing else. The search for
contradictions must miss nothing, and leaves out only runs that it is shown not to need.
"""

import numpy as np

from skprae._mixture_weights import lightest_mixtures
from skprae._typing import Bools, Floats, Ints

MAX_VERTICES, _MAX_TIPS = 600, 200
_N_DIRECTIONS = 100  # Of far corners, and again of the faces nearest to failures.
_MAX_RANKED = 5000  # Tips whose distance from the hull is worked out.
_MAX_ROUNDS = 30
_MAX_PAIRS = 10**7  # Of a point and a target. Up to it, all points are tried at once.
_CHUNK = 2**20  # Numbers held at a time.


def telling_runs(vertices: Floats, tips: Floats, exact: Bools) -> tuple[Ints, Ints]:
    """Rows of each to keep. Both are standardised, with the origin inside the hull."""
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((_N_DIRECTIONS, len(exact))) ** 3
    directions = np.where(exact, directions, np.abs(directions))
    corners = _farthest(vertices, directions)
    distances = np.linalg.norm(tips - vertices.mean(axis=0), axis=1)
    ranked = np.argsort(distances, kind="stable")[:_MAX_RANKED]
    targets = np.vstack([tips[ranked[:_N_DIRECTIONS]], directions])
    kept = _under(vertices, corners, targets, exact)
    gauges = lightest_mixtures(vertices[kept], tips[ranked], exact).total
    nearest = ranked[np.argsort(gauges, kind="stable")[:_MAX_TIPS]]
    return _under(vertices, kept, tips[nearest], exact), np.sort(nearest)


def needed_points(points: Floats, targets: Floats, exact: Bools, limit: float) -> Ints:
    """Rows that reach, with weights under `limit`, every target that all rows reach.

    A target that the kept rows miss sticks out in some direction. Either it lies beyond
    all rows that way, as many other targets then do, or the farthest row is kept too.
    """
    if len(points) * len(targets) <= _MAX_PAIRS:
        return np.arange(len(points))
    kept = np.arange(0, len(points), 1 + len(points) // _N_DIRECTIONS)
    while len(targets):
        n_tried = 1 + _CHUNK // (len(points) + len(targets))
        found = lightest_mixtures(points[kept], targets[:n_tried], exact)
        missed = np.flatnonzero(found.total > limit)
        normals = np.where(exact, found.normal, found.normal.clip(min=0))[missed]
        heights = normals @ points.T
        farthest, reach = heights.argmax(axis=1), heights.max(axis=1, initial=0.0)
        within_reach = (targets @ normals.T <= limit * reach).all(axis=1)
        gains = within_reach[missed] & ~np.isin(farthest, kept)
        kept = np.union1d(kept, farthest[gains])
        untried = n_tried + np.flatnonzero(within_reach[n_tried:])
        targets = targets[np.append(missed[gains], untried)]
    return kept


def _under(vertices: Floats, kept: Ints, targets: Floats, exact: Bools) -> Ints:
    """Add the vertices of the faces under `targets`, by column generation."""
    for _ in range(_MAX_ROUNDS):
        found = lightest_mixtures(vertices[kept], targets, exact)
        new = np.setdiff1d(_farthest(vertices, found.normal), kept)
        if not len(new) or len(kept) + len(new) > MAX_VERTICES:
            break
        kept = np.union1d(kept, new)
    return kept


def _farthest(vertices: Floats, directions: Floats) -> Ints:
    parts = np.array_split(directions, 1 + len(directions) * len(vertices) // _CHUNK)
    return np.unique(np.concatenate([(part @ vertices.T).argmax(1) for part in parts]))
