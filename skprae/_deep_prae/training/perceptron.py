"""The default network."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._typing import Floats

_CONCENTRATION = 0.5  # Below 1, each unit starts with a few inputs that matter most.
_OUTPUT_GAIN = 4.0
_LEAST_WEIGHT = 1e-3  # A unit with no weight out gets no gradient, and never recovers.


def _tensor(array: Floats) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(array, dtype=np.float32))


class Perceptron(nn.Module):
    """Dense layers of two kinds of unit, ``relu(z)`` and ``-relu(-z)``.

    Both kinds increase, so non-negative weights make the network increase. With ReLU
    alone it would also be convex. It starts out increasing even if `monotone` is False,
    with the units' kinks among the `runs`.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        monotone: bool,
        runs: Floats,
        scale: Floats,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        self.monotone = monotone
        self.center, self.scale = runs.mean(axis=0), scale
        self.signs: list[Tensor] = []
        self.layers: list[tuple[Tensor, Tensor]] = []
        # Weights come from NumPy, because nn.Linear draws on torch's global generator.
        h = (runs - self.center) / scale
        for size in sizes:
            sign = np.resize([1.0, -1.0], size)
            W = rng.dirichlet(np.full(h.shape[1], _CONCENTRATION), size=size).T
            z = h @ W
            b = -z[rng.integers(len(z), size=size), np.arange(size)]
            self._append(W, b)
            self.signs.append(_tensor(sign))
            h = sign * np.maximum(sign * (z + b), 0)
        self._append(np.full((sizes[-1], 1), _OUTPUT_GAIN / sizes[-1]), np.zeros(1))
        self.trained = nn.ParameterList([p for layer in self.layers for p in layer])

    def _append(self, W: Floats, b: Floats) -> None:
        self.layers.append((nn.Parameter(_tensor(W)), nn.Parameter(_tensor(b))))

    def encode(self, U: Floats) -> Tensor:
        """Oriented points as `forward` takes them."""
        return _tensor((U - self.center) / self.scale)

    def forward(self, h: Tensor) -> Tensor:
        for (W, b), sign in zip(self.layers[:-1], self.signs, strict=True):
            h = torch.addmm(b * sign, h, W * sign).relu() * sign
        W, b = self.layers[-1]
        return torch.addmm(b, h, W)[:, 0]

    def constrain(self) -> None:
        """Undo what a step did against the constraint."""
        if self.monotone:
            for layer, (W, _) in enumerate(self.layers):
                W.data.clamp_(min=_LEAST_WEIGHT if layer else 0.0)

    def lower(self) -> ReLUNetwork:
        """The same function of oriented points, in float64."""
        signs = [np.ones(len(self.scale)), *(s.numpy() for s in self.signs), np.ones(1)]
        weights, biases = [], []
        for k, (W, b) in enumerate(self.layers):
            weights.append(signs[k][:, None] * _array(W) * signs[k + 1])
            biases.append(_array(b) * signs[k + 1])
        network = ReLUNetwork(weights, biases)
        return network.after(np.diag(1 / self.scale), -self.center / self.scale)

    scorer = lower  # Arrays are also the fastest way to score small batches.


def _array(parameter: Tensor) -> Floats:
    return parameter.detach().numpy().astype(np.float64)
