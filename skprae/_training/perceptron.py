"""The default network."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from skprae._network.relu_network import ReLUNetwork
from skprae._typing import Floats


class Perceptron(nn.Module):
    """Dense layers in which half of the units are ``relu(z)`` and half ``-relu(-z)``.

    Both kinds increase, so non-negative weights make the network increase. With ReLU
    alone it would also be convex. It starts out increasing even if `monotone` is False,
    with each unit's kink at one of the `anchors`.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        monotone: bool,
        anchors: Floats,
        scale: Floats,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.monotone = monotone
        self.center, self.scale = anchors.mean(axis=0), scale
        self.signs = [np.resize([1.0, -1.0], size) for size in sizes]
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        # Weights come from NumPy, because nn.Linear draws on torch's global generator.
        h = (anchors - self.center) / scale
        for sign in self.signs:
            W = rng.dirichlet(np.full(h.shape[1], 0.5), size=len(sign)).T
            z = h @ W
            b = -z[rng.integers(len(z), size=len(sign)), np.arange(len(sign))]
            self._append(W, b)
            h = sign * np.maximum(sign * (z + b), 0)
        self._append(np.full((h.shape[1], 1), 4 / h.shape[1]), np.zeros(1))
        self._signs = [self._tensor(sign) for sign in self.signs]

    @staticmethod
    def _tensor(array: Floats) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array, dtype=np.float32))

    def _append(self, W: Floats, b: Floats) -> None:
        self.weights.append(nn.Parameter(self._tensor(W)))
        self.biases.append(nn.Parameter(self._tensor(b)))

    def encode(self, U: Floats) -> Tensor:
        """Oriented points as `forward` takes them."""
        return self._tensor((U - self.center) / self.scale)

    def forward(self, h: Tensor) -> Tensor:
        *hidden, last = zip(self.weights, self.biases, strict=True)
        for (W, b), sign in zip(hidden, self._signs, strict=True):
            h = torch.addmm(b * sign, h, W * sign).relu() * sign
        return torch.addmm(last[1], h, last[0])[:, 0]

    def constrain(self) -> None:
        """Undo what a step did against the constraint."""
        if self.monotone:
            for W in self.weights:
                W.data.clamp_(min=0)

    def lower(self) -> ReLUNetwork:
        """The same function of oriented points, in float64."""
        signs = [np.ones(len(self.scale)), *self.signs, np.ones(1)]
        weights, biases = [], []
        for k, (W, b) in enumerate(zip(self.weights, self.biases, strict=True)):
            weights.append(signs[k][:, None] * W.detach().numpy() * signs[k + 1])
            biases.append(b.detach().numpy() * signs[k + 1])
        network = ReLUNetwork(weights, biases)
        return network.after(np.diag(1 / self.scale), -self.center / self.scale)
