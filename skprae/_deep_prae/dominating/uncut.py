"""The part of an outer set that cuts leave in a box of scores, as a programme.

With Gaussian inputs each condition on such a point is a clause, which says that one of
some linear terms is positive. The point is short of each cut, above each corner in some
column, and past the network's threshold or the end of its box. The programme maximises
the least clause, so it is always feasible, and the part is empty if that is negative.
"""

import numpy as np

from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.dominating.regions import Region
from skprae._deep_prae.dominating.search import Cut
from skprae._deep_prae.network.bounds import bound_boxes, unit_ranges
from skprae._deep_prae.network.formulation import Programme, formulate
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._proof.constraints import columns_with
from skprae._proof.dominance import maximal_rows
from skprae._typing import Floats

_ENOUGH = 0.25  # In standard deviations: a point this far inside will do as a start.
# Boxes on the two sides of an "outward" input meet at its centre, and CBC cannot tell
# that from a gap. So they overlap by this many standard deviations.
_OVERLAP = 2e-3
_FEW_CORNERS = 200  # Of more, dropping those that others imply would still leave many.


class LinearRegion:
    """An outer set on the scores w, where the inputs are ``matrix @ w + offset``.

    Each branch ``slopes @ w + offsets`` is compared with its entry in `columns` of u.
    """

    def __init__(self, region: Region, matrix: Floats, offset: Floats) -> None:
        self.region = region
        rows, constants, self.columns = region.view.branches()
        self.slopes, self.offsets = rows @ matrix, rows @ offset + constants
        self.corners = region.corners[:, self.columns]
        outward = columns_with(region.view.kinds, "outward")[self.columns]
        overlap = _OVERLAP * np.linalg.norm(self.slopes, axis=1)
        self.corners += overlap * (outward & (self.corners == 0))
        self.network = None if region.network is None else self._lift(region.network)

    def _lift(self, region: NetworkRegion) -> ReLUNetwork:
        """``network(max(u, lo)) - kappa``, with a first layer that takes the max."""
        distance = columns_with(self.region.view.kinds, "abs", "outward")
        floor = np.where(distance, region.lo.clip(min=0), region.lo)
        rest = region.network.after(np.eye(len(floor))[self.columns], floor)
        biases = [self.offsets - floor[self.columns], *rest.biases]
        biases[-1] = biases[-1] - region.kappa
        return ReLUNetwork([self.slopes.T, *rest.weights], biases)


class Uncut:
    """The clauses that can fail in the box, whose rows are its two ends."""

    def __init__(self, linear: LinearRegion, box: Floats, cuts: list[Cut]) -> None:
        self._linear, self._box = linear, box
        self.n_binaries = 0
        normals, levels = map(np.array, zip(*cuts, strict=True))
        least, most = self._range(-normals, levels)
        self._cuts = -normals[least < 0], levels[least < 0]
        self.is_empty = bool((most < 0).any())
        if not self.is_empty:
            self._branch_range = self._range(linear.slopes, linear.offsets)
            self.is_empty = not (self._meets_corners() and self._meets_network())
        if self.is_empty:
            self.n_binaries = 0

    def programme(self) -> Programme:
        """Minimise -m, where the chosen term of each clause is at least m.

        The first variables span the box, and the network's follow. A term with least
        value l and a binary b gets ``m - term <= (top - l) (1 - b)``, and the binaries
        of a clause sum to at least 1.
        """
        d = self._box.shape[1]
        base = formulate(self._network or ReLUNetwork.zero(d), *self._box)
        clauses = self._clauses(base)
        terms = np.vstack(clauses)
        owner = np.repeat(np.arange(len(clauses)), list(map(len, clauses)))
        least = terms[:, -1] + terms[:, :-1].clip(max=0).sum(axis=1)
        bottom = min(least.min(), -_ENOUGH)
        span = _ENOUGH - bottom  # m is bottom + span times its variable.

        chosen = np.bincount(owner)[owner] > 1
        slack = np.diag(_ENOUGH - least)[:, chosen]
        term_rows = np.column_stack([-terms[:, :-1], np.full(len(terms), span), slack])
        term_limits = terms[:, -1] - bottom + slack.sum(axis=1)
        members = np.unique(owner[chosen])[:, None] == owner[chosen]
        n_base, n_chosen = len(base.cost), int(chosen.sum())
        rows = [
            np.pad(base.rows, [(0, 0), (0, 1 + n_chosen)]),
            term_rows / span,
            np.pad(-1.0 * members, [(0, 0), (n_base + 1, 0)]),
        ]
        limits = [base.limits, term_limits / span, -np.ones(len(members))]
        binary = np.concatenate([base.binary, [False], np.ones(n_chosen, bool)])
        cost = -span * (np.arange(len(binary)) == n_base)
        return Programme(cost, -bottom, np.vstack(rows), np.concatenate(limits), binary)

    def scores(self, point: Floats) -> Floats:
        """Where a solution of the programme lies."""
        lo, hi = self._box
        return lo + (hi - lo) * point[: len(lo)]

    def _meets_corners(self) -> bool:
        least, most = self._branch_range
        corners = self._linear.corners
        corners = np.minimum(corners[(corners >= least).all(axis=1)], most)
        if len(corners) <= _FEW_CORNERS:
            corners = corners[maximal_rows(corners)]
        self._corners, n_terms = corners, (corners < most).sum(axis=1)
        self.n_binaries += int(n_terms[n_terms > 1].sum())
        return bool(n_terms.all())

    def _meets_network(self) -> bool:
        self._network, region = self._linear.network, self._linear.region.network
        if self._network is None or region is None:
            return True
        self._ends = region.hi[self._linear.columns]
        (least, most), box = self._branch_range, self._box[:, None]
        if (least > self._ends).any() or bound_boxes(self._network, *box).least[0] >= 0:
            self._network = None  # All of the box is in the network's set.
            return True
        n_beyond = int((most > self._ends).sum())
        for low, high in unit_ranges(self._network, *box):
            self.n_binaries += int(((low < 0) & (high > 0)).sum())
        self.n_binaries += n_beyond
        return n_beyond > 0 or bound_boxes(-self._network, *box).least[0] <= 0

    def _clauses(self, base: Programme) -> list[Floats]:
        """Terms are rows on the variables and then a constant."""
        linear, (lo, hi) = self._linear, self._box

        def terms(slopes: Floats, offsets: Floats) -> Floats:
            rows = np.zeros((len(slopes), len(base.cost) + 1))
            rows[:, : len(lo)], rows[:, -1] = slopes * (hi - lo), offsets + slopes @ lo
            return rows / np.linalg.norm(slopes, axis=1, keepdims=True)

        def above(corner: Floats) -> Floats:
            possible = self._branch_range[1] > corner
            return terms(linear.slopes[possible], (linear.offsets - corner)[possible])

        # The first says nothing, so that a box with no other clause has a programme.
        clauses = [np.append(0 * base.cost, _ENOUGH)[None]]
        clauses += [*terms(*self._cuts)[:, None], *map(above, self._corners)]
        if self._network is not None:
            slopes = bound_boxes(self._network, *self._box[:, None])[2:]
            unit = np.linalg.norm(np.abs(slopes).max(axis=0)) or 1.0
            output = np.append(base.cost, base.offset) / unit
            clauses.append(np.vstack([output, above(self._ends)]))
        return clauses

    def _range(self, slopes: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        middle = slopes @ self._box.mean(axis=0) + offsets
        reach = np.abs(slopes) @ np.ptp(self._box, axis=0) / 2
        return middle - reach, middle + reach
