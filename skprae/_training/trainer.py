"""The training loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from torch import Tensor, nn

from skprae._network.relu_network import ReLUNetwork
from skprae._training.lessons import Lessons

_LEARNING_RATE = 0.03
_TEMPERATURES = (0.5, 0.02)  # Of the soft minimum, at the first step and the last.
_N_PROBES = 512
_N_OUTER = 512
_ROUNDS = 20  # How often the cover is refined.
_SHORT = 16384
_EVERY = (25, 5)


class _WastedShare(nn.Module):
    """The log of a smooth count of the probes that reach the least outer value."""

    def forward(self, scores: Tensor, target: dict[str, Any]) -> Tensor:
        weights, temperature = target["weights"], target["temperature"]
        probes, outer = scores[: len(weights)], scores[len(weights) :]
        kappa = -temperature * torch.logsumexp(-outer / temperature, dim=0)
        return torch.log(weights @ nn.functional.softplus(probes - kappa) + 1e-12)


class _Net(NeuralNet):
    """A skorch net that makes each batch from the current state of its module."""

    def get_iterator(self, dataset: Any, training: bool = False) -> Iterator[Any]:
        # The stock DataLoader is slower, and draws on torch's global generator.
        module, lessons, n_steps = self.module_, dataset.lessons, dataset.n_steps
        per_round = max(50, n_steps // _ROUNDS)
        for step in range(n_steps):
            progress = step / n_steps
            if step % _EVERY[1] == 0 or step % per_round == 0:
                network = module.lower()
                if step % per_round == 0:
                    lessons.refine(network, min(1, 1.2 * (step + per_round) / n_steps))
                if step % _EVERY[0] == 0 or step % per_round == 0:
                    lessons.shortlist(network, _SHORT)
                outer = lessons.outer_points(network, _N_OUTER)
            for group in self.optimizer_.param_groups:
                group["lr"] = self.lr * (1 + np.cos(np.pi * progress)) / 2
            probes, weights = lessons.probes(_N_PROBES)
            batch = module.encode(np.vstack([probes, outer]))
            first, last = _TEMPERATURES
            yield (
                batch,
                {
                    "weights": torch.from_numpy(weights).to(batch.dtype),
                    "temperature": first * (last / first) ** progress,
                },
            )
            module.constrain()

    def get_loss(self, y_pred: Tensor, y_true: Any, *args: Any, **kwargs: Any) -> Any:
        return self.criterion_(y_pred, y_true)


class _Course(torch.utils.data.Dataset):
    def __init__(self, lessons: Lessons, n_steps: int) -> None:
        self.lessons, self.n_steps = lessons, n_steps


def train(module: Any, lessons: Lessons, n_steps: int) -> ReLUNetwork:
    """Train the module in place, and return it as arrays."""
    if n_steps and any(p.requires_grad for p in module.parameters()):
        net = _Net(
            module,
            criterion=_WastedShare,
            optimizer=torch.optim.Adam,
            optimizer__betas=(0.9, 0.99),
            lr=_LEARNING_RATE,
            max_epochs=1,
            train_split=None,
            callbacks="disable",
            verbose=0,
        )
        with torch.enable_grad():
            # Not `fit`, which swallows Ctrl-C and returns a half-trained network.
            net.initialize().fit_loop(_Course(lessons, n_steps))
    return module.lower()
