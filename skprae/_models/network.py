"""The scores of a ReLU network. A linear model is a network of one layer."""

from dataclasses import dataclass

import numpy as np

from skprae._models.affine import Affine
from skprae._typing import Floats

_WORK_PER_WEIGHT, _WORK_PER_UNIT = 0.08, 2.5


@dataclass(frozen=True, eq=False)
class Network:
    """Affine layers with a ReLU between each two, and none after the last."""

    layers: list[Affine]

    @property
    def n_scores(self) -> int:
        return len(self.layers[-1].offset)

    @property
    def cost(self) -> float:
        return sum(
            _WORK_PER_WEIGHT * layer.matrix.size
            + _WORK_PER_UNIT * sum(layer.matrix.shape)
            for layer in self.layers
        )

    def __call__(self, X: Floats) -> Floats:
        """The scores of each row, of shape (n, n_scores)."""
        for layer in self.layers[:-1]:
            X = np.maximum(layer(X), 0)
        return self.layers[-1](X)

    def after(self, front: Affine) -> "Network":
        return Network([front.then(self.layers[0]), *self.layers[1:]])

    def then(self, back: Affine) -> "Network":
        return Network([*self.layers[:-1], self.layers[-1].then(back)])

    def error(self, X: Floats) -> Floats:
        """For each row and score, how far the model's own result can be from ours."""
        error = np.zeros(X.shape)
        for layer in self.layers:
            # Twice, since we round as well.
            error = error @ np.abs(layer.matrix) + 2 * layer.error(np.abs(X) + error)
            X = np.maximum(layer(X), 0)
        return error
