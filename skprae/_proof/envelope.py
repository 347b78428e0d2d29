"""Measures of known mass that lie above the input density wherever failure is open.

An envelope's ``height`` is its density over that of the inputs. It is at least 1 at
every point outside the safe hull and the failing boxes that ``sure`` counts.
"""

from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from skprae._proof.cover import Boxes, BoxSampler, cover
from skprae._proof.runs import Hull
from skprae._proof.space import Space
from skprae._typing import Floats
from skprae.distributions._tilt import best_tilt

_MAX_TILTS = 64


class Envelope(Protocol):
    mass: float
    sure: float  # Failing mass that is known exactly, and left out of the draws.
    outer: float  # A sure upper bound on p.

    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def height(self, Z: Floats) -> Floats: ...


def build_envelope(space: Space, hull: Hull, effort: int) -> Envelope:
    """``effort`` is about the number of draws that the envelope will serve."""
    max_boxes = int(np.clip(effort // 8, 1000, 600_000 // (space.d + 2)))
    max_work = max(100_000, 10 * effort, 30 * len(hull.failed))
    if space.independent:
        return BoxEnvelope(*cover(hull.boxes, hull.failed, max_boxes, max_work))
    safe = Boxes(*(end[~hull.failed] for end in hull.boxes))
    none_failed = np.zeros(len(safe.lo), bool)
    return TiltEnvelope(
        space, cover(safe, none_failed, min(max_boxes, 5000), max_work)[0]
    )


class BoxEnvelope(BoxSampler):
    """Independent inputs: the density itself, on the open boxes."""

    def __init__(self, open_boxes: Boxes, failing: Boxes) -> None:
        super().__init__(open_boxes)
        self.failing = BoxSampler(failing)
        self.sure = self.failing.mass
        self.outer = self.sure + self.mass

    def height(self, Z: Floats) -> Floats:
        return np.ones(len(Z))


class Tilts:
    """A weighted sum of exponential tilts of the inputs' law."""

    def __init__(self, space: Space, tilts: Floats, log_weights: Floats) -> None:
        self._space, self._tilts, self._weights = space, tilts, np.exp(log_weights)
        self._offsets = log_weights - [space.law.cgf(s) for s in tilts]
        self.mass = float(self._weights.sum())

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        parts = [np.empty((0, self._space.d))]
        if n:
            counts = rng.multinomial(n, self._weights / self.mass)
            pairs = zip(self._tilts, counts, strict=True)
            parts += [
                self._space.law.sample_tilted(s, int(k), rng) for s, k in pairs if k
            ]
        return self._space.from_law(np.vstack(parts))

    def height(self, Z: Floats) -> Floats:
        exponents = self._space.to_law(Z) @ self._tilts.T + self._offsets
        with np.errstate(over="ignore"):  # An infinite height is a weight of 0.
            return np.exp(exponents).sum(axis=1)


class TiltEnvelope(Tilts):
    """Dependent inputs: tilts whose sum is at least 1 on each box of a cover.

    A tilt's height is ``exp(s.x - cgf(s))``. Its least value on a box, at a corner,
    is ``exp(level)``, and ``exp(-level)`` is Chernoff's bound on the box's mass.
    """

    sure = 0.0

    def __init__(self, space: Space, boxes: Boxes) -> None:
        ends = space.to_law(boxes.lo), space.to_law(boxes.hi)
        tilts, levels = _choose_tilts(space, np.minimum(*ends), np.maximum(*ends))
        best, owner = levels.max(axis=0), levels.argmax(axis=0)
        used = np.unique(owner)
        log_weights = np.array([-best[owner == k].min() for k in used])
        if len(used):
            log_weights -= logsumexp(levels[used].T + log_weights, axis=1).min()
        if len(used) and logsumexp(log_weights) > 0:  # Plain sampling does better.
            used, log_weights = np.zeros(1, int), np.zeros(1)
        super().__init__(space, tilts[used], log_weights + 1e-9)
        self.outer = min(self.mass, float(np.exp(-best).sum()))


def _choose_tilts(space: Space, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """Tilt towards the worst-served box, until that box cannot be served better."""
    tilts, levels = [np.zeros(space.d)], [np.zeros(len(lo))]
    best = levels[0]
    while len(lo) and len(tilts) < _MAX_TILTS:
        worst = best.argmin()
        s, level = best_tilt(space.law, lo[worst], hi[worst])
        if not level > best[worst] + 0.5:
            break
        corners = np.where(s > 0, lo, np.where(s < 0, hi, 0.0))
        tilts.append(s)
        levels.append((corners * s).sum(axis=1) - space.law.cgf(s))
        best = np.maximum(best, levels[-1])
    return np.array(tilts), np.array(levels)
