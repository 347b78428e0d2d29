"""The first runs: searches along straight lines, while the surrogate knows little."""

from collections.abc import Callable, Generator

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering.requests import Requests
from skprae._steering.surrogates.boundary import DEEPEST, Boundary
from skprae._typing import Bools, Floats, Ints

_START = 0.07  # Off the median, where a real outcome is often 0 and looks like a label.
_SUSPICIOUS = 4.0  # A wrong sign may be why nothing has failed by this height.
_PRECISION, _PRECISION_ON_A_LINE = 0.1, 1e-7  # In scores, along the diagonal.
_MOST_ON_A_LINE = 3  # In one batch, with several inputs.
# From this width on, a batch climbs so many steps, each so small that none is bisected.
_WIDE, _STEPS_IF_WIDE = 16, 5
_PRECISION_IN_BATCHES = 0.3  # Each further halving would cost a whole batch.
_ROUNDING = 1e-12
_N_STOPS = 64


def find_boundary(
    boundary: Boundary,
    top: float,
    width: Callable[[], int],
    checks: Callable[[], Floats],
    rng: np.random.Generator,
) -> Generator[Requests, Ints, float]:
    """Climb the diagonal in small steps until a run fails, then bisect.

    It is sent the runs that answer its requests, and returns the boundary's height.
    Where inputs are two-sided there are many diagonals, and a few are climbed at once.
    """
    space, order = boundary.space, boundary.order
    one_sided = ~(order.outward | order.inward | order.free)
    top = min(top, np.abs(space.inside.scores[:, space.columns] - boundary.pivot).max())
    wide = space.d > 1 and width() >= _WIDE
    stride = _STEPS_IF_WIDE * _PRECISION_IN_BATCHES if wide else 1.0

    def ask(rays: Floats, heights: Floats) -> Generator[Requests, Ints, Bools]:
        lengths = np.where(one_sided, heights[:, None], np.maximum(heights, 0)[:, None])
        lengths = np.where(order.inward, np.minimum(heights, 0)[:, None], lengths)
        points = np.clip(boundary.pivot + rays[:, None] * lengths, *space.limits)
        Z = points.reshape(-1, space.d)
        labels = boundary.label(Z).astype(float)
        unknown = labels == UNDECIDED
        runs = yield Requests(np.vstack([Z[unknown], beside(Z[unknown])]))
        labels[unknown] = boundary.failed[runs[: unknown.sum()]]
        # A crash stops the climb as a failure does.
        return (labels != SAFE).reshape(len(rays), -1)

    def on_the_line() -> int:
        if wide:
            return _STEPS_IF_WIDE
        return width() if space.d == 1 else min(width(), _MOST_ON_A_LINE)

    def beside(Z: Floats) -> Floats:
        """The rest of a wide batch shows the surrogate what each input does."""
        n = max(width() - len(Z), 0) if wide and len(Z) else 0
        offsets = rng.standard_normal((n, space.d))
        return np.clip(np.resize(Z, offsets.shape) + offsets, *space.limits)

    def grid(lo: float, hi: float, n: int) -> Floats:
        return np.linspace(lo, hi, n + 1)[1:]

    safe, height, ray = DEEPEST, _START, None
    if wide:  # Its lowest step is at the start.
        height = min(_START + stride - _PRECISION_IN_BATCHES, max(top, _START))
    while ray is None:
        rays = _diagonals(boundary, rng)
        n_heights = max(1, on_the_line() // len(rays))
        heights = grid(max(safe, height - stride), height, n_heights)
        stopped = yield from ask(rays, heights)
        if stopped.any():
            first = stopped.any(axis=0).argmax()
            ray, height = rays[stopped[:, first]][:1], heights[first]
            safe = heights[first - 1] if first else safe
        elif height >= top:
            return top
        else:
            if height > _SUSPICIOUS:
                yield Requests(checks())
            safe, height = height, min(height + max(stride, height / 8), top)
    on_a_line = space.d == 1 and one_sided.all() and not boundary.claim.tolerance
    precision = _PRECISION_ON_A_LINE if on_a_line else _PRECISION / np.sqrt(space.d)
    if width() > on_the_line():
        precision = _PRECISION_IN_BATCHES
    while height - safe > precision + _ROUNDING:
        heights = grid(safe, height, on_the_line() + 1)
        stopped = np.append((yield from ask(ray, heights[:-1])), True)
        first = stopped.argmax()
        safe, height = heights[first - 1] if first else safe, heights[first]
    return float(height)


def _diagonals(boundary: Boundary, rng: np.random.Generator) -> Floats:
    order = boundary.order
    two_sided = order.outward | order.free
    if not two_sided.any():
        return order.sign[None]
    signs = rng.choice([-1.0, 1.0], (2 + 2 * order.free.any(), len(two_sided)))
    signs = np.where(order.free, signs * rng.uniform(0, 1, signs.shape), signs)
    return np.where(two_sided, np.vstack([signs, -signs]), order.sign)


def to_boundary(
    seeds: Floats, boundary: Boundary, mass: float, rng: np.random.Generator
) -> Floats:
    """Move each seed along a random ray to where the surrogate expects the boundary.

    The move stays well inside the undecided stretch, so that a wrong surrogate
    still shortens it. `mass` is what is at stake.
    """
    (n, d), order = seeds.shape, boundary.order
    side = np.where(boundary(seeds) < 0, 1.0, -1.0)[:, None]
    way = side * boundary.worse(seeds)
    # Scores that lag behind hold most of the mass that is still to be covered.
    lag = (way * seeds).max(axis=1, keepdims=True) - way * seeds
    ray = way * rng.exponential(size=(n, d)) * (0.5 + lag)
    ray += order.free * (side * seeds + rng.standard_normal((n, d)) / 2)
    ray /= np.maximum(np.abs(ray).max(axis=1, keepdims=True), 1e-12)

    moves = boundary.moves(mass)
    least, most = np.sort(np.array([moves.lo, moves.hi]) * order.sign, axis=0)
    to_pivot = np.where(side < 0, order.outward, order.inward)
    lo = np.minimum(np.where(to_pivot, boundary.pivot, least), seeds)
    hi = np.maximum(np.where(to_pivot, boundary.pivot, most), seeds)
    steps = np.append(0, np.geomspace(2e-3, 1.5 * (hi - lo).max(), _N_STOPS - 1))
    path = seeds[:, None] + steps[:, None] * ray[:, None]
    points = np.clip(path, lo[:, None], hi[:, None]).reshape(-1, d)

    ended = boundary.label(points).reshape(n, -1) == np.where(side > 0, FAILED, SAFE)
    crossed = side * boundary(points).reshape(n, -1) > 0
    end = np.where(ended.any(axis=1), steps[ended.argmax(axis=1)], steps[-1])
    guess = np.where(crossed.any(axis=1), steps[crossed.argmax(axis=1) - 1], steps[-1])
    length = guess * rng.uniform(0.9, 1.2, n)
    length = np.clip(length, 0.1 * np.minimum(end, 1), 0.6 * end)
    return np.clip(seeds + length[:, None] * ray, lo, hi)
