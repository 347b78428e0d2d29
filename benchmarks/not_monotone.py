"""Problems that are not monotone, with known probabilities.

They are from OpenTURNS's otbenchmark, after TNO's black-box reliability challenge. The
probabilities are by quadrature, since several that are stored there are off by 1% to
7%. `monotonic_cst` holds the signs at the likeliest failure, which are false: they are
what an engineer would claim.
"""

import numpy as np
from scipy.stats import norm

from skprae.problems import Problem

ROOT_2 = np.sqrt(2)


def _problem(name, g, probability, distribution=None, signs=None):
    """The source's convention is that a run fails where g is below 0."""
    distribution = distribution or [norm(), norm()]
    signs = signs or [1] * len(distribution)
    return Problem(name, distribution, signs, probability, lambda X: -g(*X.T))


def _four_branch(a, b):
    along = 3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / ROOT_2
    return np.minimum(along, 7 / ROOT_2 - np.abs(a - b))


def _rp89(a, b):
    return np.minimum(8 - a**2 - b, 6 - a / 5 - b)


def _in_ten_inputs(g):
    """The second input becomes a mixture of nine, which is standard normal too."""
    return lambda a, b, *rest: g(a, (b + 0.5 * sum(rest) / 8**0.5) / 1.25**0.5)


NINE = [
    _problem(
        "rp22", lambda a, b: 2.5 - (a + b) / ROOT_2 + 0.1 * (a - b) ** 2, 4.207306e-3
    ),
    _problem(
        "rp24",
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
        2.859946e-3,
        [norm(10, 3), norm(10, 3)],
        [1, -1],
    ),
    _problem(
        "rp25", lambda a, b: np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32), 4.148566e-5
    ),
    _problem("rp31", lambda a, b: 2 - b + 256 * a**4, 3.226681e-3),
    _problem(
        "rp53",
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        3.132049e-2,
        [norm(1.5, 1), norm(2.5, 1)],
    ),
    _problem(
        "rp77",
        lambda a, b, c: np.where(c <= 5, a - b - c, c - b),
        2.690844e-7,
        [norm(10, 0.5), norm(0, 1), norm(4, 1)],
        [-1, 1, 1],
    ),
    _problem("rp89", _rp89, 5.471281e-3),
    _problem("rp111", lambda a, b: 12.5 - np.abs(a * b), 8.035086e-7),
    _problem("four_branch", _four_branch, 2.222795e-3),
]
IN_TEN_INPUTS = [
    _problem(
        "four_branch_10", _in_ten_inputs(_four_branch), 2.222795e-3, [norm()] * 10
    ),
    _problem("rp89_10", _in_ten_inputs(_rp89), 5.471281e-3, [norm()] * 10),
]
PROBLEMS = {problem.name: problem for problem in NINE + IN_TEN_INPUTS}
