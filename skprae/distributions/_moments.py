"""A scipy distribution from its mean and standard deviation."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, stats

from skprae._float_errors import own_float_errors

_RTOL = 1e-6
_SHAPES = 2.0 ** np.arange(-12, 60)  # The range in which a shape is looked for.


@own_float_errors()
def from_moments(family: Any, mean: float, std: float, **fixed: float) -> Any:
    """The member of a scipy.stats family that has this mean and standard deviation.

    Two parameters are solved for. With no shape left open they are ``loc`` and
    ``scale``. A family of positive values with one shape, such as ``lognorm``,
    ``gamma`` or ``weibull_min``, starts at ``loc=0`` and gets its shape and ``scale``.
    ``beta`` lies on [0, 1] and gets both shapes.

    Parameters
    ----------
    family : scipy.stats.rv_continuous
        A family that has not been called, such as ``scipy.stats.lognorm``.
    mean : float
        The mean of the variable itself, not of its logarithm.
    std : float
        Its standard deviation.
    **fixed : float
        Parameters that you set, by scipy's names: ``df=5`` for ``t``, ``loc=200`` for
        a shifted ``lognorm``, or ``loc`` and ``scale`` for the range of ``beta``.

    Returns
    -------
    frozen scipy.stats distribution
        The distribution.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae.distributions import from_moments
    >>> strength = from_moments(stats.lognorm, mean=300, std=30)
    >>> print(strength.mean().round(6), strength.std().round(6))
    300.0 30.0
    """
    if not isinstance(family, stats.rv_continuous):
        raise TypeError(
            "family must be a continuous scipy.stats family that has not been called, "
            f"such as stats.lognorm. Got {family!r}."
        )
    for name, value in ({"mean": mean, "std": std} | fixed).items():
        if not isinstance(value, Real) or np.isnan(value):
            raise ValueError(f"{name} must be a number. Got {value!r}.")
    if not (np.isfinite(mean) and 0 < std < np.inf):
        raise ValueError(
            f"mean must be finite and std positive. Got {mean} and {std}. Give a "
            "constant input as a plain number."
        )
    shapes = (family.shapes or "").replace(",", " ").split()
    if unknown := sorted(set(fixed) - {*shapes, "loc", "scale"}):
        raise TypeError(f"{family.name} has no parameter {unknown}. It has {shapes}.")
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The search passes through absurd shapes.
        free = [shape for shape in shapes if shape not in fixed]
        member = family(**_solve(family, float(mean), float(std), fixed, free))
        found = np.array([member.mean(), member.std()])
    if not np.allclose(found, [mean, std], rtol=1e-12, atol=_RTOL * std):
        given = "".join(f", {name}={value}" for name, value in fixed.items())
        raise ValueError(
            f"No {family.name} distribution{given} has the mean {mean} and the "
            f"standard deviation {std}. Check that its range allows them: loc moves it."
        )
    return member


def _solve(
    family: Any, mean: float, std: float, fixed: dict[str, float], free: list[str]
) -> dict[str, float]:
    """All parameters. Those for which there is no solution are NaN."""
    loc = fixed.get("loc", 0.0)
    if not free and not {"loc", "scale"} & set(fixed):
        scale = float(std / family.std(**fixed))
        loc = float(mean - scale * family.mean(**fixed))
        return fixed | {"loc": loc, "scale": scale}
    if family.name == "beta" and len(free) == 2:
        scale = fixed.get("scale", 1.0)
        share = (mean - loc) / scale
        size = share * (1 - share) * (scale / std) ** 2 - 1
        return {"a": share * size, "b": (1 - share) * size} | fixed
    if len(free) == 1 and "scale" not in fixed and (family.a >= 0 or family.b <= 0):
        others = {name: value for name, value in fixed.items() if name != "loc"}
        shape = {free[0]: _shape(family, free[0], others, abs(mean - loc) / std)}
        scale = float((mean - loc) / family.mean(**shape, **others))
        return shape | fixed | {"scale": scale}
    advice = f"Give {' and '.join(free)} too, and" if free else "So"
    raise TypeError(
        f"A mean and a standard deviation do not set the parameters of {family.name} "
        f"that are left. {advice} leave out loc and scale."
    )


def _shape(family: Any, name: str, others: dict[str, float], ratio: float) -> float:
    """The shape at which the mean is `ratio` standard deviations from 0."""

    def miss(shape: float) -> float:
        mean, variance = family.stats(**{name: shape}, **others)
        # Where the moments are infinite, the spread is too large for any ratio.
        return float(np.nan_to_num(abs(mean) / np.sqrt(variance), posinf=0) - ratio)

    # From 1 outwards, since scipy's moments are least accurate at extreme shapes.
    for low in sorted(_SHAPES, key=lambda shape: abs(np.log(shape))):
        if miss(low) * miss(2 * low) <= 0:
            return optimize.brentq(miss, low, 2 * low, xtol=1e-15 * low)
    return np.nan
