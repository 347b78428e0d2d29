"""Confidence bounds that hold at every sample size."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainccinv, betaincinv, logsumexp

from skprae._typing import Floats

# Fixed before any data is seen. Small stakes suit low noise in a wide range.
_STAKES = np.concatenate([[0.999, 0.8], 0.5 ** np.arange(1, 11)])


def clopper_pearson(k: int, n: int, alpha_each_side: float) -> tuple[float, float]:
    """Bounds on a binomial probability from k successes in n trials.

    Each of the two is wrong with probability at most `alpha_each_side`.
    """
    lower = betaincinv(k, n - k + 1, alpha_each_side) if k > 0 else 0.0
    upper = betainccinv(k + 1, n - k, alpha_each_side) if k < n else 1.0
    return float(lower), float(upper)


def mean_lower_bound(values: Floats, alpha: float) -> float:
    """A bound on the mean of independent non-negative values, wrong at most `alpha`.

    A gambler who stakes a share b of their wealth on each value exceeding m ends
    with prod(1 + b (x / m - 1)). If the mean is at most m, that wealth has
    expectation at most 1, and so has its average over several b. By Markov's
    inequality it reaches 1 / alpha with probability at most alpha. The bound is the
    m at which it does: the betting method of Waudby-Smith and Ramdas.
    """
    top = float(np.max(values, initial=0.0))
    if top == 0:
        return 0.0
    values = values / top

    def excess(log_m: float) -> float:
        return _log_wealth(values / np.exp(log_m) - 1) + np.log(alpha)

    least, most = -600.0, float(np.log(values.mean()))
    if excess(least) <= 0:
        return 0.0
    return top * float(np.exp(brentq(excess, least, most, xtol=1e-12) - 1e-11))


def mean_upper_bound(values: Floats, ceiling: float, alpha: float) -> float:
    """A bound on the mean of independent values that cannot exceed `ceiling`.

    It is the bet of `mean_lower_bound` on ``ceiling - values``, written so that a
    mean far under the ceiling is not lost to cancellation.
    """
    if not len(values) or not 0 < ceiling < np.inf:
        return ceiling
    values = values / ceiling

    def excess(m: float) -> float:
        return _log_wealth((m - values) / (1 - m)) + np.log(alpha)

    least, most = float(values.mean()), 1 - 1e-12
    if least >= most or excess(most) <= 0:
        return ceiling
    root = brentq(excess, least, most, xtol=1e-300, rtol=1e-12)
    return ceiling * min(1.0, float(root) * (1 + 1e-11))


def _log_wealth(gains: Floats) -> float:
    each = [np.log1p(stake * gains).sum() for stake in _STAKES]
    return float(logsumexp(each) - np.log(len(_STAKES)))
