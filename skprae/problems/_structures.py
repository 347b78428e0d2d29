"""Three benchmarks of structural reliability, with named inputs."""

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.problems._marginals import gumbel, lognormal, positive_normal
from skprae.problems._problem import Problem

# The first is by quadrature. The others are by quasi-Monte Carlo, with standard errors
# of 0.03% and 0.003%. The tests repeat all three.
_OSCILLATOR_PROBABILITY = 9.130976e-6
_PORTAL_PROBABILITY = 7.847e-6
_TRUSS_PROBABILITY = 1.5176e-3

# The deflection at mid-span that each unit load causes, times the bars' stiffness.
_CHORD_INFLUENCE = np.array([36, 100, 140, 140, 100, 36])
_DIAGONAL_INFLUENCE = np.sqrt(8) * np.array([1, 3, 5, 5, 3, 1])


def oscillator() -> Problem:
    """A pulse moves a mass on two springs too far: six named inputs, p = 9.1e-6.

    With ``w = sqrt((c1 + c2) / m)``, a run fails when the largest displacement,
    ``2 F / (c1 + c2) sin(min(w t, pi) / 2)``, exceeds ``3 r``. The inputs are normal,
    truncated to positive values.

    ====== ============================ ==== =========
    Input  Meaning                      Mean Deviation
    ====== ============================ ==== =========
    ``m``  mass                         1    0.05
    ``c1`` stiffness of one spring      1    0.1
    ``c2`` stiffness of the other       0.1  0.01
    ``r``  displacement at yield        0.5  0.05
    ``t``  duration of the pulse        1    0.2
    ``F``  force of the pulse           0.6  0.1
    ====== ============================ ==== =========

    Returns
    -------
    Problem
        Its margin is the excess displacement.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.oscillator().monotonic_cst
    {'m': -1, 'c1': -1, 'c2': -1, 'r': -1, 't': 1, 'F': 1}
    """
    marginals = {
        "m": positive_normal(1, 0.05),
        "c1": positive_normal(1, 0.1),
        "c2": positive_normal(0.1, 0.01),
        "r": positive_normal(0.5, 0.05),
        "t": positive_normal(1, 0.2),
        "F": positive_normal(0.6, 0.1),
    }
    signs = dict(zip(marginals, [-1, -1, -1, -1, 1, 1], strict=True))
    return Problem(
        "oscillator", marginals, signs, _OSCILLATOR_PROBABILITY, _displacement
    )


def _displacement(X: Floats) -> Floats:
    # The supports include 0, where the formula divides by it.
    mass, c1, c2, reach, duration, force = np.maximum(X, 1e-100).T
    stiffness = c1 + c2
    phase = np.minimum(np.sqrt(stiffness / mass) * duration, np.pi)
    return 2 * force / stiffness * np.sin(phase / 2) - 3 * reach


def portal() -> Problem:
    """A portal frame collapses in one of three ways: seven named inputs, p = 7.8e-6.

    A run fails when the largest of ``5 h - r1 - r2 - r4 - r5``,
    ``5 v - r2 - 2 r3 - r4`` and ``5 h + 5 v - r1 - 2 r3 - 2 r4 - r5`` is above 0. The
    safe set is convex.

    ================ ================ ====================================
    Input            Meaning          Distribution
    ================ ================ ====================================
    ``r1`` to ``r5`` plastic moments  lognormal, mean 150, deviation 22.5
    ``h``            horizontal load  Gumbel, mean 30, deviation 8
    ``v``            vertical load    Gamma, shape 25, scale 2
    ================ ================ ====================================

    Returns
    -------
    Problem
        Its margin is the largest excess of the loads' work over the hinges'.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.portal().margin([[150, 150, 150, 150, 150, 30, 50]])
    array([-350.])
    """
    marginals = {f"r{k}": lognormal(150, 22.5) for k in range(1, 6)}
    marginals |= {"h": gumbel(30, 8), "v": stats.gamma(25, scale=2)}
    signs = dict(zip(marginals, [-1] * 5 + [1, 1], strict=True))
    return Problem(
        "portal", marginals, signs, _PORTAL_PROBABILITY, _collapse, convex=True
    )


def _collapse(X: Floats) -> Floats:
    r1, r2, r3, r4, r5, h, v = X.T
    sway = 5 * h - r1 - r2 - r4 - r5
    beam = 5 * v - r2 - 2 * r3 - r4
    combined = 5 * h + 5 * v - r1 - 2 * r3 - 2 * r4 - r5
    return np.max([sway, beam, combined], axis=0)


def truss() -> Problem:
    """A truss of 23 bars sags by over 0.12 m: ten named inputs, p = 1.5e-3.

    The deflection is ``P @ (36, 100, 140, 140, 100, 36) / (E1 A1)`` plus
    ``sqrt(8) P @ (1, 3, 5, 5, 3, 1) / (E2 A2)``. The safe set is convex in the
    logarithms of the inputs.

    ================ ========================= ========================================
    Input            Meaning                   Distribution
    ================ ========================= ========================================
    ``E1``, ``E2``   Young's moduli, Pa        lognormal, mean 2.1e11, deviation 2.1e10
    ``A1``           section of a chord, m²    lognormal, mean 2e-3, deviation 2e-4
    ``A2``           section of a diagonal, m² lognormal, mean 1e-3, deviation 1e-4
    ``P1`` to ``P6`` loads, N                  Gumbel, mean 5e4, deviation 7.5e3
    ================ ========================= ========================================

    Returns
    -------
    Problem
        Its margin is the excess deflection in metres.

    Examples
    --------
    >>> from skprae import problems
    >>> list(problems.truss().distribution)
    ['E1', 'A1', 'E2', 'A2', 'P1', 'P2', 'P3', 'P4', 'P5', 'P6']
    """
    means = {"E1": 2.1e11, "A1": 2e-3, "E2": 2.1e11, "A2": 1e-3}
    marginals = {name: lognormal(mean, 0.1 * mean) for name, mean in means.items()}
    marginals |= {f"P{k}": gumbel(5e4, 7.5e3) for k in range(1, 7)}
    signs = dict(zip(marginals, [-1] * 4 + [1] * 6, strict=True))
    return Problem("truss", marginals, signs, _TRUSS_PROBABILITY, _sag, convex="log")


def _sag(X: Floats) -> Floats:
    E1, A1, E2, A2 = np.maximum(X[:, :4], 1e-100).T  # The supports include 0.
    loads = X[:, 4:]
    chords = (loads * _CHORD_INFLUENCE).sum(axis=1) / (E1 * A1)
    diagonals = (loads * _DIAGONAL_INFLUENCE).sum(axis=1) / (E2 * A2)
    return chords + diagonals - 0.12
