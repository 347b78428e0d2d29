"""Disjoint boxes that cover a set, and a sampler whose ratio is bounded on them.

Start from the whole space. Take a heavy box, find a hole in it that provably misses
the set, and cut the rest into smaller boxes. At every stage the boxes cover the set,
so the limit on their number costs tightness and never validity. Picking box k with
probability b_k / total, and drawing from its sampler, gives a likelihood ratio of at
most ``total`` everywhere on the set.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from skprae._dominating.frames import Boxes, Frame
from skprae._dominating.regions import Region
from skprae._jit import compiled
from skprae._typing import Bools, Floats, Ints

_GROWTH = (np.inf, 12.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.12, 0.06, 0.02)
_LEAST_REACH = -2.0


class Guard:
    """The cover of a region under one frame.

    Attributes
    ----------
    log_total : float
        The log of a sure bound on the mass that is covered, and on the ratio there.
    boxes : Boxes
        All boxes of the tree. Those in `leaves` make up the cover.
    """

    def __init__(self, region: Region, frame: Frame, max_boxes: int) -> None:
        self.region, self.frame = region, frame
        self._safest = region.view.safest()
        self._ends, self.boxes, _ = self._keep(
            frame.axes.support[None], 0 * frame.mean[None]
        )
        self._first = self._count = np.zeros(len(self._ends), dtype=np.intp)
        self._set_leaves(np.arange(len(self._ends)))
        pending = np.ones(len(self._ends), dtype=bool)
        rng = np.random.default_rng(0)  # It only decides when to stop refining.
        while len(rows := self._heaviest(pending, max_boxes)) and not self._is_tight(
            rng
        ):
            pending[rows] = False
            pending = np.append(pending, np.ones(self._split(rows), dtype=bool))
        self._splits = self._count
        self.keep_only(np.ones(len(pending), dtype=bool))

    def keep_only(self, wanted: Bools) -> None:
        """Take the lightest cover of the region, less the boxes not wanted."""
        self._count = self._splits.copy()
        bounds = np.where(wanted, self.boxes.log_bound, -np.inf)
        self._set_leaves(_prune(bounds, self._first, self._count))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Draws, and the box that each was drawn for. A tilt may land outside it."""
        picks = rng.choice(self.leaves, n, p=softmax(self.boxes.log_bound[self.leaves]))
        return self.frame.draw_boxes(self.boxes, picks, rng), picks

    def locate(self, W: Floats) -> Ints:
        """The leaf that holds each row, or -1."""
        return _locate(W, self.boxes.lo, self.boxes.hi, self._first, self._count)

    def log_gain(self, W: Floats, leaves: Ints) -> Floats:
        """log(q / f), where q counts only draws that land in their own box."""
        gain, inside = np.full(len(W), -np.inf), leaves >= 0
        share = self.boxes.log_bound[leaves[inside]] - self.log_total
        gain[inside] = share + self.frame.log_gain(
            self.boxes, leaves[inside], W[inside]
        )
        return gain

    def _set_leaves(self, leaves: Ints) -> None:
        self.leaves = leaves
        self.log_total = float(
            logsumexp(np.append(self.boxes.log_bound[leaves], -np.inf))
        )

    def _keep(self, ends: Floats, tilts: Floats) -> tuple[Floats, Boxes, Ints]:
        """Of closed boxes in x, those that have mass and may meet the region."""
        # Starting from the float below leaves no gap between neighbours.
        lo = self.frame.axes.scores(np.nextafter(ends[:, 0], -np.inf))
        hi = self.frame.axes.scores(ends[:, 1])
        ends = self.frame.axes.snapped(ends, lo, hi)
        needed = (lo < hi).all(axis=1) & ~self.region.misses(ends[:, 0], ends[:, 1])
        boxes = self.frame.boxes(lo[needed], hi[needed], tilts[needed])
        heavy = boxes.log_bound > -np.inf
        rows = np.flatnonzero(needed)[heavy]
        return ends[rows], boxes.take(heavy), rows

    def _heaviest(self, pending: Bools, max_boxes: int) -> Ints:
        rows, room = np.flatnonzero(pending), max_boxes - len(pending)
        share = np.exp(self.boxes.log_bound[rows] - self.log_total)
        if room <= 0 or share.sum() < 0.05:
            return rows[:0]
        order = np.argsort(-share, kind="stable")
        size = max(16, min(len(rows) // 3, room // len(self._safest)))
        return rows[order[share[order] > share.max() / 100][:size]]

    def _is_tight(self, rng: np.random.Generator) -> bool:
        W, picks = self.draw(200, rng)
        hit = self.region.contains(self.frame.axes.rough_inputs(W))
        gain = self.log_gain(W, np.where(self.locate(W) == picks, picks, -1))
        return np.exp(-self.log_total - gain[hit & (gain > -np.inf)]).sum() > 0.6 * len(
            W
        )

    def _split(self, rows: Ints) -> int:
        """Replace these leaves by their parts, and count the parts."""
        hole, order, solid = self._holes(rows)
        rest, each = self._ends[rows], np.arange(len(rows))
        parts, real = [], []
        for face in order.T:  # Peel the box one face of the hole at a time.
            side, axis = np.divmod(face, len(self._safest))
            cut, part = hole[each, side, axis], rest.copy()
            real.append(cut != rest[each, side, axis])
            part[each, 1 - side, axis] = np.nextafter(cut, (2 * side - 1) * np.inf)
            rest[each, side, axis] = cut
            parts.append(part)
        keep = np.column_stack([*real, solid & np.any(real, axis=0)])
        parent, pieces = np.nonzero(keep)[0], np.stack([*parts, hole], axis=1)[keep]
        ends, boxes, kept = self._keep(pieces, self.boxes.tilt[rows[parent]])
        count = np.bincount(parent[kept], minlength=len(rows))

        blank = np.zeros(len(ends), dtype=np.intp)
        self._first, self._count = (
            np.append(self._first, blank),
            np.append(self._count, blank),
        )
        self._first[rows] = len(self._ends) + np.cumsum(count) - count
        self._count[rows] = np.where(keep.any(axis=1) & (count == 0), -1, count)
        self._ends = np.concatenate([self._ends, ends])
        self.boxes = Boxes._make(
            map(np.concatenate, zip(self.boxes, boxes, strict=True))
        )
        self._set_leaves(np.flatnonzero(self._count == 0))
        return len(ends)

    def _holes(self, rows: Ints) -> tuple[Floats, Ints, Bools]:
        """A hole in each box, the order of its faces, and whether it must be kept.

        The faces start at the likeliest point and move out together, then one by one,
        for as long as the hole misses the region. Face i is lower if i < d.
        """
        ends, boxes, axes = self._ends[rows], self.boxes.take(rows), self.frame.axes
        n, _, d = ends.shape
        middle = axes.rough_inputs(boxes.likeliest).clip(ends[:, 0], ends[:, 1])
        anchor = np.where(np.isnan(self._safest), middle, self._safest)
        anchor = anchor.clip(ends[:, 0], ends[:, 1])
        unit = 1 / (np.abs(boxes.tilt) + 1 / self.frame.spread)
        unit = np.minimum(unit, boxes.hi - boxes.lo)

        def faces(reach: Floats) -> Floats:
            low = np.minimum(boxes.likeliest - reach * unit, boxes.hi - unit / 16)
            high = np.maximum(boxes.likeliest + reach * unit, boxes.lo + unit / 16)
            low = axes.rough_inputs(low).clip(ends[:, 0], anchor)
            return np.stack([low, axes.rough_inputs(high).clip(anchor, ends[:, 1])], 1)

        def misses(hole: Floats) -> Bools:
            return self.region.misses(hole[:, 0], hole[:, 1])

        low, high = np.full(n, np.arcsinh(_LEAST_REACH)), np.full(n, 8.0)
        for _ in range(9):
            half = (low + high) / 2
            clear = misses(faces(np.sinh(half)[:, None]))
            low, high = np.where(clear, half, low), np.where(clear, high, half)
        # Step back, so that an input that hardly matters has room to go all the way.
        start = np.maximum(np.sinh(low) - 0.25, _LEAST_REACH)
        hole = faces(start[:, None])
        found, reach = misses(hole), np.tile(start[:, None, None], (1, 2, d))
        for step in _GROWTH:
            ahead = np.stack(
                [faces(reach[:, side] + step)[:, side] for side in (0, 1)], 1
            )
            moving = (ahead != hole) & found[:, None, None]
            reach[~moving & np.isfinite(step)] += step  # Still on the same atom.
            for side, axis in np.argwhere(moving.any(axis=0)):
                at = np.flatnonzero(moving[:, side, axis])
                trial = hole[at]
                trial[:, side, axis] = ahead[at, side, axis]
                at = at[misses(trial)]
                hole[at, side, axis] = ahead[at, side, axis]
                reach[at, side, axis] += step

        # With no hole, halve a box whose likeliest point is outside the region: bounds
        # on a network that is not monotone tighten only as boxes shrink.
        hole[~found] = ends[~found]
        solid = ~found & ~self.region.contains(middle)
        spread = self.frame.spread
        near = np.maximum(boxes.lo, boxes.likeliest - 4 * spread)
        far = np.minimum(boxes.hi, boxes.likeliest + 4 * spread)
        widths = np.where(ends[:, 0] < ends[:, 1], (far - near) / spread, 0.0)
        at, axis = np.flatnonzero(solid), widths[solid].argmax(axis=1)
        cuts = axes.rough_inputs((near + far) / 2).clip(ends[:, 0], ends[:, 1])
        hole[at, 1, axis] = cuts[at, axis]
        return hole, np.argsort(reach.reshape(n, -1), axis=1, kind="stable"), solid


@compiled
def _prune(log_bound: Floats, first: Ints, count: Ints) -> Ints:
    """Undo each split whose parts have more bound than the whole, and list the leaves.

    A count of 0 marks a leaf, and -1 a box of which nothing was left.
    """
    best = log_bound.copy()
    for node in range(len(best) - 1, -1, -1):
        parts = -np.inf
        for child in range(first[node], first[node] + count[node]):
            parts = np.logaddexp(parts, best[child])
        if best[node] == -np.inf:
            count[node] = -1
        elif count[node] != 0 and parts < best[node]:
            best[node] = parts
        else:
            count[node] = 0
    reached = np.arange(len(best)) == 0
    for node in range(len(best)):
        if reached[node] and count[node] > 0:
            reached[first[node] : first[node] + count[node]] = True
    return np.flatnonzero(reached & (count == 0))


@compiled
def _locate(W: Floats, lo: Floats, hi: Floats, first: Ints, count: Ints) -> Ints:
    leaves = np.full(len(W), -1, np.intp)
    for i in range(len(W)):
        node, stop = 0, min(1, len(lo))
        while node < stop:
            j = 0
            while j < W.shape[1] and lo[node, j] < W[i, j] <= hi[node, j]:
                j += 1
            if j < W.shape[1]:
                node += 1
            elif count[node] == 0:
                leaves[i] = node
                break
            else:
                node, stop = first[node], first[node] + count[node]
    return leaves
