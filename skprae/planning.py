"""How many runs a study needs, by the computable results of the Deep-PrAE paper."""

import math
from numbers import Integral, Real
from typing import Any

__all__ = ["lazy_learner_bound", "sample_size"]


def sample_size(
    rtol: float,
    *,
    probability: float | None = None,
    relative_variance: float | None = None,
    confidence: float = 0.95,
) -> int:
    """Number of draws that puts a Monte Carlo average within ``rtol`` of its mean.

    By Chebyshev's inequality, ``relative_variance / ((1 - confidence) * rtol**2)``
    draws are enough. That needs no normal approximation, and at 95% it is about five
    times what one would give.

    Parameters
    ----------
    rtol : float
        The relative error allowed, above 0.
    probability : float, optional
        For naive Monte Carlo: the probability p to estimate. The relative variance is
        then ``(1 - p) / p``.
    relative_variance : float, optional
        For any other sampler: the variance of one draw over its squared mean, which
        the paper calls RE. Give this or `probability`.
    confidence : float, default=0.95
        The least chance of being within `rtol`.

    Returns
    -------
    int
        A sufficient number of independent draws.

    Examples
    --------
    >>> from skprae.planning import sample_size
    >>> print(f"{sample_size(0.1, probability=1e-8):.1e}")
    2.0e+11
    >>> sample_size(0.5, relative_variance=6, confidence=0.75)
    96
    """
    _check_between("rtol", rtol, 0, math.inf)
    _check_between("confidence", confidence, 0, 1)
    if probability is not None and relative_variance is None:
        _check_between("probability", probability, 0, 1)
        relative_variance = (1 - probability) / probability
    elif probability is not None or relative_variance is None:
        raise ValueError("Give either probability or relative_variance, and not both.")
    if relative_variance == 0:
        return 1
    _check_between("relative_variance", relative_variance, 0, math.inf)
    return math.ceil(relative_variance / (1 - confidence) / rtol / rtol)


def lazy_learner_bound(
    n_samples: int,
    n_features: int,
    *,
    density_range: tuple[float, float] = (1.0, 1.0),
    confidence: float = 0.95,
) -> float:
    """Bound on the share of a box that the hull of random runs wrongly calls outer.

    The runs are independent draws from a density q on a box. With the stated
    confidence, the chance that a new draw from q is safe, and yet below no safe run,
    is at most the value returned. This holds for every monotone simulator.

    Parameters
    ----------
    n_samples : int
        The number of runs.
    n_features : int
        The number of inputs.
    density_range : (float, float), default=(1.0, 1.0)
        The least and greatest values of q on the box, as multiples of the uniform
        density. The size of the box then drops out.
    confidence : float, default=0.95
        The least chance, over the runs, that the bound holds.

    Returns
    -------
    float
        A probability under q, not under the inputs' own law. 1 means that the theorem
        says nothing at this sample size.

    Notes
    -----
    This is the paper's theorem on the conservativeness of the lazy learner. On the unit
    cube it reads ``c * q_max * t``, where ``m = n_samples * q_min``,
    ``t = 3 * (log(m / (1 - confidence)) / m) ** (1 / d)``, and
    ``c = (sqrt(d) / 2) ** (d - 1)`` times the volume of the unit ball in ``d - 1``
    dimensions.

    The paper's proof loses a factor ``sqrt(d)`` in its last line. Its argument does
    give the constant ``d``, which `c` exceeds from four inputs on, so we use the larger
    of the two.

    Examples
    --------
    The bound falls as ``n_samples ** (-1 / d)``, which is why :func:`skprae.explore`
    chooses its runs instead of drawing them.

    >>> from skprae.planning import lazy_learner_bound
    >>> round(lazy_learner_bound(10_000, 2), 2), lazy_learner_bound(10_000, 5)
    (0.21, 1.0)
    """
    for name, count in [("n_samples", n_samples), ("n_features", n_features)]:
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be an integer of 1 or more. Got {count!r}.")
    _check_between("confidence", confidence, 0, 1)
    match density_range:
        case [Real(), Real()] if 0 < density_range[0] <= 1 <= density_range[1]:
            least, greatest = density_range
        case _:
            raise ValueError(
                "density_range must be two multiples of the uniform density, with "
                f"0 < least <= 1 <= greatest. Got {density_range!r}."
            )
    d, m = n_features, n_samples * least
    needed = math.log(m / (1 - confidence))
    if min(needed, m) < 1:  # The union bound in the proof needs both.
        return 1.0
    log_t = math.log(3) + math.log(needed / m) / d
    log_c = (d - 1) / 2 * math.log(math.pi * d / 4) - math.lgamma((d + 1) / 2)
    return math.exp(min(0.0, max(log_c, math.log(d)) + math.log(greatest) + log_t))


def _check_between(name: str, value: Any, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low < float(value) < high):
        raise ValueError(f"{name} must be a number in ({low}, {high}). Got {value!r}.")
