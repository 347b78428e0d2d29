"""The few runs of a large table that make most of its convex hull.

Each linear programme takes time in proportion to the vertices. Any subset of the runs
proves only what is true, so a poor choice costs width and nothing else.
"""

import numpy as np

from skprae._mixture_weights import lightest_mixtures
from skprae._typing import Bools, Floats, Ints

MAX_VERTICES, _MAX_TIPS = 600, 200
_N_DIRECTIONS = 100  # Of far corners, and again of the faces nearest to failures.
_MAX_RANKED = 5000  # Tips whose distance from the hull is worked out.
_MAX_ROUNDS = 30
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
