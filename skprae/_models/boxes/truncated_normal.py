"""A standard normal on an interval, in compiled code and at any depth in its tails."""

import math

from skprae._jit import subroutine

_ROOT_HALF, _LOG_ROOT_2PI = math.sqrt(0.5), 0.5 * math.log(2 * math.pi)
_FAR = 25.0  # Beyond it, eight terms of a continued fraction are exact in float64.
_NARROW = 1e-4  # Across such an interval the density is linear, to a relative 1e-9.


@subroutine
def upper_tail(t: float) -> float:
    return 0.5 * math.erfc(t * _ROOT_HALF)


@subroutine
def _mills(t: float) -> float:
    """The upper tail over the density, for t >= 0."""
    if t < _FAR:
        return upper_tail(t) * math.exp(t * t / 2 + _LOG_ROOT_2PI)
    rest = t
    for k in range(8, 0, -1):
        rest = t + k / rest
    return 1 / rest


@subroutine
def moments(a: float, b: float) -> tuple[float, float, float]:
    """The log of the mass of [a, b], and the mean and variance on it."""
    sign = 1.0
    if a + b < 0:
        a, b, sign = -b, -a, -1.0
    if a == -math.inf:
        return 0.0, 0.0, 1.0
    width, middle = max(b - a, 1e-300), (a + b) / 2
    if width * (1 + middle) < _NARROW:
        log_mass = math.log(width) - middle * middle / 2 - _LOG_ROOT_2PI
        return log_mass, sign * middle, width * width / 12
    # The densities at both ends, and the mass, are all in units of exp(log_unit).
    if a > 0:
        log_unit = -a * a / 2 - _LOG_ROOT_2PI
        at_a, at_b = 1.0, math.exp(-width * middle)
        mass = _mills(a) - (at_b * _mills(b) if at_b else 0.0)
    else:
        log_unit = 0.0
        at_a = math.exp(-a * a / 2 - _LOG_ROOT_2PI)
        at_b = math.exp(-b * b / 2 - _LOG_ROOT_2PI)
        mass = 1 - upper_tail(-a) - upper_tail(b)
    mean = (at_a - at_b) / mass
    variance = 1 + (a * at_a - (b * at_b if at_b else 0.0)) / mass - mean * mean
    return log_unit + math.log(mass), sign * mean, variance


@subroutine
def quantile(a: float, b: float, log_mass: float, u: float) -> float:
    """The point that has the share u of [a, b] below it, for 0 < u < 1."""
    if (b - a) * (1 + abs(a + b) / 2) < _NARROW**2:
        return a + u * (b - a)
    sign = 1.0
    if a + b < 0:
        a, b, u, sign = -b, -a, 1 - u, -1.0
    if a < 0:
        below = upper_tail(-a) + u * math.exp(log_mass)
        if below < 0.5:
            return -sign * min(_beyond(math.log(below)), -a)
    outside = 0.0
    if b < math.inf:
        outside = _mills(b) * math.exp(-b * b / 2 - _LOG_ROOT_2PI - log_mass)
    return sign * min(max(_beyond(log_mass + math.log(outside + (1 - u))), a), b)


@subroutine
def _beyond(log_tail: float) -> float:
    """Invert an upper tail of at most a half, by Newton's method on its log.

    The start is Abramowitz and Stegun's 26.2.23, which is good to 4.5e-4.
    """
    s = math.sqrt(-2 * log_tail)
    above = 2.515517 + s * (0.802853 + s * 0.010328)
    t = s - above / (1 + s * (1.432788 + s * (0.189269 + s * 0.001308)))
    for _ in range(2):
        ratio = _mills(t)
        t += (math.log(ratio) - t * t / 2 - _LOG_ROOT_2PI - log_tail) * ratio
    return t
