"""Exponential tilting: the protocol, and the best tilt towards a box."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from skprae._typing import Floats


@runtime_checkable
class TiltableDistribution(Protocol):
    """What a joint distribution of your own must provide.

    The distribution tilted by ``s`` has density ``f(x) exp(s @ x - cgf(s))``. The
    density ``f`` itself is never needed. `cgf` must be finite around ``s = 0``, which
    rules out heavy tails: give those as marginals, or in a `GaussianCopula`.

    Attributes
    ----------
    n_features : int
        The number of inputs.

    Examples
    --------
    >>> import numpy as np
    >>> from skprae.distributions import TiltableDistribution
    >>> class Exponential:
    ...     n_features = 1
    ...     def cgf(self, s):
    ...         return -np.log1p(-s[0]) if s[0] < 1 else np.inf
    ...     def tilted_mean(self, s):
    ...         return 1 / (1 - s)
    ...     def sample_tilted(self, s, n_samples, rng):
    ...         return rng.exponential(1 / (1 - s), size=(n_samples, 1))
    >>> isinstance(Exponential(), TiltableDistribution)
    True
    """

    n_features: int

    def cgf(self, s: Floats) -> float:
        """The cumulant generating function, ``log E exp(s @ X)``.

        Parameters
        ----------
        s : ndarray of shape (n_features,)
            The tilt.

        Returns
        -------
        float
            Infinite where the expectation is.
        """

    def tilted_mean(self, s: Floats) -> Floats:
        """The mean of the tilted distribution, which is the gradient of `cgf`.

        Parameters
        ----------
        s : ndarray of shape (n_features,)
            A tilt at which `cgf` is finite.

        Returns
        -------
        ndarray of shape (n_features,)
            The mean.
        """

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        """Independent draws from the tilted distribution.

        Parameters
        ----------
        s : ndarray of shape (n_features,)
            A tilt at which `cgf` is finite. Zeros give the distribution itself.
        n_samples : int
            The number of draws.
        rng : numpy.random.Generator
            The only source of randomness to use.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The draws.
        """


def rate_function(distribution: TiltableDistribution, x: ArrayLike) -> float:
    """The rate function ``I(x)``, the largest ``s @ x - cgf(s)`` over all tilts.

    Parameters
    ----------
    distribution : TiltableDistribution
        The joint distribution.
    x : array-like of shape (n_features,)
        A point inside the convex hull of the support.

    Returns
    -------
    float
        Zero at the mean, and larger the rarer the point is.

    Examples
    --------
    >>> from skprae.distributions import MultivariateLaplace, rate_function
    >>> round(rate_function(MultivariateLaplace(1), [2.0]), 4)
    1.3069
    """
    point = np.asarray(x, dtype=np.float64)
    if point.shape != (distribution.n_features,) or not np.isfinite(point).all():
        raise ValueError(f"x must be {distribution.n_features} finite numbers: {x!r}.")
    return best_tilt(distribution, point, point)[1]


def best_tilt(
    law: TiltableDistribution, lo: Floats, hi: Floats, start: Floats | None = None
) -> tuple[Floats, float]:
    """A tilt s, and the least value of ``s @ x - cgf(s)`` on the box [lo, hi].

    That level is exact for the s returned, so the box has mass at most exp(-level)
    however well the search went. The level is concave in s, and smooth within each
    orthant, so Newton steps that stop at an orthant's wall maximise it.
    """

    def level_at(s: Floats) -> float:
        return float(s @ np.where(s > 0, lo, np.where(s < 0, hi, 0.0)) - law.cgf(s))

    s, level = np.zeros(law.n_features), 0.0
    if start is not None and level_at(start) > 0:
        s, level = start, level_at(start)
    for _ in range(100):
        mean = np.asarray(law.tilted_mean(s), dtype=np.float64)
        slope = np.where(s > 0, lo, np.where(s < 0, hi, mean.clip(lo, hi))) - mean
        orthant = np.where(s != 0, np.sign(s), np.sign(slope))
        step = _newton_step(law, s, mean, slope, orthant)
        if not slope @ step > 1e-9 * (1 + level):
            break
        for size in 0.5 ** np.arange(60):
            trial = s + size * step
            trial[(trial * orthant < 0) & (lo != hi)] = 0.0
            reached = level_at(trial)
            if level < reached < np.inf:
                break
        else:
            break
        s, level = trial, reached
        if level > 1e7:  # The box lies outside the support.
            break
    return s, level


def _newton_step(
    law: TiltableDistribution, s: Floats, mean: Floats, slope: Floats, orthant: Floats
) -> Floats:
    step, free = np.zeros(len(s)), orthant != 0
    curvature = tilted_covariance(law, s, mean) if free.any() else np.empty((0, 0))
    while free.any():
        block = curvature[free][:, free]
        scale = np.sqrt(np.abs(block.diagonal()) + 1e-300)
        block = block / scale / scale[:, None]
        block.flat[:: len(block) + 1] += 1e-10
        step[:] = 0.0
        step[free] = np.linalg.solve(block, slope[free] / scale) / scale
        blocked = free & (s == 0) & (step * orthant < 0)
        if not blocked.any():
            break
        free &= ~blocked
    return step


def tilted_covariance(law: TiltableDistribution, s: Floats, mean: Floats) -> Floats:
    """The Hessian of the cgf: the law's own formula, or else by differences."""
    if hasattr(law, "_tilted_covariance"):
        return law._tilted_covariance(s)
    rows = np.zeros((len(s), len(s)))
    for j, unit in enumerate(np.eye(len(s))):
        # The inputs' units are unknown, so aim for a step of 1e-5 deviations.
        h = 1e-6 / (abs(mean[j]) or 1.0)
        for _ in range(40):
            if not np.isfinite(law.cgf(s + h * unit)):
                h /= 64
                continue
            rows[j] = (law.tilted_mean(s + h * unit) - mean) / h
            size = h * np.sqrt(abs(rows[j, j]))
            if 1e-7 < size < 1e-3:
                break
            h *= np.clip(1e-5 / max(size, 1e-300), 1e-3, 1e3)
    return (rows + rows.T) / 2


def mean_of(law: TiltableDistribution) -> Floats:
    return np.array(law.tilted_mean(np.zeros(law.n_features)), dtype=np.float64)


def variances_of(law: TiltableDistribution) -> Floats:
    return np.diag(tilted_covariance(law, np.zeros(law.n_features), mean_of(law)))


def name_of(law: TiltableDistribution | None) -> str:
    plain = type(law).__repr__ is object.__repr__  # It shows an address.
    return type(law).__name__ if plain else repr(law)


def check_offset(law: TiltableDistribution) -> None:
    """Refuse a law so far from 0 that ``s @ x - cgf(s)`` would be mostly rounding."""
    zero = np.zeros(law.n_features)
    draws = law.sample_tilted(zero, 200, np.random.default_rng(0))
    spread = (draws - draws[0]).std(axis=0)
    if not spread.all():  # A constant, or so far out that all draws round to one float.
        spread = np.where(spread > 0, spread, np.sqrt(variances_of(law).clip(min=0)))
    far = np.flatnonzero((spread > 0) & (np.abs(draws[0]) > 1e10 * spread))
    if len(far):
        raise ValueError(
            f"Input {far[0]} of the distribution lies more than 1e10 standard "
            "deviations from 0, where tilting loses its digits. Subtract its mean, "
            "and add that back in the simulator."
        )
