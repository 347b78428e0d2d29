"""An envelope for convex claims: all that lies outside one safe simplex.

Take a safe base point, and for each input safe tips that differ from it in that input
alone. If each input of a point has gone some share of the way to its tip, and the
shares sum to at most 1, the point is a mixture of the base and the tips. So failure
needs a large sum of independent shares. Rounded up to whole levels, that event has an
exact mass, by convolution, and can be drawn exactly, one input at a time.

In ten dimensions it is often a hundred times lighter than a cover by boxes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._proof.cover import Boxes
from skprae._proof.knowledge import Knowledge
from skprae._proof.order import Order
from skprae._proof.scored import ScoredKnowledge
from skprae._proof.space import Space
from skprae._typing import Floats, Ints

_LEVELS = 200  # Rounding up costs each input that has moved half a level.
_ROUNDING = 1e-9  # Of the way to a tip.


class Simplex(NamedTuple):
    """Rows in the user's units. Tip j is `base` with input j as in `low` or `high`."""

    base: Floats
    low: Floats
    high: Floats


def simplex_envelope(
    knowledge: ScoredKnowledge, simplices: Sequence[Simplex]
) -> "SimplexEnvelope | None":
    """From one simplex for each criterion. None unless all are proved safe."""
    space, parts = knowledge.space, knowledge.parts
    if not space.independent or len(simplices) != len(parts):
        return None
    outsides = []
    for part, order, simplex in zip(parts, knowledge.orders, simplices, strict=True):
        if (edges := _proved_edges(space, part, order, simplex)) is None:
            return None
        outsides.append(Outside(edges, space.inside.box(space.columns)))
    return SimplexEnvelope(outsides)


def _proved_edges(
    space: Space, knowledge: Knowledge, order: Order, simplex: Simplex
) -> Floats | None:
    """Scores within which each input has gone at most 0, 1, ... levels either way."""
    base, low, high = simplex
    swaps = np.eye(len(base), dtype=bool)[space.columns]
    two_sided = order.outward | order.free
    down, up = two_sided | (order.sign < 0), two_sided | (order.sign > 0)
    corners = np.vstack(
        [base, np.where(swaps, low, base)[down], np.where(swaps, high, base)[up]]
    )
    # A folded score grows with the input only above the centre.
    above = (corners >= space.center)[:, space.columns[space.folded]].all()
    scale = knowledge.safe_between(corners)
    codes = (order.free & space.atomic[space.columns]).any()
    if scale is None or codes or not (above and space.keeps_constants(corners).all()):
        return None

    def walk(tip: Floats) -> Floats:
        shares = np.linspace(0, 1 - _ROUNDING, _LEVELS + 1)[:, None]
        start, end = scale.scaled(base), scale.scaled(tip)
        rows = scale.unscaled(start + shares * (end - start))
        return np.where(np.isnan(rows), base, rows)  # Constants, and unused tips.

    lower = np.where(down, space.intervals(walk(low)).lo, -np.inf)
    upper = np.where(up, space.intervals(walk(high)).hi, np.inf)
    # Where rounding has put an edge out of order, it moves in.
    lower = np.maximum.accumulate(lower[::-1], axis=0)
    upper = np.minimum.accumulate(upper[::-1], axis=0)[::-1]
    edges = np.vstack([lower, upper]).T
    return edges if (lower[-1] <= upper[0]).all() else None


class Outside:
    """Independent normal scores whose levels sum to more than the number of levels.

    Row j of `edges` cuts score j into cells of the levels n + 1, ..., 0, ..., n + 1.
    Only scores in the box `inside` count.
    """

    def __init__(self, edges: Floats, inside: Boxes) -> None:
        d, self._n = len(edges), edges.shape[1] // 2 - 1
        self._edges = np.pad(edges, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        self._edges = self._edges.clip(inside.lo.T, inside.hi.T)
        self._levels = np.abs(np.arange(-self._n - 1, self._n + 2))
        self._cells = np.array(
            [Boxes(row[:-1, None], row[1:, None]).masses() for row in self._edges]
        )
        # tails[j, r + 1] is the chance that the levels from input j on exceed r.
        self._tails = np.zeros((d + 1, self._n + 2))
        sides = Boxes(inside.lo.T, inside.hi.T).masses()
        self._tails[:, 0] = np.append(sides[::-1].cumprod()[::-1], 1.0)
        self._after = (np.arange(self._n + 2)[:, None] - self._levels).clip(min=0)
        for j in reversed(range(d)):
            self._tails[j, 1:] = self._tails[j + 1, self._after[1:]] @ self._cells[j]
        self.mass = float(self._tails[0, -1])

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        Z = np.empty((n, len(self._edges)))
        state: Ints = np.full(n, self._n + 1)
        for j, edges in enumerate(self._edges):
            chances = self._tails[j + 1, self._after] * self._cells[j]
            cells = _choose(chances, state, rng)
            share = rng.uniform(2.0**-53, 1, n)
            below = ndtr(edges)[cells] + share * self._cells[j, cells]
            above = ndtr(-edges)[cells + 1] + (1 - share) * self._cells[j, cells]
            tail = np.minimum(below, above).clip(min=np.finfo(float).tiny)
            Z[:, j] = np.copysign(ndtri(tail), below - above)
            state = self._after[state, cells]
        return Z

    def holds(self, Z: Floats) -> Floats:
        total = np.zeros(len(Z))
        for edges, z in zip(self._edges, Z.T, strict=True):
            total += self._levels[np.searchsorted(edges[1:-1], z)]
        return 1.0 * (total > self._n)


def _choose(chances: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each entry of `rows`, a column drawn in proportion to that row's chances."""
    picks = np.empty(len(rows), np.intp)
    order = np.argsort(rows, kind="stable")
    used, starts = np.unique(rows[order], return_index=True)
    uniforms = 1 - rng.random(len(rows))
    for row, members in zip(used, np.split(order, starts[1:]), strict=False):
        cumulative = chances[row].cumsum()
        picks[members] = np.searchsorted(cumulative, uniforms[members] * cumulative[-1])
    return picks


class SimplexEnvelope:
    """The sum over the criteria of the density outside each one's simplex."""

    sure = 0.0

    def __init__(self, outsides: Sequence[Outside]) -> None:
        self._outsides = outsides
        self._masses = np.array([outside.mass for outside in outsides])
        self.mass = self.outer = float(self._masses.sum())

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(n, self._masses / self.mass)
        pairs = zip(self._outsides, counts, strict=True)
        return np.vstack([outside.sample(count, rng) for outside, count in pairs])

    def height(self, Z: Floats) -> Floats:
        # Points in every simplex are safe, so their weight is 0 at any height.
        return np.maximum(sum(outside.holds(Z) for outside in self._outsides), 1.0)
