"""A user's own torch module, as a score of oriented points."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.training.lowering import lower_module, to_score
from skprae._proof.constraints import Kind, source_features, unorient
from skprae._typing import Floats


class UserModule(nn.Module):
    """A float64 copy of `module`, which sees the user's own columns and units.

    With ``sign=-1`` it is mirrored, ``u -> -module(-u)``, for the inner side.
    """

    def __init__(
        self, module: Any, kinds: Sequence[Kind], sign: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        if isinstance(module, type) and issubclass(module, nn.Module):
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(int(rng.integers(2**63)))
                module = module()
        if not isinstance(module, nn.Module):
            raise ValueError(f"module must be a torch.nn.Module. Got {module!r}.")
        self.inner = copy.deepcopy(module).to("cpu", torch.float64)
        self.sign, self.n_features = sign, len(kinds)
        n_columns = len(source_features(kinds))
        self.matrix = sign * unorient(np.eye(n_columns), kinds)
        self.lower()  # Refuse what cannot be certified before any training.

    def train(self, mode: bool = True) -> Self:
        """Stay in evaluation mode, so that what is trained is what is certified."""
        return super().train(False)

    def encode(self, U: Floats) -> Tensor:
        """Oriented points as `forward` takes them."""
        return torch.from_numpy(U @ self.matrix)

    def forward(self, X: Tensor) -> Tensor:
        return self.sign * to_score(self.inner(X))

    def constrain(self) -> None:
        """A user's weights are free."""

    def lower(self) -> ReLUNetwork:
        """The same function of oriented points, as arrays."""
        network = lower_module(self.inner, self.n_features)
        network = network if self.sign > 0 else -network
        return network.after(self.matrix, np.zeros(self.n_features))

    def scorer(self) -> Callable[[Floats], Floats]:
        """The same function of oriented points, without the cost of lowering."""

        @torch.no_grad()
        def score(U: Floats) -> Floats:
            return torch.cat([self(X) for X in self.encode(U).split(4096)]).numpy()

        return score
