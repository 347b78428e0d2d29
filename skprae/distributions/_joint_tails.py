"""The tails of one input under a joint law that has no marginals."""

import numpy as np
from scipy.special import ndtr

from skprae.distributions._kde import KernelLaw
from skprae.distributions._laws import GaussianMixtureLaw
from skprae.distributions._tilt import TiltableDistribution, best_tilt

_MAX_DOUBLINGS, _HALVINGS = 2000, 30


def tail_bound(law: TiltableDistribution, column: int, x: float, way: int) -> float:
    """At least the mass above `x`, or below it if `way` is -1.

    It is exact for a mixture of Gaussians, and else Chernoff's bound.
    """
    if np.isinf(x):
        return float(way * x < 0)
    if isinstance(law, GaussianMixtureLaw):
        means = np.array([part.mean[column] for part in law.components])
        spreads = np.sqrt([part.cov[column, column] for part in law.components])
        return float(law.weights @ ndtr(way * (means - x) / spreads))
    if isinstance(law, KernelLaw):
        means, spread = law._points[:, column], law._kernel.cov[column, column] ** 0.5
        return float(np.exp(law._log_weights) @ ndtr(way * (means - x) / spread))
    half_space = np.outer([-np.inf, np.inf], np.ones(law.n_features))
    half_space[int(way < 0), column] = x
    return min(float(np.exp(-best_tilt(law, *half_space)[1])), 1.0)


def tail_end(law: TiltableDistribution, column: int, mass: float, way: int) -> float:
    """A value, as near as can be shown, beyond which lies at most `mass`."""
    zero = np.zeros(law.n_features)
    sample = law.sample_tilted(zero, 100, np.random.default_rng(0))[:, column]
    near, step = float(law.tilted_mean(zero)[column]), way * float(sample.std())
    while tail_bound(law, column, near, way) <= mass:  # A skewed law's mean may do.
        near -= step
    for _ in range(_MAX_DOUBLINGS):
        if tail_bound(law, column, far := near + step, way) <= mass:
            break
        near, step = far, 2 * step
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        enough = tail_bound(law, column, middle, way) <= mass
        near, far = (near, middle) if enough else (middle, far)
    return far
