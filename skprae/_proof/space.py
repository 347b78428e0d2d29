"""The coordinates of the proof: one normal score for each input that varies."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._proof.assumptions import Assumptions, assumptions_for
from skprae._proof.axes import RESOLUTION, Axis, FoldedAxis, MarginalAxis, RateAxis
from skprae._proof.claim import Claim
from skprae._proof.cover import Boxes
from skprae._proof.negligible import NegligibleInputs, needs_no_score
from skprae._proof.within import Inside, lies_within
from skprae._typing import Bools, Floats, Ints
from skprae.distributions import TiltableDistribution
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import Gaussian

# Relative, for each 100 inputs. Moving their scores by the resolution changes even a
# probability of 1e-284 by less.
_PADDING = 1e-5
_BEYOND_ALL_SCORES = 40


class Space:
    """Maps rows ``X`` in the user's units to scores ``Z`` and back.

    It is given claims and a centre, or whole `Assumptions` that other spaces share.

    Attributes
    ----------
    claims
        One for each failure criterion.
    columns
        The inputs that have a score. The others are constants, or `negligible`.
    folded
        Scores that measure the distance from `center`, whatever the side.
    inside
        What the range of the assumptions is under this law. `limits` lie in it.
    law
        The distribution of ``to_law(Z)``.
    padding
        By how much, relatively, rounding may change a probability.
    """

    def __init__(
        self, inputs: Inputs, claims: Sequence[Claim] | Assumptions, center: Any = None
    ) -> None:
        if not isinstance(claims, Assumptions):
            claims = assumptions_for([inputs], claims, center)
        self.inputs, self.assumptions = inputs, claims
        self.claims, self.center = claims.claims, claims.center
        self.constant = inputs.constant
        self.columns, unscored = _split_columns(inputs, claims)
        self.d = len(self.columns)
        self.padding = _PADDING * max(1, (self.d + len(unscored)) / 100)
        tied = inputs.correlation
        self.independent = inputs.marginals is not None and (
            tied is None
            or np.count_nonzero(tied[np.ix_(self.columns, self.columns)]) == self.d
        )
        self.typical, self.atomic = inputs.typical, inputs.atomic
        self.axes = [self._axis(j) for j in self.columns.tolist()]
        axes = dict(zip(self.columns.tolist(), self.axes, strict=True))
        axes |= {j: self._axis(j) for j in unscored.tolist()}
        self.inside = Inside(inputs, claims.within, axes)
        self.limits = np.array([axis.limits for axis in self.axes]).T
        self.limits = self.limits.clip(*self.inside.scores[:, self.columns])
        self.negligible = None
        if len(unscored):
            self.negligible = NegligibleInputs(
                inputs, unscored, self.columns, self.inside
            )
        self.folded = np.array([isinstance(axis, FoldedAxis) for axis in self.axes])
        self.law = self._law()

    def with_claims(self, claims: Sequence[Claim]) -> "Space":
        """The same law and all other assumptions, under these claims."""
        return Space(self.inputs, replace(self.assumptions, claims=tuple(claims)))

    def unscored(self) -> "Space":
        """Only to draw in: `to_law` and `from_law` change nothing, so cannot round."""
        twin = copy(self)
        twin.axes = []
        return twin

    def _axis(self, j: int) -> Axis:
        if self.inputs.marginals is None:
            assert self.inputs.law is not None
            return RateAxis(self.inputs.law, j)
        # Folding picks a side at will, which is harmless only under exact symmetry.
        symmetric = all(
            claim.kinds[j] == "abs"
            and not claim.tolerance
            and not (claim.convex and claim.convex[j] == "log")
            for claim in self.claims
        )
        symmetric = symmetric and bool(self.assumptions.mirrored[j])
        if symmetric and self.independent and not self.atomic[j]:
            return FoldedAxis(self.inputs.marginals[j], self.center[j])
        return MarginalAxis(self.inputs.marginals[j])

    def _law(self) -> TiltableDistribution:
        if self.inputs.marginals is None:
            assert self.inputs.law is not None
            return self.inputs.law
        if self.inputs.correlation is None:
            return Gaussian(np.zeros(self.d), np.eye(self.d))
        correlation = self.inputs.correlation[np.ix_(self.columns, self.columns)]
        return Gaussian(np.zeros(self.d), correlation)

    def to_law(self, Z: Floats) -> Floats:
        """Scores in the coordinates of ``law``."""
        axes = [axis for axis in self.axes if isinstance(axis, RateAxis)]
        columns = [axis.unscore(Z[:, j]) for j, axis in enumerate(axes)]
        return np.column_stack(columns) if axes else Z

    def from_law(self, U: Floats) -> Floats:
        """The inverse of `to_law`."""
        axes = [axis for axis in self.axes if isinstance(axis, RateAxis)]
        columns = [axis.score(U[:, j]) for j, axis in enumerate(axes)]
        return np.column_stack(columns) if axes else U

    def rows(self, Z: Floats, rng: np.random.Generator) -> Floats:
        """Scores as rows in the user's units. `Proof.complete` adds the negligible."""
        X = np.tile(self.typical, (len(Z), 1))
        for j, axis, z in zip(self.columns, self.axes, Z.T, strict=True):
            X[:, j] = axis.value(z, rng)
        return self.clip(X)

    def clip(self, X: Floats) -> Floats:
        """Rows moved into the range, where they may be run."""
        if self.assumptions.within is not None:
            X = X.clip(*self.inside.ends)
        return X + 0.0  # No negative zeros: rows are told apart by their bytes.

    def is_outside(self, Z: Floats) -> Bools:
        """Whether each row of scores is part of ``inside.mass_outside``."""
        if self.assumptions.within is None:
            return np.zeros(len(Z), bool)
        return ~lies_within(Z, self.inside.scores[:, self.columns])

    def intervals(self, X: Floats) -> Boxes:
        """The scores that each row stands for."""
        lo, hi = np.empty((2, len(X), self.d))
        for k, (j, axis) in enumerate(zip(self.columns, self.axes, strict=True)):
            lo[:, k], hi[:, k] = axis.interval(X[:, j])
        return Boxes(lo, hi)

    def boxes(self, lo: Floats, hi: Floats) -> Boxes:
        """The scores of boxes in the user's units. One that lacks a constant has none.

        They come from the values that were simulated, not from the scores that were
        asked for, so that no rounding on the way can enlarge them.
        """
        holds = (lo <= self.typical) & (self.typical <= hi)
        least, most = self.assumptions.ends
        holds = np.where(self.constant, holds, (lo <= least) & (most <= hi))
        applies = np.delete(holds, self.columns, axis=1).all(axis=1, keepdims=True)
        folded = np.isin(np.arange(len(self.center)), self.columns[self.folded])
        nearest = np.clip(self.center, lo, hi)
        farthest = np.where(hi - self.center >= self.center - lo, hi, lo)
        nearest = np.where(nearest == self.center, -np.inf, nearest)
        ends = np.vstack(
            [np.where(folded, nearest, lo), np.where(folded, farthest, hi)]
        )
        scores = self.intervals(np.where(np.isinf(ends), self.typical, ends))
        open_below, open_above = np.split(np.isinf(ends[:, self.columns]), 2)
        below = np.where(open_below, -np.inf, scores.lo[: len(lo)])
        above = np.where(open_above, np.inf, scores.hi[len(lo) :])
        return Boxes(
            np.where(applies, below, np.inf), np.where(applies, above, -np.inf)
        )

    def stands_for(self, X: Floats, Z: Floats) -> Bools:
        """Whether each row is its draw, up to rounding through the user's units."""
        lo, hi = self.intervals(X)
        near = (lo - RESOLUTION <= Z) & (hi + RESOLUTION >= Z)
        return near.all(axis=1) & self.can_draw(X)

    def can_draw(self, X: Floats) -> Bools:
        """Whether each row is in the range, and has the constants' values."""
        return self.keeps_constants(X) & self.assumptions.covers(X)

    def keeps_constants(self, X: Floats) -> Bools:
        """Whether each row has the constants' values. Earlier runs need not."""
        return (self.typical == X)[:, self.constant].all(axis=1)

    def likeliest(self, X: Floats) -> Ints:
        """Order of the rows by the distance of their scores from the centre."""
        lo, hi = np.clip(self.intervals(X), -_BEYOND_ALL_SCORES, _BEYOND_ALL_SCORES)
        Z = whitened = np.clip(0.0, lo, hi)
        if self.inputs.correlation is not None:
            assert isinstance(self.law, Gaussian)
            whitened = np.linalg.solve(self.law.cov, Z.T).T
        return np.argsort((Z * whitened).sum(axis=1), kind="stable")


def _split_columns(inputs: Inputs, assumptions: Assumptions) -> tuple[Ints, Ints]:
    """The inputs that get a score, and those that vary and get none."""
    varies, unscored = ~inputs.constant, needs_no_score(inputs, assumptions)
    scored = varies & ~unscored
    if not scored.any():  # Even a constant will do: it is an atom that one run decides.
        scored[varies.argmax()] = True
    return np.flatnonzero(scored), np.flatnonzero(varies & ~scored)
