"""The set that a calibrated network describes, on all of R^d."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._proof.dominance import DominanceIndex
from skprae._typing import Bools, Floats

_BLOCK_FLOATS = 2**16  # Rows times anchors: a block stays in the processor's cache.
_MIN_MAX_RISE = 10.0  # Across the box. About that of a trained perceptron.


@dataclass(frozen=True, eq=False)
class NetworkRegion:
    """The points u that are at or below none of the `anchors`, and have
    ``any(u > hi)`` or ``network(max(u, lo)) >= kappa``.

    Raising a point of an outer set to `lo` keeps it in that set. So a threshold that
    is proved on the box [lo, hi] holds everywhere, whatever the network does outside.

    The anchors are safe runs, so no outer point is at or below one. They are the biases
    of a min-max layer, ``min_k max_j (u_j - anchors[k, j])``, which is positive just
    at the points that none of them covers.

    `kappa`, `lo` and `hi` are finite, and ``lo <= hi``. A region is never empty, and
    the whole space is a constant network that reaches `kappa`.
    """

    network: ReLUNetwork
    kappa: float
    lo: Floats
    hi: Floats
    anchors: Floats

    @classmethod
    def everything(cls, n_features: int) -> "NetworkRegion":
        """The whole space."""
        origin, no_anchors = np.zeros(n_features), np.empty((0, n_features))
        return cls(ReLUNetwork.zero(n_features), 0.0, origin, origin, no_anchors)

    @property
    def is_everything(self) -> bool:
        """True only for the whole space, and always for `everything`."""
        constant = not self.network.weights[-1].any() and not len(self.anchors)
        return constant and bool(self.network.biases[-1][0] >= self.kappa)

    def without_anchors(self) -> "NetworkRegion":
        """The larger region of the trained layers alone."""
        return replace(self, anchors=self.anchors[:0])

    def contains(self, U: Floats) -> Bools:
        """For each row, whether it is in the region."""
        return self._contains(U, self._score(U))

    def margin(self, U: Floats) -> Floats:
        """For each row a finite score, positive inside and negative outside."""
        score = self._score(U)
        inside, tiny = self._contains(U, score), np.finfo(np.float64).tiny
        if len(self.anchors):
            score = np.minimum(score, self._min_max(U))
        return np.where(inside, np.maximum(score, tiny), np.minimum(score, -tiny))

    def _score(self, U: Floats) -> Floats:
        return self.network(np.clip(U, self.lo, self.hi)) - self.kappa

    def _contains(self, U: Floats, score: Floats) -> Bools:
        inside = (score >= 0) | (self.hi < U).any(axis=1)
        if len(self.anchors):
            inside[inside] = ~self._index.covers(U[inside])
        return inside

    @cached_property
    def _index(self) -> DominanceIndex:
        return DominanceIndex(self.anchors)

    def _min_max(self, U: Floats) -> Floats:
        """The min-max layer's output. It only scores: `_contains` compares exactly."""
        span = np.where(self.hi > self.lo, self.hi - self.lo, 1.0)
        floor = np.minimum(self.lo, self.anchors.min(axis=0)) - span
        ceiling = np.maximum(self.hi, self.anchors.max(axis=0)) + span
        points = (np.clip(U, floor, ceiling) - self.lo) / span
        anchors = np.ascontiguousarray(((self.anchors - self.lo) / span).T)
        out, step = np.empty(len(U)), max(1, _BLOCK_FLOATS // len(self.anchors))
        for start in range(0, len(U), step):
            block = points[start : start + step]
            excess = np.full((len(block), len(self.anchors)), -np.inf)
            for column, biases in zip(block.T, anchors, strict=True):
                np.maximum(excess, column[:, None] - biases, out=excess)
            out[start : start + step] = excess.min(axis=1)
        return _MIN_MAX_RISE * out

    def to_dict(self) -> dict[str, Any]:
        """Arrays and numbers only, so that a pickle names no private class."""
        names = "kappa", "lo", "hi", "anchors"
        return vars(self.network) | {name: getattr(self, name) for name in names}

    @classmethod
    def from_dict(cls, state: dict[str, Any]) -> "NetworkRegion":
        """The inverse of `to_dict`. Release 0.1.0 stored no anchors."""
        network = ReLUNetwork(state["weights"], state["biases"])
        anchors = state.get("anchors", np.empty((0, len(state["lo"]))))
        return cls(network, state["kappa"], state["lo"], state["hi"], anchors)
