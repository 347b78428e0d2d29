"""Joint blocks, such as a correlated pair, among inputs that are independent."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from skprae._typing import Floats
from skprae.distributions._copula import (
    GaussianCopula,
    as_collection,
    read_correlation,
)
from skprae.distributions._laws import Gaussian
from skprae.distributions._openturns import is_openturns, read_openturns_joint

FROZEN_NORMAL = type(stats.multivariate_normal([0.0]))


class Block(NamedTuple):
    """Marginals as the user gave them, and the correlation of their normal scores."""

    marginals: dict[Any, Any] | list[Any]
    correlation: Floats


def read_block(source: Any) -> Block | None:
    """A joint distribution that has a Gaussian copula. None for anything else."""
    if isinstance(source, GaussianCopula):
        return Block(as_collection(source.marginals), source.correlation)
    if isinstance(source, FROZEN_NORMAL):
        law = Gaussian(source.mean, source.cov)
        scale = np.sqrt(np.diag(law.cov))
        correlation = law.cov / np.outer(scale, scale)
        np.fill_diagonal(correlation, 1.0)
        normals = [stats.norm(m, s) for m, s in zip(law.mean, scale, strict=True)]
        return Block(normals, correlation)
    if is_openturns(source):
        marginals, correlation = read_openturns_joint(source)
        return Block(marginals, read_correlation(correlation, len(marginals), None))
    return None


def read_blocks(entries: Any) -> Block:
    """A list or dict of marginals and blocks, as one block."""
    entries = as_collection(entries)
    named = isinstance(entries, dict)
    marginals: list[Any] = []
    keys, correlations = [], []
    pairs = entries.items() if isinstance(entries, dict) else enumerate(entries)
    for key, source in pairs:
        if _has_another_copula(source):
            raise TypeError(
                f"The distribution of input {key!r} must be univariate, or a block "
                "with a Gaussian copula: a multivariate_normal or a GaussianCopula. "
                f"A {type(source).__name__} can only be the whole distribution."
            )
        block = read_block(source) or Block([source], np.eye(1))
        if named:
            keys += _names(key, block.marginals)
        own = block.marginals
        marginals += own.values() if isinstance(own, dict) else own
        correlations.append(block.correlation)
    if len(set(keys)) < len(keys):
        raise ValueError(f"Two inputs have the same name: {keys}.")
    joined = dict(zip(keys, marginals, strict=True)) if named else marginals
    return Block(joined, linalg.block_diag(*correlations))


def _has_another_copula(source: Any) -> bool:
    if isinstance(source, stats.gaussian_kde):
        return source.d > 1
    return hasattr(source, "cgf") or hasattr(source, "covariance_type")


def _names(key: Any, marginals: dict[Any, Any] | list[Any]) -> list[Any]:
    """The names of a block's inputs, in the block's order."""
    names = list(key) if isinstance(key, tuple) else [key]
    if len(names) != len(marginals):
        raise TypeError(
            f"The distribution of input {key!r} must be univariate, or have a tuple "
            f"of names as its key, one for each of its {len(marginals)} inputs."
        )
    if isinstance(marginals, dict) and set(marginals) == set(names):
        return list(marginals)
    if isinstance(marginals, dict) and set(marginals) & set(names):
        raise ValueError(f"The block {key!r} names its own inputs {list(marginals)}.")
    return names
