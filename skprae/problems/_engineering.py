"""Two use cases of OpenTURNS, with named inputs in physical units."""

from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.distributions import GaussianCopula
from skprae.problems._marginals import lognormal
from skprae.problems._problem import Problem

# Quadrature in seven and three dimensions. The tests repeat it.
_FLOOD_PROBABILITY = 7.413419e-4
_CANTILEVER_PROBABILITY = 4.657784e-7


class _PositiveGumbel(stats.rv_continuous):
    """A Gumbel variable, given that it is positive.

    ``scipy.stats.truncate`` gives the same law, but that object does not pickle.
    """

    def _pdf(self, x: Any, mode: Any, spread: Any) -> Any:
        rate = np.exp((mode - x) / spread)
        return rate * np.exp(-rate) / spread / -np.expm1(-np.exp(mode / spread))

    def _cdf(self, x: Any, mode: Any, spread: Any) -> Any:
        top = np.exp(mode / spread)
        return np.expm1(-top * np.expm1(-x / spread)) / np.expm1(top)

    def _sf(self, x: Any, mode: Any, spread: Any) -> Any:
        top = np.exp(mode / spread)
        return np.expm1(-top * np.exp(-x / spread)) / np.expm1(-top)

    def _ppf(self, q: Any, mode: Any, spread: Any) -> Any:
        top = np.exp(mode / spread)
        return -spread * np.log1p(-np.log1p(q * np.expm1(top)) / top)

    def _isf(self, q: Any, mode: Any, spread: Any) -> Any:
        top = np.exp(mode / spread)
        return mode - spread * np.log(-np.log1p(q * np.expm1(-top)))


def flood() -> Problem:
    """A river overflows a dyke: eight named inputs, p = 7.4e-4.

    A run fails when ``(Q / (Ks B sqrt((Zm - Zv) / L))) ** 0.6 + Zv > Zb + Hd``.

    ====== ============================ ============================================
    Input  Meaning                      Distribution
    ====== ============================ ============================================
    ``Q``  flow, m³/s                   Gumbel, mode 1013, scale 558, positive
    ``Ks`` Strickler coefficient        normal, mean 30, deviation 7.5, positive
    ``Zv`` river bed downstream, m      uniform on [49, 51]
    ``Zm`` river bed upstream, m        uniform on [54, 56]
    ``B``  width, m                     triangular on [295, 305]
    ``L``  length, m                    triangular on [4990, 5010]
    ``Zb`` level of the bank, m         triangular on [55, 56]
    ``Hd`` height of the dyke, m        uniform on [2, 4]
    ====== ============================ ============================================

    Returns
    -------
    Problem
        Its margin is the overflow in metres.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.flood().monotonic_cst
    {'Q': 1, 'Ks': -1, 'Zv': 1, 'Zm': -1, 'B': -1, 'L': 1, 'Zb': -1, 'Hd': -1}
    """
    marginals = {
        "Q": _PositiveGumbel(a=0, name="positive_gumbel")(1013, 558),
        "Ks": stats.truncnorm(-4, np.inf, loc=30, scale=7.5),
        "Zv": stats.uniform(49, 2),
        "Zm": stats.uniform(54, 2),
        "B": stats.triang(0.5, 295, 10),
        "L": stats.triang(0.5, 4990, 20),
        "Zb": stats.triang(0.5, 55, 1),
        "Hd": stats.uniform(2, 2),
    }
    signs = dict(zip(marginals, [1, -1, 1, -1, -1, 1, -1, -1], strict=True))
    return Problem("flood", marginals, signs, _FLOOD_PROBABILITY, _overflow)


def _overflow(X: Floats) -> Floats:
    Q, Ks, Zv, Zm, B, L, Zb, Hd = X.T
    Ks = np.maximum(Ks, 1e-100)  # The support includes 0, where the depth is infinite.
    return (Q / (Ks * B * np.sqrt((Zm - Zv) / L))) ** 0.6 + Zv - Zb - Hd


def cantilever() -> Problem:
    """A beam bends too far: four named inputs, two of them dependent, p = 4.7e-7.

    A run fails when ``F L**3 / (3 E I) > 0.30``. ``L`` and ``I`` have a Gaussian copula
    with Spearman correlation -0.2.

    ===== ============================ ============================================
    Input Meaning                      Distribution
    ===== ============================ ============================================
    ``E`` Young's modulus, Pa          Beta(0.9, 3.5) on [65e9, 75e9]
    ``F`` load, N                      lognormal, mean 300, deviation 30
    ``L`` length, m                    uniform on [2.5, 2.6]
    ``I`` second moment of area, m⁴    Beta(2.5, 4) on [1.3e-7, 1.7e-7]
    ===== ============================ ============================================

    Returns
    -------
    Problem
        Its margin is the excess deflection in metres.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.cantilever().monotonic_cst
    {'E': -1, 'F': 1, 'L': 1, 'I': -1}
    """
    marginals = {
        "E": stats.beta(0.9, 3.5, loc=65e9, scale=10e9),
        "F": lognormal(300, 30),
        "L": stats.uniform(2.5, 0.1),
        "I": stats.beta(2.5, 4, loc=1.3e-7, scale=0.4e-7),
    }
    correlation = np.eye(4)
    correlation[2, 3] = correlation[3, 2] = 2 * np.sin(-0.2 * np.pi / 6)
    law = GaussianCopula(marginals, correlation)
    signs = dict(zip(marginals, [-1, 1, 1, -1], strict=True))
    return Problem(
        "cantilever", law, signs, _CANTILEVER_PROBABILITY, _deflection, convex="log"
    )


def _deflection(X: Floats) -> Floats:
    modulus, load, length, inertia = X.T
    return load * length**3 / (3 * modulus * inertia) - 0.30
