"""Families of monotone problems with exact answers, for tests and benchmarks."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from skprae._typing import Floats
from skprae.distributions import GaussianCopula
from skprae.problems._problem import Problem


def _normal(name: str, d: int, p: float, margin: Callable[[Floats], Floats]) -> Problem:
    return Problem(name, [stats.norm()] * d, [1] * d, float(p), margin)


def k_of_n(k: int, levels: Floats) -> Problem:
    """At least k standard normal inputs exceed their levels."""
    counts = np.ones(1)
    for level in levels:
        counts = np.convolve(counts, [ndtr(level), ndtr(-level)])
    return _normal(
        "k_of_n", len(levels), counts[k:].sum(), lambda X: np.sort(X - levels)[:, -k]
    )


def orthants(corners: Floats) -> Problem:
    """The inputs are above one of the corners, whose entries may be -inf."""
    p = sum(
        (-1) ** (size + 1) * ndtr(-np.max(chosen, axis=0)).prod()
        for size in range(1, len(corners) + 1)
        for chosen in combinations(corners, size)
    )
    return _normal(
        "orthants",
        corners.shape[1],
        p,
        lambda X: (X[:, None] - corners).min(axis=2).max(axis=1),
    )


def many_modes(n_modes: int, width: int, level: float) -> Problem:
    """The standardised sum of one of several blocks of inputs exceeds a level."""
    return _normal(
        "many_modes",
        n_modes * width,
        -np.expm1(n_modes * np.log1p(-ndtr(-level))),
        lambda X: X.reshape(-1, n_modes, width).sum(2).max(1) / np.sqrt(width) - level,
    )


def weighted_sum(weights: Floats, p: float, correlation: float = 0.0) -> Problem:
    """A weighted sum of equally correlated normals is in its top share p."""
    d = len(weights)
    matrix = correlation + (1 - correlation) * np.eye(d)
    level = -ndtri(p) * np.sqrt(weights @ matrix @ weights)
    marginals = [stats.norm()] * d
    law = GaussianCopula(marginals, matrix) if correlation else marginals
    signs = [-1 if weight < 0 else 1 for weight in weights]
    return Problem("weighted_sum", law, signs, p, lambda X: X @ weights - level)


def random_problem(rng: np.random.Generator) -> Problem:
    """One of the families, in 2 to 6 dimensions, with random parameters."""
    d, family = int(rng.integers(2, 7)), rng.integers(4)
    if family == 0:
        return k_of_n(int(rng.integers(1, d + 1)), rng.uniform(0.5, 3, d))
    if family == 1:
        corners = rng.uniform(0, 3, (rng.integers(1, 5), d))
        corners[:, 1:][rng.random((len(corners), d - 1)) < 0.4] = -np.inf
        return orthants(rng.permuted(corners, axis=1))
    correlation = rng.uniform(-0.8 / d, 0.8) if family == 3 else 0.0
    return weighted_sum(rng.normal(size=d), 10 ** rng.uniform(-9, -1), correlation)
