"""Turning a piecewise-linear torch module into dense layers with ReLU between them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx, nn

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._typing import Floats

_MAX_UNITS = 4096  # In one layer, since layers become dense matrices.

_BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d)
_AFFINE = (
    *(nn.Linear, nn.Conv1d, nn.Conv2d, nn.Conv3d, *_BATCH_NORMS),
    *(nn.Dropout, nn.Dropout1d, nn.Dropout2d, nn.Dropout3d),
    *(nn.Flatten, nn.Unflatten, nn.Identity),
)
_POOLS = (nn.MaxPool1d, nn.MaxPool2d, nn.MaxPool3d)
_RELUS = (torch.relu, nn.functional.relu, "relu")
_SOFTMAXES = (
    *(torch.softmax, torch.log_softmax, "softmax", "log_softmax"),
    *(nn.functional.softmax, nn.functional.log_softmax),
)
_RESHAPES = (
    *(torch.flatten, torch.reshape, torch.squeeze, torch.unsqueeze),
    *("flatten", "unflatten", "view", "reshape", "squeeze", "unsqueeze"),
)
_SUPPORTED = (
    "Supported are chains of Linear, ReLU, LeakyReLU, batch normalisation, dropout, "
    "convolution, max-pooling, Flatten, Unflatten and Identity."
)


def to_score(output: Tensor) -> Tensor:
    """One score a row from one logit, or from the logits of safe and failed."""
    logits = output.reshape(len(output), -1)
    if logits.shape[1] > 2:
        raise ValueError(
            f"module must put out 1 or 2 numbers a row. Got {logits.shape[1]}."
        )
    return logits[:, 0] if logits.shape[1] == 1 else logits[:, 1] - logits[:, 0]


def lower_module(module: nn.Module, n_features: int) -> ReLUNetwork:
    """The score of a float64 module, which is left in evaluation mode.

    The steps come from tracing `forward`, not from the list of layers, and the result
    is checked against `forward`.
    """
    module.eval()
    chain = Chain(n_features)
    with torch.no_grad():
        for name, kind, step in trace(module):
            try:
                getattr(chain, kind)(step)
            except (RuntimeError, IndexError) as error:
                raise ValueError(
                    f"module's {name} cannot take rows of shape {chain.shape}: {error}"
                ) from error
        chain.affine(to_score)
        network = chain.network()
        X = np.random.default_rng(0).normal(size=(32, n_features))
        X *= np.geomspace(0.1, 100, len(X))[:, None]
        expected = to_score(module(torch.tensor(X))).numpy()
    size = np.abs(X).max(axis=0)
    if not np.isfinite(slack := network.rounding_error(-size, size)):
        raise ValueError("module has weights that are NaN or infinite.")
    if not np.allclose(network(X), expected, rtol=1e-7, atol=1e3 * slack):
        raise ValueError(
            f"module's forward is not the chain of its layers. {_SUPPORTED}"
        )
    return network


def trace(
    module: nn.Module, ends_in_softmax: bool = False
) -> list[tuple[str, str, Any]]:
    """For each step of `forward`: its name, a method of `Chain`, and its argument.

    With `ends_in_softmax`, one at the end is left out. It keeps the outputs' order.
    """
    for layer in module.modules():
        if layer._forward_hooks or layer._forward_pre_hooks:
            raise ValueError(
                f"module's {type(layer).__name__} has a forward hook, which cannot be "
                "certified."
            )
    root = nn.Sequential(module)  # So that a bare layer is traced as a layer.
    try:
        first, *nodes, last = fx.Tracer().trace(root).nodes
    except Exception as error:
        raise ValueError(
            f"module's forward cannot be traced ({error}). {_SUPPORTED}"
        ) from error
    # The one value besides the activations that a step may use: the number of rows.
    counts = {node for node in nodes if _is_row_count(node)}
    steps, previous = [], first
    for node in nodes:
        if node in counts or _is_shape(node):
            continue
        if ends_in_softmax and node is last.args[0] and _is_softmax(root, node):
            name, kind, step = "softmax", "affine", nn.Identity()
        else:
            name, kind, step = _read_step(root, node, counts)
        if set(node.all_input_nodes) - counts != {previous}:
            raise ValueError(f"module's {name} is on a branch. {_SUPPORTED}")
        steps.append((name, kind, step))
        previous = node
    if last.args[0] is not previous:
        raise ValueError("module must return the output of its last step alone.")
    return steps


def _is_softmax(root: nn.Module, node: fx.Node) -> bool:
    """Over the outputs of each row."""
    if node.op == "call_module":
        layer = root.get_submodule(str(node.target))
        return type(layer) in (nn.Softmax, nn.LogSoftmax) and layer.dim in (1, -1)
    dim = node.args[1] if len(node.args) > 1 else node.kwargs.get("dim")
    return node.target in _SOFTMAXES and dim in (1, -1) and not node.kwargs.get("dtype")


def _is_shape(node: Any) -> bool:
    return getattr(node, "target", None) is getattr and node.args[1] == "shape"


def _is_row_count(node: fx.Node) -> bool:
    if node.args[1:] != (0,):
        return False
    return _is_shape(node.args[0]) or (node.op, node.target) == ("call_method", "size")


def _read_step(
    root: nn.Module, node: fx.Node, counts: set[fx.Node]
) -> tuple[str, str, Any]:
    if node.op == "call_module":
        layer = root.get_submodule(str(node.target))
        name, kind = type(layer).__name__, type(layer)
        if kind in _BATCH_NORMS and layer.running_mean is None:
            raise ValueError(
                f"module's {name} has track_running_stats=False, so its output for a "
                "row depends on the other rows."
            )
        if kind in _AFFINE:
            return name, "affine", layer
        if kind in _POOLS and not layer.return_indices:
            return name, "max_pool", layer
        if kind in (nn.ReLU, nn.LeakyReLU):
            return name, "relu", getattr(layer, "negative_slope", 0.0)
    else:
        name = getattr(node.target, "__name__", str(node.target))
        if node.op != "get_attr" and node.target in _RELUS:
            return name, "relu", 0.0
        if node.target is nn.functional.leaky_relu:
            return name, "relu", node.kwargs["negative_slope"]
        if node.op != "get_attr" and node.target in _RESHAPES:

            def reshape(x: Tensor) -> Tensor:
                args, kwargs = fx.node.map_arg(
                    (node.args, node.kwargs), lambda n: len(x) if n in counts else x
                )
                call = (
                    getattr(Tensor, name) if node.op == "call_method" else node.target
                )
                return call(*args, **kwargs)  # type: ignore[operator]

            return name, "affine", reshape
    raise ValueError(f"module uses {name}, which cannot be certified. {_SUPPORTED}")


class Chain:
    """Finished ReLU layers, and the affine map from the last one to the activations."""

    def __init__(self, n_features: int) -> None:
        self.weights: list[Floats] = []
        self.biases: list[Floats] = []
        self.W, self.b = np.eye(n_features), np.zeros(n_features)
        self.shape: tuple[int, ...] = (n_features,)

    def network(self) -> ReLUNetwork:
        if not self.weights:
            self.relu(1.0)  # Every network has a hidden layer.
        return ReLUNetwork([*self.weights, self.W], [*self.biases, self.b])

    def _on_basis(self, step: Callable[[Tensor], Tensor]) -> tuple[Floats, Floats]:
        """The step's output at each unit vector and at 0. It updates the shape."""
        n = math.prod(self.shape)
        basis = torch.from_numpy(np.eye(n + 1, n))
        out = step(basis.reshape(n + 1, *self.shape))
        if out.shape[:1] != (n + 1,):
            raise ValueError("module must keep the rows of a batch apart.")
        self.shape = tuple(out.shape[1:])
        _check_width(math.prod(self.shape))
        rows = out.reshape(n + 1, -1).numpy()
        return rows[:n], rows[n]

    def affine(self, step: Callable[[Tensor], Tensor]) -> None:
        images, offset = self._on_basis(step)
        matrix = images - offset
        self.W, self.b = self.W @ matrix, self.b @ matrix + offset

    def relu(self, negative_slope: float) -> None:
        """``leaky_relu(z) = relu(z) - negative_slope * relu(-z)``."""
        eye = np.eye(len(self.b))
        if negative_slope:
            self._layer(np.hstack([eye, -eye]), np.vstack([eye, -negative_slope * eye]))
        else:
            self._layer(eye, eye)

    def max_pool(self, layer: Callable[[Tensor], Tensor]) -> None:
        """Knock-out rounds of ``max(a, b) = relu(a - b) + relu(b) - relu(-b)``."""
        members, _ = self._on_basis(layer)
        windows = [np.flatnonzero(column > 0) for column in members.T]
        if not all(map(len, windows)):
            raise ValueError("module has a max-pooling window that holds only padding.")
        size = max(map(len, windows))
        # Repeating an entry changes no maximum, and makes all windows the same size.
        entries = np.array([np.resize(window, size) for window in windows])
        while entries.shape[1] > 1:
            if entries.shape[1] % 2:
                entries = np.column_stack([entries, entries[:, -1]])
            pairs, inverse = np.unique(
                entries.reshape(-1, 2), axis=0, return_inverse=True
            )
            a, b = np.eye(len(self.b))[pairs.T]
            eye = np.eye(len(pairs))
            self._layer(np.vstack([a - b, b, -b]).T, np.vstack([eye, eye, -eye]))
            entries = inverse.reshape(len(windows), -1)
        self.W, self.b = self.W[:, entries[:, 0]], self.b[entries[:, 0]]

    def _layer(self, before: Floats, after: Floats) -> None:
        """Replace the activations z by ``relu(z @ before) @ after``."""
        _check_width(len(after))
        self.weights.append(self.W @ before)
        self.biases.append(self.b @ before)
        self.W, self.b = after, np.zeros(after.shape[1])


def _check_width(n_units: int) -> None:
    if n_units > _MAX_UNITS:
        raise ValueError(
            f"module has a layer of {n_units} units, but at most {_MAX_UNITS} can be "
            "certified."
        )
