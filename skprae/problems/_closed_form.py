"""Small problems whose probability has a closed form."""

from functools import partial

import numpy as np
from scipy import integrate, special, stats
from sklearn.mixture import GaussianMixture

from skprae._typing import Floats
from skprae.distributions import MultivariateLaplace
from skprae.problems._marginals import lognormal
from skprae.problems._problem import Problem

_SUM40_PROBABILITY = 1.981384e-3  # The tests repeat the convolution.


def _tail(z: float) -> float:
    return float(special.ndtr(-z))


def _normals(n_features: int) -> list[object]:
    return [stats.norm() for _ in range(n_features)]


def _linear_margin(X: Floats, weights: list[int], threshold: float) -> Floats:
    return (X * weights).sum(axis=1) - threshold


def _linear(
    name: str, distribution: object, signs: list[int], threshold: float, p: float
) -> Problem:
    """The problem that fails when the signed sum of its inputs passes a threshold."""
    margin = partial(_linear_margin, weights=list(signs), threshold=threshold)
    return Problem(name, distribution, signs, float(p), margin, convex=True)


def two_modes() -> Problem:
    """Two separate ways to fail, in three standard normal inputs.

    A run fails when ``x1 > 5`` or ``(x2 + x3) / sqrt(2) > 4.7``. The margin of the
    second mode, which is the likelier, is scaled by 0.05: a search that climbs the
    margin is led towards the first.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.two_modes().probability:.3e}")
    1.587e-06
    """
    p = _tail(5) + _tail(4.7) - _tail(5) * _tail(4.7)
    return Problem(
        "two_modes", _normals(3), [1, 1, 1], p, _two_modes_margin, convex=True
    )


def _two_modes_margin(X: Floats) -> Floats:
    return np.maximum(X[:, 0] - 5, 0.05 * ((X[:, 1] + X[:, 2]) / np.sqrt(2) - 4.7))


def two_tails() -> Problem:
    """One standard normal input that fails in both tails (the paper's Theorem 2).

    A run fails above 5 or below -4. The lower tail holds 99% of the probability.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.two_tails().probability:.3e}")
    3.196e-05
    """
    p = _tail(5) + _tail(4)
    return Problem(
        "two_tails", _normals(1), ["outward"], p, _two_tails_margin, convex=True
    )


def _two_tails_margin(X: Floats) -> Floats:
    return np.maximum(X[:, 0] - 5, -4 - X[:, 0])


def rp107() -> Problem:
    """A half-space in ten standard normal inputs (problem 107 of RPrepo).

    A run fails when the sum exceeds ``5 * sqrt(10)``.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.rp107().probability:.3e}")
    2.867e-07
    """
    return _linear("rp107", _normals(10), [1] * 10, 5 * np.sqrt(10), _tail(5))


def rp54() -> Problem:
    """A small sum of twenty unit exponential inputs (problem 54 of RPrepo).

    A run fails when the sum is below 8.951.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.rp54().probability:.3e}")
    9.906e-04
    """
    marginals = [stats.expon() for _ in range(20)]
    return _linear("rp54", marginals, [-1] * 20, -8.951, special.gammainc(20, 8.951))


def sum40() -> Problem:
    """A large sum of forty lognormal inputs, each with mean 1 and deviation 0.2.

    A run fails when the sum exceeds ``40 + 0.6 * sqrt(40)``.

    Returns
    -------
    Problem
        Its probability comes from a convolution.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.sum40().probability:.3e}")
    1.981e-03
    """
    marginals = [lognormal(1, 0.2) for _ in range(40)]
    threshold = 40 + 0.6 * np.sqrt(40)
    return _linear("sum40", marginals, [1] * 40, threshold, _SUM40_PROBABILITY)


def gamma() -> Problem:
    """The tail of one Gamma input with shape 2 and rate 1.

    A run fails above 30.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.gamma().probability:.3e}")
    2.901e-12
    """
    return _linear("gamma", [stats.gamma(2)], [1], 30, 31 * np.exp(-30))


def correlated() -> Problem:
    """Two standard normal inputs with correlation 0.5.

    A run fails when the sum exceeds 6.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.correlated().probability:.3e}")
    2.660e-04
    """
    law = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    return _linear("correlated", law, [1, 1], 6, _tail(6 / np.sqrt(3)))


def mixture() -> Problem:
    """Two inputs from a mixture of two Gaussians.

    The components are standard normal (weight 0.7), and normal with mean (1, -1) and
    covariance [[2, 0.5], [0.5, 1]]. A run fails when the sum exceeds 10.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.mixture().probability:.3e}")
    8.600e-08
    """
    law = GaussianMixture(n_components=2)
    law.weights_ = np.array([0.7, 0.3])
    law.means_ = np.array([[0.0, 0.0], [1.0, -1.0]])
    law.covariances_ = np.array([np.eye(2), [[2, 0.5], [0.5, 1]]])
    law.precisions_ = np.linalg.inv(law.covariances_)
    law.precisions_cholesky_ = np.linalg.inv(np.linalg.cholesky(law.covariances_)).mT
    law.n_features_in_ = 2
    p = 0.7 * _tail(10 / np.sqrt(2)) + 0.3 * _tail(5)
    return _linear("mixture", law, [1, 1], 10, p)


def laplace() -> Problem:
    """Three inputs from the symmetric multivariate Laplace distribution.

    A run fails when the sum exceeds 20.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.laplace().probability:.3e}")
    4.045e-08
    """
    p = np.exp(-20 / np.sqrt(1.5)) / 2
    return _linear("laplace", MultivariateLaplace(3), [1, 1, 1], 20, p)


def product() -> Problem:
    """Two standard normal inputs that fail when ``x1 * x2 > 3``.

    Declare it ``[1, 1]`` to try the audit: that is false, yet no run in the first
    quadrant contradicts it, and half of the probability lies in the third.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.product().probability:.3e}")
    9.819e-03
    """
    p = integrate.quad(special.k0, 3, np.inf, epsabs=0)[0] / np.pi
    return Problem("product", _normals(2), ["outward"] * 2, p, _product_margin)


def _product_margin(X: Floats) -> Floats:
    return X[:, 0] * X[:, 1] - 3


def difference() -> Problem:
    """Two standard normal inputs that fail when ``x1 - x2 > 4``.

    Declare it ``[1, 1]`` to try the audit on one wrong sign.

    Examples
    --------
    >>> from skprae import problems
    >>> print(f"{problems.difference().probability:.3e}")
    2.339e-03
    """
    return _linear("difference", _normals(2), [1, -1], 4, _tail(4 / np.sqrt(2)))
