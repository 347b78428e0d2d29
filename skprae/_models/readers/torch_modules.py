"""torch modules and skorch nets. Neither is imported unless the model is one."""

import copy
import math
import sys
from typing import Any

import numpy as np

from skprae._models.affine import EPS, Affine
from skprae._models.network import Network
from skprae._models.readers.networks import squashed
from skprae._models.reading import Unreadable

_MAX_WIDTH = 2000  # Of one step, since merging two takes the cube of that.


def module_of(model: Any) -> Any:
    """The torch module that is, or is inside, `model`. None if there is none."""
    if (torch := sys.modules.get("torch")) is None:
        return None
    module = getattr(model, "module_", model)
    return module if isinstance(module, torch.nn.Module) else None


def is_net_classifier(net: Any) -> bool:
    names = ("NeuralNetClassifier", "NeuralNetBinaryClassifier")
    return any(base.__name__ in names for base in type(net).__mro__)


def input_type(module: Any) -> type:
    """The NumPy type of the rows that the module takes."""
    types = {str(weights.dtype) for weights in module.parameters()}
    return np.float64 if types <= {"torch.float64"} else np.float32


class ModuleCall:
    """A copy of a module, in evaluation mode, as a function of arrays."""

    def __init__(self, module: Any) -> None:
        self._module = _copy(module).eval()

    def __call__(self, X: np.ndarray) -> Any:
        import torch

        rows = torch.from_numpy(np.ascontiguousarray(X))
        like = next(self._module.parameters(), rows)
        with torch.no_grad():
            output = self._module(rows.to(like))
        if not isinstance(output, torch.Tensor):
            raise ValueError(f"The module must return one tensor. Got {output!r:.80}.")
        return output.cpu().double().numpy()


class NetCall:
    """A prediction that leaves torch's generator alone, which a DataLoader advances."""

    def __init__(self, predict: Any) -> None:
        self._predict = predict

    def __call__(self, X: Any) -> Any:
        import torch

        with torch.random.fork_rng(devices=[]):
            return self._predict(X)


def _copy(module: Any) -> Any:
    # Weights that are computed from others, as by pruning, cannot be copied deeply.
    own = (x for layer in module.modules() for x in vars(layer).values())
    computed = {id(x): x.detach() for x in own if getattr(x, "grad_fn", None)}
    return copy.deepcopy(module, computed)


def read_torch(model: Any, n_features: int, by_class: bool) -> Network | None:
    """`by_class` says that only the largest output matters."""
    if (module := module_of(model)) is None:
        return None
    import torch

    if hasattr(model, "predict"):
        _check_net(model)
    for layer in module.modules():
        if "forward" in vars(layer):
            raise Unreadable(f"{type(layer).__name__}.forward has been replaced")
    for weights in module.parameters():
        if weights.dtype not in (torch.float32, torch.float64) or not weights.is_cpu:
            raise Unreadable(f"the module has {weights.dtype} on {weights.device}")
    exact = torch.get_float32_matmul_precision() == "highest"
    if not exact or torch.is_autocast_enabled("cpu"):
        raise Unreadable("torch is set to multiply with less precision than float32")
    eps = float(np.finfo(input_type(module)).eps)
    try:
        with torch.no_grad():
            network = _lower(
                _copy(module).cpu().double().eval(), n_features, eps, by_class
            )
    except (ValueError, RuntimeError, IndexError) as error:
        raise Unreadable(str(error).split(". ")[0].rstrip(".")) from error
    # A softmax may follow another, which shrinks gaps by the number of classes.
    return squashed(network, eps * network.n_scores) if by_class else network


def _check_net(net: Any) -> None:
    name, skorch = type(net).__name__, sys.modules.get("skorch")
    known = ("NeuralNetClassifier", "NeuralNetBinaryClassifier", "NeuralNetRegressor")
    if name not in known or type(net) is not getattr(skorch, name, None):
        raise Unreadable(f"{name} is not a model that can be read")
    from skorch.dataset import Dataset
    from torch.utils.data import DataLoader

    if net.dataset is not Dataset or net.iterator_valid is not DataLoader:
        raise Unreadable(f"{name} has its own dataset or iterator")
    if net.predict_nonlinearity != "auto":
        raise Unreadable(f"{name} has its own predict_nonlinearity")
    if name == "NeuralNetBinaryClassifier":
        takes_logits = type(net.criterion_).__name__ == "BCEWithLogitsLoss"
        if net.threshold != 0.5 or not takes_logits:
            raise Unreadable(f"{name} has its own threshold or criterion")


def _lower(module: Any, n_features: int, eps: float, by_class: bool) -> Network:
    """Step by step, so that each has its own rounding."""
    from skprae._deep_prae.training.lowering import Chain, trace

    layers = [Affine.rounded(np.eye(n_features), 0.0, eps)]
    shape: tuple[int, ...] = (n_features,)
    for _, kind, step in trace(module, ends_in_softmax=by_class):
        chain = Chain(math.prod(shape))
        chain.shape = shape
        getattr(chain, kind)(step)
        shape = chain.shape
        if (width := max(map(len, [*chain.biases, chain.b]))) > _MAX_WIDTH:
            raise ValueError(f"module has a layer of {width:,} units")
        pairs = zip(chain.weights, chain.biases, strict=True)
        last = Affine.rounded(chain.W, chain.b, eps)
        # Each weight was read as a difference from the offset, which rounds it.
        last = last._replace(matrix_error=last.matrix_error + EPS * np.abs(chain.b))
        if (mean := getattr(step, "running_mean", None)) is not None:
            # The offset is a difference of two terms that may be far larger.
            size = np.full(len(chain.W), 2 * float(mean.abs().max()))
            last = last._replace(offset_error=last.error(size))
        first, *rest = *(Affine.exact(W, b) for W, b in pairs), last
        layers[-1:] = [layers[-1].then(first), *rest]
    if len(shape) > 1:
        raise ValueError("module must put out a flat row of numbers for each row")
    return Network(layers)
