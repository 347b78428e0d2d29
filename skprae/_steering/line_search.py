"""The first runs: searches along straight lines, while the surrogate knows little."""

from collections.abc import Callable, Generator

import numpy as np

from skprae._proof.axes import FARTHEST
from skprae._proof.runs import FAILED, SAFE, UNDECIDED, Runs
from skprae._proof.space import Space
from skprae._steering.classifier import Surrogate
from skprae._steering.group_tests import Moves
from skprae._typing import Bools, Floats

DEEPEST = -5.5  # Below it lies 2e-8 of an input's mass.


def find_boundary(
    space: Space,
    runs: Runs,
    width: Callable[[], int],
    checks: Callable[[], Floats],
    rng: np.random.Generator,
) -> Generator[Floats, Floats, float]:
    """Climb the diagonal in small steps until a run fails, then bisect.

    Yields scores, takes their outcomes, and returns the height of the boundary.
    Where inputs are two-sided there are many diagonals, and a few are climbed at once.
    """
    one_sided = ~(space.outward | space.free)
    # A free input is never bounded by a run, so there is no use in going far out.
    top = 7.0 if space.free.any() else FARTHEST

    def ask(rays: Floats, heights: Floats) -> Generator[Floats, Floats, Bools]:
        lengths = np.where(one_sided, heights[:, None], np.maximum(heights, 0)[:, None])
        Z = np.clip(space.pivot + rays[:, None] * lengths, *space.limits).reshape(
            -1, space.d
        )
        labels = runs.hull.label(Z).astype(float)
        outcomes = yield Z[labels == UNDECIDED]
        labels[labels == UNDECIDED] = outcomes
        # A crash stops the climb as a failure does.
        return (labels != SAFE).reshape(len(rays), -1)

    def grid(lo: float, hi: float, n: int) -> Floats:
        return np.linspace(lo, hi, n + 1)[1:]

    # Off the median, where a real outcome is often 0 and would pass for a label.
    safe, height, ray = DEEPEST, 0.07, None
    while ray is None:
        rays = _diagonals(space, rng)
        heights = grid(max(safe, height - 1), height, max(1, width() // len(rays)))
        stopped = yield from ask(rays, heights)
        if stopped.any():
            first = stopped.any(axis=0).argmax()
            ray, height = rays[stopped[:, first]][:1], heights[first]
            safe = heights[first - 1] if first else safe
        elif height >= top:
            return top
        else:
            # A wrong sign may be why nothing fails. Look before going on.
            if height > 4:
                yield checks()
            safe, height = height, min(height + max(1, height / 8), top)
    tolerance = 1e-7 if space.d == 1 and one_sided.all() else 0.1 / np.sqrt(space.d)
    while height - safe > tolerance:
        heights = grid(safe, height, width() + 1)
        stopped = np.append((yield from ask(ray, heights[:-1])), True)
        first = stopped.argmax()
        safe, height = heights[first - 1] if first else safe, heights[first]
    return float(height)


def _diagonals(space: Space, rng: np.random.Generator) -> Floats:
    two_sided = space.outward | space.free
    if not two_sided.any():
        return np.ones((1, space.d))
    signs = rng.choice([-1.0, 1.0], (2 + 2 * space.free.any(), space.d))
    signs = np.where(space.free, signs * rng.uniform(0, 1, signs.shape), signs)
    return np.where(two_sided, np.vstack([signs, -signs]), 1.0)


def to_boundary(
    seeds: Floats,
    space: Space,
    moves: Moves,
    runs: Runs,
    surrogate: Surrogate,
    rng: np.random.Generator,
) -> Floats:
    """Move each seed along a random ray to where the surrogate expects the boundary.

    The move stays well inside the undecided stretch, so that a wrong surrogate
    still shortens it.
    """
    n, d = seeds.shape
    side = np.where(surrogate(seeds) < 0, 1.0, -1.0)[:, None]
    way = side * space.worse(seeds)
    # Scores that lag behind hold most of the mass that is still to be covered.
    lag = (way * seeds).max(axis=1, keepdims=True) - way * seeds
    ray = way * rng.exponential(size=(n, d)) * (0.5 + lag)
    ray += space.free * (side * seeds + rng.standard_normal((n, d)) / 2)
    ray /= np.maximum(np.abs(ray).max(axis=1, keepdims=True), 1e-12)
    lo, hi = np.minimum(moves.lo, seeds), np.maximum(moves.hi, seeds)
    inward = space.outward & (side < 0)
    lo = np.where(inward, np.minimum(space.pivot, seeds), lo)
    hi = np.where(inward, np.maximum(space.pivot, seeds), hi)

    steps = np.append(0, np.geomspace(2e-3, 1.5 * (hi - lo).max(), 63))
    path = np.clip(
        seeds[:, None] + steps[:, None] * ray[:, None], lo[:, None], hi[:, None]
    )
    points = path.reshape(-1, d)
    ended = runs.hull.label(points).reshape(n, -1) == np.where(side > 0, FAILED, SAFE)
    crossed = side * surrogate(points).reshape(n, -1) > 0
    end = np.where(ended.any(axis=1), steps[ended.argmax(axis=1)], steps[-1])
    guess = np.where(crossed.any(axis=1), steps[crossed.argmax(axis=1) - 1], steps[-1])
    length = np.clip(
        guess * rng.uniform(0.9, 1.2, n), 0.1 * np.minimum(end, 1), 0.6 * end
    )
    return np.clip(seeds + length[:, None] * ray, lo, hi)
