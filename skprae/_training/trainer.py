"""The training loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from torch import Tensor, nn

from skprae._network.relu_network import ReLUNetwork
from skprae._training.lessons import Lessons
from skprae._training.perceptron import Perceptron
from skprae._training.user_module import UserModule

_SOFTNESS = (3.0, 0.002)  # Of the minimum, at the first step and the last.
_ROUNDS = 15  # How often the cover is refined.
_LESSON_STEPS, _SHORTLIST_STEPS = 3, 60


class _Depth(nn.Module):
    """A loss whose gradient is that of the region's depth below the safe runs."""

    def forward(self, scores: Tensor, weights: Tensor, softness: float) -> Tensor:
        n = len(weights)
        # Scaling the network leaves its region alone, so it must not change the loss.
        # Otherwise training flattens the network to hide the corners that it misses.
        rise = (scores[n : 2 * n] - scores[:n]).abs().mean() + 1e-9
        edge, _, outer = (scores / rise).tensor_split([n, 2 * n])
        kappa = -softness * torch.logsumexp(-outer / softness, dim=0)
        # The second term keeps the weights at a size that suits the learning rate.
        return weights @ (edge - kappa) + 0.07 * torch.log(rise / 0.6) ** 2


@dataclass
class _Course(torch.utils.data.Dataset):
    lessons: Lessons
    n_steps: int


class _Net(NeuralNet):
    """A skorch net that makes each batch from the current state of its module."""

    def get_iterator(self, dataset: _Course, training: bool = False) -> Iterator[Any]:
        # The stock DataLoader is slower, and draws on torch's global generator.
        module, lessons, n_steps = self.module_, dataset.lessons, dataset.n_steps
        round_steps = _LESSON_STEPS * max(10, n_steps // (_ROUNDS * _LESSON_STEPS))
        for step in range(n_steps):
            progress, in_round = step / n_steps, step % round_steps
            if in_round == 0:
                share = min(1.0, 1.3 * (step + round_steps) / n_steps)
                lessons.refine(module.lower(), share)
            if in_round % _SHORTLIST_STEPS == 0:
                lessons.shortlist(module.scorer())
            if step % _LESSON_STEPS == 0:
                *points, shares = lessons.next(module.scorer())
                batch = module.encode(np.vstack(points))
                weights = torch.from_numpy(shares).to(batch.dtype)
            if in_round == 0 and 0 < progress < 0.65:
                module.recycle(batch, self.optimizer_.state, lessons.rng)
            warm_up = min(1.0, 20 * (step + 1) / n_steps)
            rate = self.lr * warm_up * (1 + np.cos(np.pi * progress)) / 2
            self.optimizer_.param_groups[0]["lr"] = rate
            softness = _SOFTNESS[0] ** (1 - progress) * _SOFTNESS[1] ** progress
            yield batch, (weights, softness)
            module.constrain()

    def get_loss(self, y_pred: Tensor, y_true: Any, *args: Any, **kwargs: Any) -> Any:
        return self.criterion_(y_pred, *y_true)


def train(
    module: Perceptron | UserModule, lessons: Lessons, n_steps: int
) -> ReLUNetwork:
    """Train the module in place, and return it as arrays."""
    if n_steps and any(p.requires_grad for p in module.parameters()):
        net = _Net(
            module,
            criterion=_Depth,
            optimizer=torch.optim.Adam,
            optimizer__betas=(0.9, 0.99),
            lr=0.03,
            max_epochs=1,
            train_split=None,
            callbacks="disable",
            verbose=0,
        )
        with torch.enable_grad():
            # Not `fit`, which swallows Ctrl-C and returns a half-trained network.
            net.initialize().fit_loop(_Course(lessons, n_steps))
    return module.lower()
