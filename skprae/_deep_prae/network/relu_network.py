"""The one form that every trained network is lowered to."""

from dataclasses import dataclass

import numpy as np

from skprae._typing import Floats

_BATCH_FLOATS = 2**16  # Activations of one batch stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class ReLUNetwork:
    """Dense float64 layers: ``h = relu(h @ W + b)``, and no ReLU after the last.

    The last layer has one output: its weights have shape (width, 1).
    """

    weights: list[Floats]
    biases: list[Floats]

    @classmethod
    def zero(cls, n_features: int) -> "ReLUNetwork":
        """The network that is 0 everywhere."""
        return cls(
            [np.zeros((n_features, 1)), np.zeros((1, 1))], [np.zeros(1), np.zeros(1)]
        )

    def __call__(self, X: Floats) -> Floats:
        """The output for each row, of shape (n,)."""
        out = np.empty(len(X))
        step = max(16, _BATCH_FLOATS // max(map(len, self.biases)))
        for start in range(0, len(X), step):
            h = X[start : start + step]
            for W, b in zip(self.weights[:-1], self.biases[:-1], strict=True):
                h = h @ W
                h += b
                np.maximum(h, 0.0, out=h)
            out[start : start + step] = h @ self.weights[-1][:, 0] + self.biases[-1]
        return out

    def __neg__(self) -> "ReLUNetwork":
        return ReLUNetwork(
            [*self.weights[:-1], -self.weights[-1]],
            [*self.biases[:-1], -self.biases[-1]],
        )

    def after(self, matrix: Floats, offset: Floats) -> "ReLUNetwork":
        """The network ``x -> self(x @ matrix + offset)``."""
        W, b = self.weights[0], self.biases[0]
        return ReLUNetwork(
            [matrix @ W, *self.weights[1:]], [offset @ W + b, *self.biases[1:]]
        )

    def is_increasing(self) -> bool:
        """Whether the signs of the weights prove that no input lowers the output."""
        rises = np.ones(len(self.weights[0]), dtype=bool)
        falls = ~rises
        for W in self.weights:
            up, down = W > 0, W < 0
            rises, falls = rises @ up | falls @ down, rises @ down | falls @ up
        return not falls[0]

    def rounding_error(self, lo: Floats, hi: Floats) -> float:
        """At least the rounding error of a forward or backward pass over a box.

        A sum of n products errs by at most n * eps times the sum of their sizes. The
        factor 16 leaves room for the few passes that one proof chains together.
        """
        size = np.maximum(np.abs(lo), np.abs(hi))
        for W, b in zip(self.weights, self.biases, strict=True):
            size = size @ np.abs(W) + np.abs(b)
        n_terms = sum(len(W) + 2 for W in self.weights)
        return float(16 * n_terms * np.finfo(np.float64).eps * size[0])
