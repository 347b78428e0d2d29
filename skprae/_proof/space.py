"""The problem in scores: its inputs, their order, and what one run decides."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skprae._proof.axes import Axis, FoldedAxis, MarginalAxis, RateAxis
from skprae._proof.constraints import orient, read_constraints
from skprae._proof.cover import Boxes
from skprae._proof.dominance import conflicting_pairs
from skprae._typing import Bools, Floats, Ints
from skprae.distributions import TiltableDistribution
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import Gaussian

MAX_INPUTS = 100


class Space:
    """Scores ``Z`` have one column for each input that is not a constant.

    Failure grows with each column, except that it grows away from ``pivot`` in
    ``outward`` columns, and that nothing is known of ``free`` ones.
    """

    def __init__(self, inputs: Inputs, monotonic_cst: Any, center: Any = None) -> None:
        self.inputs = inputs
        self.kinds = read_constraints(
            monotonic_cst, inputs.n_features, inputs.names, inputs.named_constants
        )
        marginals = inputs.marginals
        varying = [m.constant is None for m in marginals or ()]
        self.columns = np.flatnonzero(
            varying if marginals else np.ones(len(self.kinds))
        )
        if len(self.columns) > MAX_INPUTS:
            raise ValueError(
                f"At most {MAX_INPUTS} inputs may be random. Got {len(self.columns)}."
            )
        if not len(self.columns):
            self.columns = np.arange(1)  # A constant is an atom: one run decides it.
        self.d = len(self.columns)
        self.independent = marginals is not None and inputs.correlation is None
        self._typical = self._typical_values()
        self.center = _read_center(center, self._typical, inputs.names)
        self.axes = [self._axis(j) for j in self.columns.tolist()]
        self.limits = np.array([axis.limits for axis in self.axes]).T

        kinds = [self.kinds[j] for j in self.columns]
        self.folded = np.array([isinstance(axis, FoldedAxis) for axis in self.axes])
        self.free = np.array([kind == 0 for kind in kinds])
        # "abs" implies "outward", which serves where the input cannot be folded.
        self.outward = (
            np.array([kind in ("abs", "outward") for kind in kinds]) & ~self.folded
        )
        # With a continuous input left free, a run says nothing about any other point.
        atoms = [m.discrete or m.constant is not None for m in marginals or ()]
        self.runs_decide_others = all(
            bool(atoms) and atoms[j] for j in self.columns[self.free]
        )
        self._middle = self.intervals(self.center[None])
        middle = np.clip(self._middle, -8, 8).mean(axis=0)[0]
        self.pivot = np.where(self.outward, middle, 0.0)
        self.law = self._law()

    def _typical_values(self) -> Floats:
        if self.inputs.marginals is not None:
            return np.array([m.median for m in self.inputs.marginals], dtype=float)
        assert self.inputs.law is not None
        return np.array(self.inputs.law.tilted_mean(np.zeros(len(self.kinds))), float)

    def _axis(self, j: int) -> Axis:
        sign = -1 if self.kinds[j] == -1 else 1
        if self.inputs.marginals is None:
            assert self.inputs.law is not None
            return RateAxis(self.inputs.law, j, sign)
        marginal = self.inputs.marginals[j]
        continuous = not marginal.discrete and marginal.constant is None
        if self.kinds[j] == "abs" and self.independent and continuous:
            return FoldedAxis(marginal, self.center[j])
        return MarginalAxis(marginal, sign)

    def _law(self) -> TiltableDistribution:
        if self.inputs.marginals is None:
            assert self.inputs.law is not None
            return self.inputs.law
        if self.inputs.correlation is None:
            return Gaussian(np.zeros(self.d), np.eye(self.d))
        signs = np.array([-1.0 if self.kinds[j] == -1 else 1.0 for j in self.columns])
        correlation = self.inputs.correlation[np.ix_(self.columns, self.columns)]
        return Gaussian(np.zeros(self.d), correlation * np.outer(signs, signs))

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
        """Scores as rows in the user's units."""
        X = np.tile(self._typical, (len(Z), 1))
        for j, axis, z in zip(self.columns, self.axes, Z.T, strict=True):
            X[:, j] = axis.value(z, rng)
        return X + 0.0  # No negative zeros: rows are told apart by their bytes.

    def intervals(self, X: Floats) -> Boxes:
        """The scores that each row stands for."""
        lo, hi = np.empty((2, len(X), self.d))
        for k, (j, axis) in enumerate(zip(self.columns, self.axes, strict=True)):
            lo[:, k], hi[:, k] = axis.interval(X[:, j])
        return Boxes(lo, hi)

    def keeps_constants(self, X: Floats) -> Bools:
        """Whether each row has the constants' values. Earlier runs need not."""
        return np.delete(self._typical == X, self.columns, axis=1).all(axis=1)

    def decided_by(self, X: Floats, own: Boxes, failed: Bools) -> Boxes:
        """The box of scores that each run decides, given its own ``intervals``.

        It is worked out from the values that were simulated, not from the scores
        that were asked for, so that no rounding on the way can enlarge it.
        """
        failed = failed[:, None]
        offset = (X - self.center)[:, self.columns]
        lo, hi = np.where(failed, own.lo, -np.inf), np.where(failed, np.inf, own.hi)
        safe_lo = np.where(offset < 0, own.lo, self._middle.lo)
        safe_hi = np.where(offset > 0, own.hi, self._middle.hi)
        failed_lo = np.where(offset > 0, own.lo, -np.inf)
        failed_hi = np.where(offset < 0, own.hi, np.inf)
        lo = np.where(self.outward, np.where(failed, failed_lo, safe_lo), lo)
        hi = np.where(self.outward, np.where(failed, failed_hi, safe_hi), hi)
        # A rare atom of a free input can be narrower than the rounding of its
        # neighbours' scores, so they must leave a sliver between them.
        inner_lo = own.lo + 4e-15 * np.clip(np.abs(own.lo), 1, 40)
        inner_hi = own.hi - 4e-15 * np.clip(np.abs(own.hi), 1, 40)
        return Boxes(
            np.where(self.free, inner_lo, lo), np.where(self.free, inner_hi, hi)
        )

    def worse(self, Z: Floats) -> Floats:
        """For each score, the way towards failure: 1, -1, or 0 if none is known."""
        return np.where(self.outward & (self.pivot > Z), -1.0, 1.0) * ~self.free

    def oriented(self, X: Floats) -> Floats:
        """Rows in columns where larger is worse, with no rounding through scores."""
        return orient(X, self.kinds, self.center, exact=True)

    def conflicts(self, X: Floats, failed: Floats) -> Ints:
        """Pairs of a safe row and a failed row that should have been no worse."""
        return conflicting_pairs(self.oriented(X), failed == 0, failed == 1)

    def likeliest(self, X: Floats) -> Ints:
        """Order of the rows by the distance of their scores from the centre."""
        Z = np.clip(0.0, *np.clip(self.intervals(X), -40, 40))
        if isinstance(self.law, Gaussian) and self.inputs.marginals is not None:
            slopes = np.array([self.law.tilted_mean(s) for s in np.eye(self.d)])
            return np.argsort(
                (Z * np.linalg.solve(slopes, Z.T).T).sum(1), kind="stable"
            )
        return np.argsort((Z**2).sum(axis=1), kind="stable")


def _read_center(center: Any, default: Floats, names: tuple[str, ...] | None) -> Floats:
    if center is None:
        return default
    if isinstance(center, Mapping):
        if unknown := [name for name in center if name not in (names or ())]:
            raise ValueError(f"center names {unknown}, but the inputs are {names}.")
        center = [
            center.get(name, c) for name, c in zip(names or (), default, strict=False)
        ]
    try:
        values = np.broadcast_to(np.asarray(center, dtype=float), default.shape)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise ValueError(
            f"center must be a finite number, {len(default)} of them, or a dict by "
            f"input name. Got {center!r}."
        )
    return values.copy()
