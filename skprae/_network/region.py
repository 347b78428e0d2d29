"""The set that a calibrated network describes, on all of R^d."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skprae._network.relu_network import ReLUNetwork
from skprae._typing import Bools, Floats


@dataclass(frozen=True, eq=False)
class NetworkRegion:
    """The points u with ``any(u > hi)`` or ``network(max(u, lo)) >= kappa``.

    Raising a point of an outer set to `lo` keeps it in that set. So a threshold that
    is proved on the box [lo, hi] holds everywhere, whatever the network does outside.

    `kappa`, `lo` and `hi` are finite, and ``lo <= hi``. A region is never empty, and
    the whole space is a constant network that reaches `kappa`.
    """

    network: ReLUNetwork
    kappa: float
    lo: Floats
    hi: Floats

    @classmethod
    def everything(cls, n_features: int) -> "NetworkRegion":
        """The whole space."""
        origin = np.zeros(n_features)
        return cls(ReLUNetwork.zero(n_features), 0.0, origin, origin)

    @property
    def is_everything(self) -> bool:
        """True only for the whole space, and always for `everything`."""
        constant = not self.network.weights[-1].any()
        return constant and bool(self.network.biases[-1][0] >= self.kappa)

    def margin(self, U: Floats) -> Floats:
        """For each row a finite score, positive inside and negative outside."""
        score = self.network(np.clip(U, self.lo, self.hi)) - self.kappa
        inside = (score >= 0) | (self.hi < U).any(axis=1)
        return np.where(inside, np.maximum(score, np.finfo(np.float64).tiny), score)

    def contains(self, U: Floats) -> Bools:
        """For each row, whether it is in the region."""
        return self.margin(U) > 0

    def to_dict(self) -> dict[str, Any]:
        """Arrays and numbers only, so that a pickle names no private class."""
        return {**vars(self.network), "kappa": self.kappa, "lo": self.lo, "hi": self.hi}

    @classmethod
    def from_dict(cls, state: dict[str, Any]) -> "NetworkRegion":
        """The inverse of `to_dict`."""
        network = ReLUNetwork(state["weights"], state["biases"])
        return cls(network, state["kappa"], state["lo"], state["hi"])
