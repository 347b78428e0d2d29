"""The range of the inputs in which claims hold and runs are made.

The proof bounds the probability of failing *and* lying inside, under the whole law.
So a draw outside counts as safe, and the mass outside is added to the upper bounds.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from skprae._proof.axes import Axis, FoldedAxis, RateAxis
from skprae._proof.cover import Boxes
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs
from skprae.distributions._joint_tails import tail_bound
from skprae.distributions._marginal import Marginal

_INTO_AN_ATOM = 1e-9  # In scores, from its edge.


class Inside:
    """The box of `scores` whose values surely lie `within` the range, for one law.

    Attributes
    ----------
    ends
        The least and the greatest value of each input that may be run.
    mass_outside
        At least the probability that some score is not in the box.
    """

    def __init__(
        self, inputs: Inputs, within: Floats | None, axes: dict[int, Axis]
    ) -> None:
        """`axes` has one for each input that varies, negligible ones too."""
        self.scores = np.outer([-np.inf, np.inf], np.ones(inputs.n_features))
        self.ends, self.mass_outside = self.scores.copy(), 0.0
        if within is None:
            return
        limited = np.flatnonzero(np.isfinite(within).any(axis=0)).tolist()
        for j in limited:
            marginal = inputs.marginals[j] if inputs.marginals else None
            self._limit(j, within[:, j], axes.get(j), marginal)
            lo, hi = self.ends[:, j]
            has_mass = np.diff(self.scores[:, j].clip(*_limits(axes.get(j))))[0] > 0
            if not (has_mass and within[0, j] <= lo <= hi <= within[1, j]):
                name = inputs.names[j] if inputs.names else j
                raise ValueError(
                    f"within gives input {name!r} the range {within[0, j]:g} to "
                    f"{within[1, j]:g}, where its distribution has no mass."
                )
        tails = np.minimum([self._tails(inputs, j, axes.get(j)) for j in limited], 1)
        self.mass_outside = min(float(tails.sum()), 1.0)
        if inputs.marginals is not None and inputs.correlation is None:
            with np.errstate(divide="ignore"):
                self.mass_outside = float(-np.expm1(np.log1p(-tails).sum())) + 0.0

    def _limit(
        self, j: int, ends: Floats, axis: Axis | None, marginal: Marginal | None
    ) -> None:
        if axis is None:
            assert marginal is not None
            self.ends[:, j] = marginal.median
            return
        self.ends[:, j] = ends
        self.scores[:, j] = _scores_between(axis, *ends)
        if marginal is not None and marginal.discrete:
            atoms = marginal.from_scores(
                self.scores[:, j] + [_INTO_AN_ATOM, -_INTO_AN_ATOM]
            )
            self.ends[:, j] = np.where(np.isinf(ends), ends, atoms)

    def _tails(self, inputs: Inputs, j: int, axis: Axis | None) -> float:
        if not isinstance(axis, RateAxis):
            return float(ndtr(self.scores[0, j]) + ndtr(-self.scores[1, j]))
        assert inputs.law is not None
        lo, hi = axis.unscore(self.scores[:, j])
        return tail_bound(inputs.law, j, lo, -1) + tail_bound(inputs.law, j, hi, 1)

    def box(self, columns: Sequence[int] | np.ndarray) -> Boxes:
        return Boxes(self.scores[:1, columns], self.scores[1:, columns])


def _scores_between(axis: Axis, lo: float, hi: float) -> tuple[float, float]:
    """Those whose values surely lie from `lo` to `hi`."""
    if isinstance(axis, FoldedAxis):  # Its range is symmetric about the centre.
        lo = -np.inf
    below = axis.interval(np.array([lo]))[0][0] if lo > -np.inf else lo
    above = axis.interval(np.array([hi]))[1][0] if hi < np.inf else hi
    return float(below), float(above)


def _limits(axis: Axis | None) -> tuple[float, float]:
    return (-1.0, 1.0) if axis is None else axis.limits


def lies_within(X: Floats, within: Floats | None) -> Bools:
    if within is None:
        return np.ones(len(X), bool)
    return ((within[0] <= X) & (within[1] >= X)).all(axis=1)
