"""Measures of known mass that lie above the inputs' density wherever failure is open.

An envelope's ``height`` is its density over that of the inputs. It is at least 1 at
every point that may fail, outside the failing boxes that ``sure`` counts.
"""

from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from skprae._proof.cover import Boxes, BoxSampler, cover
from skprae._proof.knowledge import ProvedBoxes
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Floats
from skprae.distributions._tilt import best_tilt

# Limits on work. Each can only make an envelope heavier.
_DRAWS_PER_BOX, _LEAST_BOXES, _MAX_NUMBERS = 8, 1000, 600_000
_WORK_PER_DRAW, _WORK_PER_RUN, _LEAST_WORK = 10, 30, 100_000
_MAX_TILTS, _MAX_TILTED_BOXES = 64, 5000
_LEAST_GAIN = 0.5  # In log mass, for a further tilt to be worth its cost.
_LOG_ROUNDING = 1e-9


class Envelope(Protocol):
    mass: float
    sure: float  # Failing mass that is known exactly, and left out of the draws.
    outer: float  # A sure upper bound on p.

    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def height(self, Z: Floats) -> Floats: ...


def build_envelope(space: Space, parts: list[ProvedBoxes], effort: int) -> Envelope:
    """From each criterion's boxes of scores, for about ``effort`` draws."""
    proved = sum(parts[1:], parts[0])
    criteria = np.repeat(np.arange(len(parts)), [len(part.failed) for part in parts])
    most = _MAX_NUMBERS // (space.d + 2) if space.independent else _MAX_TILTED_BOXES
    max_boxes = min(max(effort // _DRAWS_PER_BOX, _LEAST_BOXES), most)
    max_work = max(_LEAST_WORK, _WORK_PER_DRAW * effort, _WORK_PER_RUN * len(criteria))
    # With dependent inputs a failing box has no known mass, and stays in the envelope.
    used = ~proved.failed | space.independent
    open_boxes, failing = cover(
        Boxes(proved.lo[used], proved.hi[used]),
        proved.failed[used],
        max_boxes,
        max_work,
        criteria[used],
        len(parts),
        space.inside.box(space.columns),
    )
    if space.independent:
        return BoxEnvelope(open_boxes, failing)
    return TiltEnvelope(space, open_boxes)


class BoxEnvelope(BoxSampler):
    """Independent inputs: the density itself, on the open boxes."""

    def __init__(self, open_boxes: Boxes, failing: Boxes) -> None:
        super().__init__(open_boxes)
        self.failing = BoxSampler(failing)
        self.sure = self.failing.mass
        self.outer = self.sure + self.mass

    def height(self, Z: Floats) -> Floats:
        return np.ones(len(Z))


class TiltEnvelope(Tilts):
    """Dependent inputs: tilts whose sum is at least 1 on each box of a cover.

    A tilt's height is ``exp(s.x - cgf(s))``. Its least value on a box, at a corner,
    is ``exp(level)``, and ``exp(-level)`` is Chernoff's bound on the box's mass.
    """

    sure = 0.0

    def __init__(self, space: Space, boxes: Boxes) -> None:
        tilts, levels = _choose_tilts(space, *map(space.to_law, boxes))
        best, owner = levels.max(axis=0), levels.argmax(axis=0)
        used = np.unique(owner)
        log_weights = np.array([-best[owner == k].min() for k in used])
        if len(used):
            log_weights -= logsumexp(levels[used].T + log_weights, axis=1).min()
        if len(used) and logsumexp(log_weights) > 0:  # Plain sampling does better.
            used, log_weights = np.zeros(1, int), np.zeros(1)
        super().__init__(space, tilts[used], log_weights + _LOG_ROUNDING)
        self.outer = min(self.mass, float(np.exp(-best).sum()))


def _choose_tilts(space: Space, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """Tilt towards the worst-served box, until that box cannot be served better."""
    tilts, levels = [np.zeros(space.d)], [np.zeros(len(lo))]
    best = levels[0]
    while len(lo) and len(tilts) < _MAX_TILTS:
        worst = best.argmin()
        s, level = best_tilt(space.law, lo[worst], hi[worst])
        if not level > best[worst] + _LEAST_GAIN:
            break
        corners = np.where(s > 0, lo, np.where(s < 0, hi, 0.0))
        tilts.append(s)
        levels.append((corners * s).sum(axis=1) - space.law.cgf(s))
        best = np.maximum(best, levels[-1])
    return np.array(tilts), np.array(levels)
