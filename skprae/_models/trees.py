"""The one form that every tree model is read into: a sum of trees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from skprae._jit import kernel
from skprae._typing import Floats, Ints

LEAF = -1
_WORK_PER_LEVEL = 8.0
# With "choice", the model picks a class after a sigmoid or a softmax of the sums.
Link = Literal["identity", "log", "choice"]


class Nodes(NamedTuple):
    """A row goes `left` if its `feature` is at most `threshold`, both in float64."""

    feature: Ints
    threshold: Floats
    left: Ints  # LEAF for a leaf.
    right: Ints
    value: Floats  # Of shape (n_nodes, n_scores). Only those of leaves count.


@dataclass(frozen=True, eq=False)
class Trees:
    """Scores are `base` plus a leaf of each tree, or with `log_link` the exp of that.

    The model acts as if each sum were off by at most `error`. If that is 0, all sums
    are exact, and the model breaks ties as the rule does.
    """

    nodes: Nodes
    roots: Ints
    base: Floats
    error: float
    log_link: bool = False

    @classmethod
    def of(
        cls, trees: Sequence[Nodes], base: Floats, eps: float, link: Link = "identity"
    ) -> "Trees":
        """For a model that sums in any order, in floats of precision `eps`.

        A sum of n terms errs by n * eps / 2 times the sum of their sizes. The rest is
        for our own sum, for scaled leaves, and for the rounding of a link.
        """
        starts = np.cumsum([0, *(len(tree.left) for tree in trees)])
        feature, threshold, left, right, value = map(
            np.concatenate, zip(*trees, strict=True)
        )
        inner, shift = left != LEAF, np.repeat(starts[:-1], np.diff(starts))
        nodes = Nodes(
            np.where(inner, feature, 0).astype(np.intp),
            np.where(inner, threshold, 0.0),
            np.where(inner, left + shift, LEAF).astype(np.intp),
            np.where(inner, right + shift, LEAF).astype(np.intp),
            np.where(inner[:, None], 0.0, value),
        )
        sizes = np.maximum.reduceat(np.abs(nodes.value), starts[:-1])
        n_terms = np.count_nonzero(sizes, axis=0) + 4
        total = sizes.sum(axis=0) + np.abs(base) + (link != "identity")
        error = 2 * eps * float((n_terms * total).max())
        return cls(nodes, starts[:-1], np.array(base, np.float64), error, link == "log")

    @property
    def n_scores(self) -> int:
        return len(self.base)

    @property
    def cost(self) -> float:
        n_nodes = np.diff(self.roots, append=len(self.nodes.left))
        return _WORK_PER_LEVEL * float(np.log2(n_nodes + 1).sum())

    def __call__(self, X: Floats) -> Floats:
        """The scores of each row, of shape (n, n_scores)."""
        sums = np.tile(self.base, (len(X), 1))
        _add_leaves(np.ascontiguousarray(X, np.float64), self.nodes, self.roots, sums)
        return np.exp(sums) if self.log_link else sums


def before_float32(threshold: Floats) -> Floats:
    """The largest float64 that is at most `threshold` once it is rounded to float32."""
    with np.errstate(over="ignore"):
        nearest = threshold.astype(np.float32)
        down = np.nextafter(nearest, np.float32(-np.inf))
        below = np.where(nearest > threshold, down, nearest)
        above = np.nextafter(below, np.float32(np.inf))
        middle = (below.astype(np.float64) + above) / 2
        rounds_down = middle.astype(np.float32) <= threshold
    return np.where(rounds_down, middle, np.nextafter(middle, -np.inf))


def in_column(values: Floats, column: int, n_scores: int) -> Floats:
    """The values of a tree that adds to one score alone."""
    return np.outer(values, np.arange(n_scores) == column)


@kernel
def _add_leaves(X: Floats, nodes: Nodes, roots: Ints, sums: Floats) -> None:
    feature, threshold, left, right, value = nodes
    for root in roots:
        for i in range(len(X)):
            at = root
            while left[at] != LEAF:
                at = left[at] if X[i, feature[at]] <= threshold[at] else right[at]
            for k in range(sums.shape[1]):
                sums[i, k] += value[at, k]
