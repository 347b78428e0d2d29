"""The training loop, run by skorch."""

import contextlib
import copy
import dis
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from skorch.callbacks import Callback, LRScheduler, PrintLog
from skorch.helper import predefined_split
from skorch.history import History
from torch import Tensor, nn

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.training.batches import N_RAYS, BatchSampler
from skprae._deep_prae.training.perceptron import Perceptron
from skprae._deep_prae.training.user_module import UserModule

Module = Perceptron | UserModule
Epochs = list[dict[str, Any]]

_SOFTNESS = (3.0, 0.002)  # Of the minimum, at the first step and the last.
_N_EPOCHS, _LEAST_BATCHES = 15, 10  # The cover is refined once an epoch.
_BATCH_STEPS, _SHORTLIST_STEPS = 3, 60  # Making a batch costs more than a step.
_COVER_PACE = 1.3  # The cover is full before the end, so the last steps can settle.
_WARM_UP = 0.05  # Of the steps.
# A light pull towards this rise keeps the weights at a size that suits the step size.
_RISE, _RISE_PENALTY = 0.6, 0.07
_BETAS = (0.9, 0.99)  # A short memory, since the batches follow the network.


class _DepthLoss(nn.Module):
    """The region's depth below the safe runs, to first order in the weights."""

    def forward(self, scores: Tensor, depth: float, softness: float) -> Tensor:
        n = N_RAYS
        # Scaling the network leaves its region alone, so it must not change the loss.
        # Otherwise training flattens the network to hide the corners that it misses.
        rise = (scores[n : 2 * n] - scores[:n]).abs().mean() + 1e-9
        edge, _, outer = (scores / rise).tensor_split([n, 2 * n])
        kappa = -softness * torch.logsumexp(-outer / softness, dim=0)
        penalty = _RISE_PENALTY * torch.log(rise / _RISE) ** 2
        return edge.mean() - kappa + penalty + depth


@dataclass
class _Schedule(torch.utils.data.Dataset):
    """Stands in for the data set: the steps, and where their batches come from."""

    sampler: BatchSampler
    n_steps: int

    @property
    def epoch_steps(self) -> int:
        n_batches = math.ceil(self.n_steps / (_N_EPOCHS * _BATCH_STEPS))
        return _BATCH_STEPS * max(_LEAST_BATCHES, n_batches)


@dataclass
class _Loader:
    """An epoch's batches, each made from the current state of the module.

    The stock DataLoader is slower, and draws on torch's global generator.
    """

    net: NeuralNet
    schedule: _Schedule

    def __len__(self) -> int:
        return len(self._steps())

    def __iter__(self) -> Iterator[Any]:
        module, sampler = self.net.module_, self.schedule.sampler
        steps, n_steps = self._steps(), self.schedule.n_steps
        _check_finite(module)
        sampler.refine(module.lower(), min(1.0, _COVER_PACE * steps.stop / n_steps))
        anneal = not _uses(self.net.callbacks, LRScheduler)
        settings = self.net.optimizer_.param_groups[0]
        for in_epoch, step in enumerate(steps):
            progress = step / n_steps
            if in_epoch % _SHORTLIST_STEPS == 0:
                sampler.shortlist(module.scorer())
            if in_epoch % _BATCH_STEPS == 0:
                _check_finite(module)
                batch = sampler.draw(module.scorer())
                points = module.encode(batch.points)
            if anneal:
                warm_up = min(1.0, (step + 1) / (_WARM_UP * n_steps))
                decay = (1 + math.cos(math.pi * progress)) / 2
                settings["lr"] = self.net.lr * warm_up * decay
            softness = _SOFTNESS[0] ** (1 - progress) * _SOFTNESS[1] ** progress
            yield points, (batch.depth, softness)
            module.constrain()
        _check_finite(module)

    def _steps(self) -> range:
        size = self.schedule.epoch_steps
        start = (len(self.net.history) - 1) * size
        return range(start, min(start + size, self.schedule.n_steps))


class _StopTraining(Exception):
    """A callback asked to stop."""


class _Net(NeuralNet):
    """A skorch net that is trained and validated on the depth of its region."""

    def get_iterator(self, dataset: _Schedule, training: bool = False) -> Any:
        return _Loader(self, dataset) if training else [([dataset.sampler], None)]

    def get_loss(self, y_pred: Tensor, y_true: Any, *args: Any, **kwargs: Any) -> Any:
        return self.criterion_(y_pred, *y_true)

    def validation_step(self, batch: Any, **fit_params: Any) -> dict[str, Any]:
        (sampler,), _ = batch
        depth = sampler.held_out_depth(self.module_.scorer())
        return {"loss": torch.tensor(depth), "y_pred": None}

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        try:
            super().notify(method_name, **cb_kwargs)
        except KeyboardInterrupt as interrupt:
            # skorch's callbacks stop training with the same exception as Ctrl-C.
            if _came_from_raise_statement(interrupt):
                raise _StopTraining from None
            raise


def train(
    module: Module,
    sampler: BatchSampler,
    n_steps: int,
    lr: float,
    optimizer: Any,
    callbacks: Any,
) -> tuple[ReLUNetwork, Epochs]:
    """Train the module in place, and return it as arrays, with its history."""
    callbacks = [_copy_callback(entry) for entry in callbacks or []]
    if not n_steps or not any(p.requires_grad for p in module.parameters()):
        return module.lower(), []
    schedule = _Schedule(sampler, n_steps)
    net = _Net(
        module,
        criterion=_DepthLoss,
        optimizer=optimizer or partial(torch.optim.Adam, betas=_BETAS),
        lr=lr,
        max_epochs=math.ceil(n_steps / schedule.epoch_steps),
        train_split=predefined_split(schedule),
        callbacks=callbacks,
        callbacks__print_log=None,
        verbose=int(_uses(callbacks, PrintLog)),
    ).initialize()
    # Not `fit`, which swallows Ctrl-C and returns a half-trained network.
    with torch.enable_grad(), contextlib.suppress(_StopTraining):
        net.notify("on_train_begin", X=schedule, y=None)
        net.fit_loop(schedule)
    with contextlib.suppress(_StopTraining):
        net.notify("on_train_end", X=schedule, y=None)
    module.constrain()
    _check_finite(module)
    return module.lower(), net.history.to_list()


def as_history(epochs: Epochs) -> History:
    """The plain record of a training, with skorch's ways of indexing."""
    return History(epochs)


def _copy_callback(entry: Any) -> Any:
    """skorch keeps state on a callback, and `fit` must not change a parameter.

    The copy is shallow, so a logger or a list that the callback holds is still filled.
    """
    if isinstance(entry, tuple | list) and len(entry) == 2:
        return entry[0], _copy_callback(entry[1])
    if isinstance(entry, type) and issubclass(entry, Callback):
        return entry()
    if not isinstance(entry, Callback):
        raise ValueError(f"callbacks must hold skorch callbacks. Got {entry!r}.")
    return copy.copy(entry)


def _uses(callbacks: list[Any], kind: type) -> bool:
    unnamed = [entry[1] if isinstance(entry, tuple) else entry for entry in callbacks]
    return any(isinstance(callback, kind) for callback in unnamed)


def _came_from_raise_statement(error: BaseException) -> bool:
    """False for a signal, which interrupts some other instruction."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    if trace is None:
        return False
    return dis.opname[trace.tb_frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"


def _check_finite(module: Module) -> None:
    if not all(np.isfinite(p.detach().numpy()).all() for p in module.parameters()):
        raise ValueError(
            "Training made the network's weights NaN or infinite. Lower lr, or check "
            "the optimizer and the callbacks."
        )
