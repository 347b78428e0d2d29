"""Problems that break their constraints a little, as real solvers do."""

import zlib
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from skprae._random import as_generator
from skprae._typing import Floats
from skprae.problems._problem import Problem

# By importance sampling, with a standard error of 0.3%. The tests repeat it.
_CRUISE_PROBABILITY = 1.60e-5
_DT, _N_STEPS = 0.05, 240
_STANDSTILL_GAP, _LEAST_GAP, _TOP_ACCELERATION = 4.0, 3.0, 2.0


def rippled() -> Problem:
    """A sum of five standard normal inputs with a ripple, like that of a mesh.

    A run fails when the sum plus ``0.3 * sin(40 * x1)`` exceeds 9. It is monotone and
    convex within a tolerance of 0.6.

    Returns
    -------
    Problem
        Its probability comes from quadrature.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.rippled().tolerance
    0.6
    """
    return rippled_sum(np.ones(5), level=9, amplitude=0.3, frequency=40)


def rippled_sum(
    weights: Floats, level: float, amplitude: float, frequency: float
) -> Problem:
    """A weighted sum of standard normals, plus a sine of the first, exceeds a level."""
    # On a smooth integrand that dies out, an even grid converges faster than any power.
    first, step = np.linspace(-12, 12, 24_001, retstep=True)
    share = weights[0] * first + amplitude * np.sin(frequency * first)
    tails = special.ndtr((share - level) / np.linalg.norm(weights[1:]))
    p = step * stats.norm.pdf(first) @ tails
    ripple = partial(_ripple, amplitude=amplitude, frequency=frequency)
    marginals = [stats.norm() for _ in weights]
    return disturbed_sum("rippled", marginals, weights, level, ripple, amplitude, p)


def _ripple(X: Floats, amplitude: float, frequency: float) -> Floats:
    return amplitude * np.sin(frequency * X[:, 0])


def noisy(random_state: Any = None) -> Problem:
    """A sum of three standard normal inputs with bounded noise.

    A run fails when the sum plus a fresh uniform draw from [-0.3, 0.3] exceeds 7. It is
    monotone and convex within a tolerance of 0.6.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None
        Seeds the noise. Two problems made with one integer give the same outcomes to
        the same sequence of calls.

    Returns
    -------
    Problem
        Its probability comes from quadrature.

    Examples
    --------
    >>> from skprae import problems
    >>> problems.noisy(random_state=0).simulator([[2, 2, 2], [3, 3, 3]])
    array([False,  True])
    """
    return noisy_sum(np.ones(3), level=7, amplitude=0.3, rng=as_generator(random_state))


def noisy_sum(
    weights: Floats, level: float, amplitude: float, rng: np.random.Generator
) -> Problem:
    """A weighted sum of standard normals, plus uniform noise, exceeds a level."""
    p = tail_with_uniform(np.linalg.norm(weights), level, amplitude)
    noise = UniformNoise(amplitude, rng)
    marginals = [stats.norm() for _ in weights]
    return disturbed_sum("noisy", marginals, weights, level, noise, amplitude, p)


def tail_with_uniform(std: Any, level: float, amplitude: float) -> float:
    """The chance that a centred normal plus a centred uniform exceeds a level."""
    nodes, weights = special.roots_legendre(40)
    return float(weights @ special.ndtr((amplitude * nodes - level) / std) / 2)


class UniformNoise:
    """A fresh draw from [-amplitude, amplitude] for each row."""

    def __init__(self, amplitude: float, rng: np.random.Generator) -> None:
        self.amplitude = amplitude
        self.rng = np.random.default_rng(rng.integers(2**63))

    def __call__(self, X: Floats) -> Floats:
        # Each worker gets a copy of the generator. Seeding by the rows as well keeps
        # the copies from all adding the same noise.
        seed = [int(self.rng.integers(2**63)), zlib.crc32(X.tobytes())]
        return self.amplitude * np.random.default_rng(seed).uniform(-1, 1, len(X))


def disturbed_sum(
    name: str,
    marginals: list[Any],
    weights: Floats,
    level: float,
    disturbance: Any,
    amplitude: float,
    p: float,
) -> Problem:
    """A weighted sum, plus a disturbance of at most an amplitude, exceeds a level."""
    signs = [-1 if weight < 0 else 1 for weight in weights]
    margin = partial(_disturbed, weights=weights, level=level, disturbance=disturbance)
    # One run may be disturbed down and the next up.
    tolerance = 2 * float(amplitude)
    return Problem(name, marginals, signs, float(p), margin, True, tolerance)


def _disturbed(X: Floats, weights: Floats, level: float, disturbance: Any) -> Floats:
    return (X * weights).sum(axis=1) + disturbance(X) - level


def cruise() -> Problem:
    """Cruise control behind a car that brakes to a stop: seven inputs, p = 1.6e-5.

    Both cars start at one speed, ``4 + headway * speed`` metres apart. The command is
    ``kp (gap - 4 - headway v) + kd (v_lead - v)``, clipped to ``[-limit, 2]``, and the
    acceleration follows it with a first-order lag. A run takes midpoint steps of 0.05 s
    for 12 s, and fails when the least gap is under 3 m.

    The constraints are those that an engineer would guess, and **speed and lag break
    them**. No tolerance is known to cover that, so ``tolerance`` is 0.

    =========== ============================== ====================================
    Input       Meaning                        Distribution
    =========== ============================== ====================================
    ``speed``   at the start, m/s              normal, mean 25, deviation 2
    ``braking`` of the lead car, m/s²          normal, mean 4.5, deviation 0.7
    ``limit``   of the follower's brakes, m/s² normal, mean 7, deviation 0.5
    ``lag``     s                              lognormal, median 0.35, shape 0.25
    ``headway`` s                              normal, mean 1.5, deviation 0.12
    ``kp``      gain on the gap                lognormal, median 0.35, shape 0.1
    ``kd``      gain on the speed              lognormal, median 0.9, shape 0.1
    =========== ============================== ====================================

    Returns
    -------
    Problem
        Its margin is 3 m less the least gap.

    Examples
    --------
    >>> from skprae import problems
    >>> usual = [25, 4.5, 7, 0.35, 1.5, 0.35, 0.9]
    >>> weak_brakes = [25, 7, 4, 0.35, 1.5, 0.35, 0.9]
    >>> problems.cruise().simulator([usual, weak_brakes])
    array([False,  True])
    """
    marginals = {
        "speed": stats.norm(25, 2),
        "braking": stats.norm(4.5, 0.7),
        "limit": stats.norm(7, 0.5),
        "lag": stats.lognorm(0.25, scale=0.35),
        "headway": stats.norm(1.5, 0.12),
        "kp": stats.lognorm(0.1, scale=0.35),
        "kd": stats.lognorm(0.1, scale=0.9),
    }
    signs = dict(zip(marginals, [1, 1, -1, 1, -1, -1, -1], strict=True))
    return Problem("cruise", marginals, signs, _CRUISE_PROBABILITY, _cruise_margin)


def _cruise_margin(X: Floats) -> Floats:
    start_speed, braking, limit, lag, headway, kp, kd = np.ascontiguousarray(X.T)
    lag = np.maximum(lag, _DT / 2)  # Midpoint steps diverge at a shorter one.

    def slope(time: float, state: Floats) -> Floats:
        gap, speed, acceleration = state
        opening = np.maximum(start_speed - braking * time, 0) - speed
        command = kp * (gap - _STANDSTILL_GAP - headway * speed) + kd * opening
        command = np.minimum(np.maximum(command, -limit), _TOP_ACCELERATION)
        return np.array([opening, acceleration, (command - acceleration) / lag])

    least = _STANDSTILL_GAP + headway * start_speed
    state = np.array([least, start_speed, np.zeros(len(X))])
    for time in _DT * np.arange(_N_STEPS):
        midpoint = state + _DT / 2 * slope(time, state)
        state = state + _DT * slope(time + _DT / 2, midpoint)
        least = np.minimum(least, state[0])
    return _LEAST_GAP - least
