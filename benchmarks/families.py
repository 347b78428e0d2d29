"""Families of problems with exact answers, for tests and benchmarks."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from skprae._typing import Floats
from skprae.distributions import GaussianCopula
from skprae.problems._nearly_monotone import (
    UniformNoise,
    disturbed_sum,
    noisy_sum,
    rippled_sum,
    tail_with_uniform,
)
from skprae.problems._problem import Problem


def _normal(
    name: str,
    d: int,
    p: float,
    margin: Callable[[Floats], Floats],
    convex: bool = False,
) -> Problem:
    return Problem(name, [stats.norm()] * d, [1] * d, float(p), margin, convex)


def _signs(weights: Floats) -> list[int]:
    return [-1 if weight < 0 else 1 for weight in weights]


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
        convex=True,
    )


def weighted_sum(weights: Floats, p: float, correlation: float = 0.0) -> Problem:
    """A weighted sum of equally correlated normals is in its top share p."""
    d = len(weights)
    matrix = correlation + (1 - correlation) * np.eye(d)
    level = -ndtri(p) * np.sqrt(weights @ matrix @ weights)
    marginals = [stats.norm()] * d
    law = GaussianCopula(marginals, matrix) if correlation else marginals
    return Problem(
        "weighted_sum",
        law,
        _signs(weights),
        p,
        lambda X: X @ weights - level,
        convex=True,
    )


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


def _weights(rng: np.random.Generator, d: int) -> Floats:
    """A unit vector of mixed signs, with no entry so small that it hardly counts."""
    weights = rng.uniform(0.2, 1, d) * rng.choice([-1, 1], d)
    return weights / np.linalg.norm(weights)


def _plane(rng: np.random.Generator, d: int, p: float) -> Problem:
    return weighted_sum(_weights(rng, d), p)


def _correlated(rng: np.random.Generator, d: int, p: float) -> Problem:
    return weighted_sum(_weights(rng, d), p, rng.uniform(-0.8 / d, 0.8))


def _planes(rng: np.random.Generator, d: int, p: float) -> Problem:
    """The largest of two or three planes, each in its own block of inputs."""
    n_planes = min(d, int(rng.integers(2, 4)))
    blocks = np.array_split(rng.permutation(d), n_planes)
    normals = np.zeros((n_planes, d))
    for normal, block in zip(normals, blocks, strict=True):
        normal[block] = _weights(rng, len(block))
    shares = p * rng.dirichlet(np.full(n_planes, 2))
    slopes = 10 ** rng.uniform(-1, 1, n_planes)
    return Problem(
        "planes",
        [stats.norm()] * d,
        _signs(normals.sum(axis=0)),
        float(-np.expm1(np.log1p(-shares).sum())),
        lambda X: (slopes * (X @ normals.T + ndtri(shares))).max(axis=1),
        convex=True,
    )


def _scales(rng: np.random.Generator, d: int, p: float) -> Problem:
    """Planes in inputs from 1e-9 to 1e9, some of them far from 0 for their spread."""
    base = (_plane, _planes)[rng.integers(2)](rng, d, p)
    scales = 10 ** rng.uniform(-9, 9, d)
    means = scales * rng.choice([-1, 1], d) * 10 ** rng.uniform(-1, 3, d)
    return replace(
        base,
        distribution=list(map(stats.norm, means, scales)),
        _margin=lambda X: base.margin((X - means) / scales),
    )


def _logs(rng: np.random.Generator, d: int, p: float) -> Problem:
    """The largest of one to three products of powers of lognormal inputs."""
    base = (_plane, _planes)[rng.integers(2)](rng, d, p)
    shapes, medians = rng.uniform(0.1, 1, d), 10 ** rng.uniform(-3, 6, d)

    def margin(X: Floats) -> Floats:
        logs = np.log(np.maximum(X, 1e-300)) - np.log(medians)
        return np.expm1(np.minimum(0.3 * base.margin(logs / shapes), 700))

    marginals = list(map(stats.lognorm, shapes, np.zeros(d), medians))
    return replace(base, distribution=marginals, _margin=margin, convex="log")


def _some_logs(rng: np.random.Generator, d: int, p: float) -> Problem:
    """A plane in the logarithm of its first input, and in the others as they are."""
    base = _plane(rng, d, p)

    def margin(X: Floats) -> Floats:
        first = np.log(np.maximum(X[:, 0], 1e-300))
        return base.margin(np.column_stack([first, X[:, 1:]]))

    return replace(
        base,
        distribution=[stats.lognorm(1), *base.distribution[1:]],
        _margin=margin,
        convex=["log"] + [True] * (d - 1),
    )


def _norm(rng: np.random.Generator, d: int, p: float) -> Problem:
    """The norm of inputs that are each half-normal, "abs" or "outward"."""
    kinds = [(1, "abs", "outward")[k] for k in rng.integers(3, size=d)]
    centres, scales = rng.normal(0, 3, d), 10 ** rng.uniform(-1, 1, d)
    marginals = [
        (stats.halfnorm if kind == 1 else stats.norm)(centre, scale)
        for kind, centre, scale in zip(kinds, centres, scales, strict=True)
    ]
    radius = stats.chi.isf(p, d)

    def margin(X: Floats) -> Floats:
        return np.linalg.norm((X - centres) / scales, axis=1) - radius

    return Problem("norm", marginals, kinds, p, margin, convex=True)


def _gammas(rng: np.random.Generator, d: int, p: float) -> Problem:
    """Either tail of a sum of Gamma inputs, which is not convex in normal scores."""
    shapes, sign = rng.uniform(1, 4, d), int(rng.choice([-1, 1]))
    total = stats.gamma(shapes.sum())
    level = total.isf(p) if sign == 1 else total.ppf(p)

    def margin(X: Floats) -> Floats:
        return sign * (X.sum(axis=1) - level)

    marginals = list(map(stats.gamma, shapes))
    return Problem("gammas", marginals, [sign] * d, p, margin, convex=True)


def _discrete(rng: np.random.Generator, d: int, p: float) -> Problem:
    """A plane whose last input is binomial."""
    n = int(rng.integers(1, 9))
    count, values = stats.binom(n, rng.uniform(0.2, 0.8)), np.arange(n + 1)
    weights = np.append(_weights(rng, d - 1), rng.choice([-1, 1]) * rng.uniform(0.2, 1))
    level = weights[-1] * count.mean() - ndtri(p) * np.hypot(
        1, weights[-1] * count.std()
    )
    return Problem(
        "discrete",
        [stats.norm()] * (d - 1) + [count],
        _signs(weights),
        float(count.pmf(values) @ ndtr(weights[-1] * values - level)),
        lambda X: X @ weights - level,
        convex=True,
    )


def _free_input(rng: np.random.Generator, d: int, p: float) -> Problem:
    """A plane plus a parabola in the last input, whose constraint is 0."""
    weights, level = _weights(rng, d - 1), -ndtri(p)
    curvature, vertex = rng.uniform(0.02, 0.1), rng.uniform(-1, 1)
    last, step = np.linspace(-30, 30, 1201, retstep=True)
    tails = ndtr(curvature * (last - vertex) ** 2 - level)
    return Problem(
        "free_input",
        [stats.norm()] * d,
        [*_signs(weights), 0],
        float(step * stats.norm.pdf(last) @ tails),
        lambda X: X[:, :-1] @ weights + curvature * (X[:, -1] - vertex) ** 2 - level,
        convex=True,
    )


def _ripples(rng: np.random.Generator, d: int, p: float) -> Problem:
    amplitude = rng.uniform(0.05, 0.3)
    frequency = rng.uniform(4, 12) / amplitude  # Steeper than any weight, so it shows.
    return rippled_sum(_weights(rng, d), -ndtri(p), amplitude, frequency)


def _noise(rng: np.random.Generator, d: int, p: float) -> Problem:
    return noisy_sum(_weights(rng, d), -ndtri(p), rng.uniform(0.02, 0.3), rng)


def _discrete_noise(rng: np.random.Generator, d: int, p: float) -> Problem:
    """A noisy sum of Poisson counts, where equal rows can pass and fail."""
    rates, amplitude = rng.uniform(0.3, 3, d), rng.uniform(0.3, 1.5)
    total = stats.poisson(rates.sum())
    level = total.isf(p) + rng.uniform(-0.25, 0.25)
    values = np.arange(level // 1 + 100)
    chances = np.clip((values + amplitude - level) / (2 * amplitude), 0, 1)
    marginals, noise = list(map(stats.poisson, rates)), UniformNoise(amplitude, rng)
    p = total.pmf(values) @ chances
    return disturbed_sum("counts", marginals, np.ones(d), level, noise, amplitude, p)


def _wrong_sign(rng: np.random.Generator, d: int, p: float) -> Problem:
    """A plane whose last input is uniform, weak, and declared the wrong way round."""
    amplitude, level = rng.uniform(0.02, 0.3), -ndtri(p)
    return disturbed_sum(
        "wrong_sign",
        [stats.norm()] * (d - 1) + [stats.uniform(-1, 2)],
        np.append(_weights(rng, d - 1), 0),  # A weight of 0 is declared +1.
        level,
        lambda X: -amplitude * X[:, -1],
        amplitude,
        tail_with_uniform(1, level, amplitude),
    )


# Each makes a problem with d inputs and a probability of roughly p.
CONVEX = {
    "plane": _plane,
    "planes": _planes,
    "scales": _scales,
    "logs": _logs,
    "some_logs": _some_logs,
    "norm": _norm,
    "gammas": _gammas,
    "correlated": _correlated,
    "discrete": _discrete,
    "free_input": _free_input,
}
NEARLY_MONOTONE = {
    "ripples": _ripples,
    "noise": _noise,
    "discrete_noise": _discrete_noise,
    "wrong_sign": _wrong_sign,
}


def _draw(
    families: dict[str, Any], rng: np.random.Generator, kind: str | None
) -> Problem:
    kind = kind or str(rng.choice(list(families)))
    d, p = int(rng.integers(2, 7)), 10 ** rng.uniform(-7, -2)
    return replace(families[kind](rng, d, p), name=kind)


def random_convex_problem(rng: np.random.Generator, kind: str | None = None) -> Problem:
    """A problem of one kind in CONVEX, or of any, with 2 to 6 inputs."""
    return _draw(CONVEX, rng, kind)


def random_nearly_monotone_problem(
    rng: np.random.Generator, kind: str | None = None
) -> Problem:
    """A problem of one kind in NEARLY_MONOTONE, or of any, with 2 to 6 inputs.

    Within its tolerance it is convex too.
    """
    return _draw(NEARLY_MONOTONE, rng, kind)
