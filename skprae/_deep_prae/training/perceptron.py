"""The default network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._typing import Floats

_CONCENTRATION = 0.5  # Below 1, each unit starts with a few inputs that matter most.
_AXIS_GAIN, _OUTPUT_GAIN = 4.0, 4.0
_LEAST_WEIGHT = 1e-3  # A unit with no weight out gets no gradient, and never recovers.
# A unit is idle below this share of the mean use. Its copy moves by this many spreads.
_IDLE_USE, _SPLIT_SHIFT = 0.15, 0.3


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
        gain = np.ones((h.shape[1], 1))
        for layer, size in enumerate(sizes):
            sign = np.resize([1.0, -1.0], size)
            W = gain * rng.dirichlet(np.full(h.shape[1], _CONCENTRATION), size=size).T
            z = h @ W
            b = -z[rng.integers(len(z), size=size), np.arange(size)]
            gain = np.ones((size, 1))
            if layer == 0:
                # The staircase has spikes along the axes. A unit gets no gradient from
                # a corner at which it is off, so each axis starts with one of its own.
                own = np.arange(size)[: 2 * len(W) : 2]
                W[:, own] = np.eye(len(W), len(own))
                b[own], gain[own] = 0.0, _AXIS_GAIN
            self._append(W, b)
            self.signs.append(_tensor(sign))
            # `recycle` changes signs, so a callback that restores weights needs them.
            self.register_buffer(f"signs_{layer}", self.signs[-1])
            h = sign * np.maximum(sign * (h @ W + b), 0)
        self._append(gain * _OUTPUT_GAIN / len(gain), np.zeros(1))
        self.trained = nn.ParameterList([p for layer in self.layers for p in layer])

    def _append(self, W: Floats, b: Floats) -> None:
        self.layers.append((nn.Parameter(_tensor(W)), nn.Parameter(_tensor(b))))

    def encode(self, U: Floats) -> Tensor:
        """Oriented points as `forward` takes them."""
        return _tensor((U - self.center) / self.scale)

    def _hidden(self, h: Tensor, layer: int) -> Tensor:
        (W, b), sign = self.layers[layer], self.signs[layer]
        return torch.addmm(b * sign, h, W * sign).relu() * sign

    def forward(self, h: Tensor) -> Tensor:
        for layer in range(len(self.signs)):
            h = self._hidden(h, layer)
        W, b = self.layers[-1]
        return torch.addmm(b, h, W)[:, 0]

    def constrain(self) -> None:
        """Undo what a step did against the constraint."""
        if self.monotone:
            for layer, (W, _) in enumerate(self.layers):
                W.data.clamp_(min=_LEAST_WEIGHT if layer else 0.0)

    @torch.no_grad()
    def recycle(
        self, h: Tensor, state: Mapping[Any, Any], rng: np.random.Generator
    ) -> None:
        """Replace units that do little on the batch by halves of units that do much.

        This also moves units to the kind of curvature that the boundary needs.
        """
        for layer, sign in enumerate(self.signs):
            (W, b), (out, _) = self.layers[layer : layer + 2]
            use = (self._hidden(h, layer).std(dim=0) * out.norm(dim=1)).double().numpy()
            weakest = np.argsort(use, kind="stable")[: len(use) // 4]
            for idle in weakest[use[weakest] < _IDLE_USE * use.mean()]:
                busy = rng.choice(len(use), p=use / use.sum())
                out[busy] /= 2
                sign[idle] = sign[busy]
                for parameter, axis in ((W, 1), (b, 0), (out, 0)):
                    for values in (parameter, *_moments_of(parameter, state)):
                        values.select(axis, idle).copy_(values.select(axis, busy))
                shift = _SPLIT_SHIFT * rng.normal() * (h @ W[:, busy]).std()
                b[idle] += shift
                b[busy] -= shift
            h = self._hidden(h, layer)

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


def _moments_of(parameter: Tensor, state: Mapping[Any, Any]) -> list[Tensor]:
    """What an optimiser keeps for each entry of the parameter."""
    kept = state.get(parameter, {}).values()
    return [value for value in kept if getattr(value, "shape", None) == parameter.shape]


def _array(parameter: Tensor) -> Floats:
    return parameter.detach().numpy().astype(np.float64)
