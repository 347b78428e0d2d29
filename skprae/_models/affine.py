"""Affine maps, each with a bound on how far rounding takes the real steps from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skprae._typing import Floats

EPS = float(np.finfo(np.float64).eps)
_EXTRA_TERMS = 6  # Roundings besides the sum's: casts, a division, a root, the offset.
_UNDERFLOW = float(np.finfo(np.float32).tiny)


class Affine(NamedTuple):
    """``x @ matrix + offset``. The model's own result is within `error` of that."""

    matrix: Floats
    offset: Floats
    matrix_error: Floats
    offset_error: Floats

    @classmethod
    def exact(cls, matrix: Floats, offset: Floats) -> "Affine":
        return cls(matrix, offset, np.zeros(matrix.shape), np.zeros(offset.shape))

    @classmethod
    def identity(cls, n_features: int) -> "Affine":
        return cls.exact(np.eye(n_features), np.zeros(n_features))

    @classmethod
    def rounded(
        cls, matrix: ArrayLike, offset: ArrayLike, eps: float = EPS
    ) -> "Affine":
        """One step in floats of precision `eps`, with its sums in any order.

        A sum of n products errs by at most n * eps / 2 times the sum of their sizes,
        to first order. Twice that covers the higher orders.
        """
        W = np.array(matrix, dtype=np.float64)
        b = np.broadcast_to(np.asarray(offset, dtype=np.float64), W.shape[1:]).copy()
        share = eps * (np.count_nonzero(W, axis=0) + _EXTRA_TERMS)
        underflow = _UNDERFLOW * (np.abs(W).sum(axis=0) + len(W))
        return cls(W, b, share * np.abs(W), share * np.abs(b) + underflow)

    def __call__(self, X: Floats) -> Floats:
        return X @ self.matrix + self.offset

    def error(self, size: Floats) -> Floats:
        """For inputs whose absolute values are at most `size`."""
        return size @ self.matrix_error + self.offset_error

    def then(self, other: "Affine") -> "Affine":
        """This map and then `other`. The errors cover the merging too."""
        size = np.abs(other.matrix)
        merging = EPS * (np.count_nonzero(size, axis=0) + 1)
        added = other.matrix_error + merging * size
        passed_on = size + other.matrix_error
        return Affine(
            self.matrix @ other.matrix,
            other(self.offset),
            self.matrix_error @ passed_on + np.abs(self.matrix) @ added,
            self.offset_error @ passed_on
            + np.abs(self.offset) @ added
            + other.offset_error
            + EPS * np.abs(other.offset),
        )
