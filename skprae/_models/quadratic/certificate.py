"""From multipliers of a relaxation to a Gaussian that lies above its failures.

Weigh each ``h * (z - h)`` by any number, and each positive by one of at least 0. The
sum L(h, u) is then at least 0 at a failure, and so is q(u), its maximum over all h.
So ``exp(q)`` is a height of at least 1 there. Since q is quadratic, ``exp(q)`` times
the normal density is a Gaussian of known mass. One Cholesky factor gives it all:

    L(h, u) - |u|^2 / 2 = top - |(h, u) @ factor - shift|^2 / 2.

The factor is lower triangular, so its last columns do not involve h.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from skprae._models.affine import EPS
from skprae._models.quadratic.relaxation import Relaxation
from skprae._typing import Floats

_LOG_ROUNDING = 1e-6  # For heights and draws, which round too.


class Square(NamedTuple):
    top: float
    factor: Floats
    shift: Floats

    def log_mass(self, n_units: int) -> float:
        return self.top - float(np.log(np.diag(self.factor)[n_units:]).sum())


def complete_square(relaxation: Relaxation, multipliers: Floats) -> Square | None:
    """None unless the multipliers are allowed, and the maximum and the mass finite."""
    gaps, positives, *_ = relaxation
    n, size = gaps.shape
    if not (np.isfinite(multipliers).all() and (multipliers[n:] > 0).all()):
        return None
    form = np.zeros((size, size))
    form[:n] = multipliers[:n, None] * gaps
    form[-1] = multipliers[n:] @ positives
    form += form.T
    precision = -form[:-1, :-1]
    precision[range(n, size - 1), range(n, size - 1)] += 1
    factor, failed = linalg.lapack.dpotrf(precision, lower=True)
    if failed:
        return None
    shift = linalg.solve_triangular(
        factor, form[-1, :-1], lower=True, check_finite=False
    )
    top = float(form[-1, -1] + shift @ shift) / 2
    return Square(top, factor, shift) if np.isfinite(top) else None


class Bell(NamedTuple):
    """The height ``exp(top - |u @ factor - shift|^2 / 2 + |u|^2 / 2)``."""

    top: float
    factor: Floats
    shift: Floats
    inverse: Floats  # Of the factor.

    @classmethod
    def of(cls, relaxation: Relaxation, multipliers: Floats) -> "Bell":
        if (square := complete_square(relaxation, multipliers)) is None:
            raise ValueError("These multipliers prove nothing.")
        n, (gaps, positives, sizes, *_) = relaxation.n_units, relaxation
        # The computed square is exact for a form that is this close, in the ball.
        terms = (np.abs(multipliers[:n]) * sizes[:n]) @ (np.abs(gaps) @ sizes)
        terms += multipliers[n:] @ (np.abs(positives) @ sizes)
        terms += np.sum(
            (sizes[:-1] @ np.abs(square.factor) + np.abs(square.shift)) ** 2
        )
        rounding = EPS * (len(sizes) + len(multipliers)) * terms + _LOG_ROUNDING
        factor = square.factor[n:, n:].copy()
        inverse = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
        return cls(square.top + float(rounding), factor, square.shift[n:], inverse)

    @property
    def log_mass(self) -> float:
        return self.top - float(np.log(np.diag(self.factor)).sum())

    def log_height(self, U: Floats) -> Floats:
        apart = U @ self.factor - self.shift
        return self.top + ((U - apart) * (U + apart)).sum(axis=1) / 2
