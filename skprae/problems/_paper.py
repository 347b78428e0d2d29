"""The first three examples of Arief et al., at any rarity."""

from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

from skprae._float_errors import own_float_errors
from skprae._typing import Floats
from skprae.problems._problem import Problem, check_positive

_SIGMOID_THRESHOLD = 1.8
_WALK_STEPS = 10


def sigmoid(gamma: float = 1.8) -> Problem:
    """Two inputs, two mirrored failure modes, and p = 4.1e-24 (the paper's example 1).

    The inputs are normal with mean 5 and standard deviation 0.5. A run fails when
    ``h(x1 - gamma) + h(x2 - gamma) > 1.8``, where ``s`` is the logistic function and
    ``h(t) = s(t - 3) - 0.2 s(t - 6) - 0.2 s(t - 7) + 0.6 s(t - 8)``.

    Parameters
    ----------
    gamma : float, default=1.8
        Rarity: p falls from 1.1e-15 at 1 to 1.5e-26 at 2.

    Returns
    -------
    Problem
        Its probability comes from quadrature.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.sigmoid().probability:.3e}")
    4.137e-24
    """
    check_positive(gamma=gamma)
    marginals = [stats.norm(5, 0.5) for _ in range(2)]
    margin = partial(_sigmoid_margin, gamma=gamma)
    return Problem("sigmoid", marginals, [1, 1], _sigmoid_probability(gamma), margin)


def _h(t: Any) -> Any:
    s = special.expit
    return s(t - 3) - 0.2 * s(t - 6) - 0.2 * s(t - 7) + 0.6 * s(t - 8)


def _sigmoid_margin(X: Floats, gamma: float) -> Floats:
    return _h(X - gamma).sum(axis=1) - _SIGMOID_THRESHOLD


def _sigmoid_probability(gamma: float) -> float:
    def score_at(level: float) -> float:
        return (optimize.brentq(lambda t: _h(t) - level, -40, 40) + gamma - 5) / 0.5

    def density(z: float) -> float:
        other = score_at(_SIGMOID_THRESHOLD - _h(5 + 0.5 * z - gamma))
        return np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * special.ndtr(-other)

    # A failure has one input beyond the point where the boundary meets the diagonal.
    # Count each input's share, then take off the runs with both beyond it.
    corner = score_at(_SIGMOID_THRESHOLD / 2)
    share = integrate.quad(density, corner, corner + 12, epsabs=0, epsrel=1e-10)[0]
    return float(2 * share - special.ndtr(-corner) ** 2)


def ball(gamma: float = 4.75, *, folded: bool = False) -> Problem:
    """Leaving a ball in five dimensions, p = 1.4e-8 (the paper's example 2).

    The inputs are normal with mean 0 and variance 0.5. Every point of the sphere is a
    likeliest failure.

    Parameters
    ----------
    gamma : float, default=4.75
        The radius.
    folded : bool, default=False
        Whether the inputs are the absolute values, which are half-normal. Their
        constraints are then 1 in place of ``"abs"``, and the probability is the same.

    Returns
    -------
    Problem
        Its probability is a chi-square tail.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.ball(4.0).probability:.3e}")
    5.941e-06
    """
    check_positive(gamma=gamma)
    family, constraint = (stats.halfnorm, 1) if folded else (stats.norm, "abs")
    marginals = [family(0, np.sqrt(0.5)) for _ in range(5)]
    probability = float(stats.chi2.sf(gamma**2 / 0.5, df=5))
    margin = partial(_ball_margin, gamma=gamma)
    return Problem(
        "ball", marginals, [constraint] * 5, probability, margin, convex=True
    )


def _ball_margin(X: Floats, gamma: float) -> Floats:
    return np.linalg.norm(X, axis=1) - gamma


def walk(gamma: float = 11.0) -> Problem:
    """A ten-step random walk crosses a level, p = 3.0e-4 (the paper's example 3).

    The steps are standard normal; the paper does not give their variance.

    Parameters
    ----------
    gamma : float, default=11.0
        The level.

    Returns
    -------
    Problem
        Its probability comes from quadrature.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.walk().probability:.3e}")
    3.008e-04
    """
    check_positive(gamma=gamma)
    marginals = [stats.norm() for _ in range(_WALK_STEPS)]
    margin = partial(_walk_margin, gamma=gamma)
    signs, probability = [1] * _WALK_STEPS, _walk_probability(gamma)
    return Problem("walk", marginals, signs, probability, margin, convex=True)


def _walk_margin(X: Floats, gamma: float) -> Floats:
    return X.cumsum(axis=1).max(axis=1) - gamma


@own_float_errors()
def _walk_probability(gamma: float) -> float:
    # Carry the density of the walks that have not crossed yet, on Gauss nodes, and add
    # up what crosses at each step. All terms are positive, so nothing cancels.
    nodes, weights = special.roots_legendre(400)
    half = (gamma + 25) / 2
    x, weights = gamma + half * (nodes - 1), half * weights
    kernel = stats.norm.pdf(x[:, None] - x)
    mass, probability = weights * stats.norm.pdf(x), special.ndtr(-gamma)
    for _ in range(_WALK_STEPS - 1):
        probability += mass @ special.ndtr(x - gamma)
        mass = weights * (kernel @ mass)
    return float(probability)
