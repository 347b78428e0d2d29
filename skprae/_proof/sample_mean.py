"""Confidence bounds on the mean of a fixed number of independent values.

A count has exact bounds. Other values go through the confidence sequence, in batches.
Each batch is one round, whose bet and centre come from the batches before it, as in the
predictable plug-in of Waudby-Smith and Ramdas.
`guess` stands in for a value before the first. It must not depend on the values, and a
poor one costs only width.
"""

import numpy as np
from scipy.special import betainccinv, betaincinv

from skprae._proof.confidence_sequence import LOWER, SIGNS, UPPER, ConfidenceSequence
from skprae._typing import Floats

_MAX_LOSS = 0.9  # Of the wealth, at the worst value that is possible.
_GROWTH = 1.5  # Of the number of values seen, from one round to the next.
_LARGEST = 1e100  # Times the guess. Squares of such values stay finite.


def clopper_pearson(k: int, n: int, alpha_each_side: float) -> tuple[float, float]:
    """Bounds on a binomial probability from k successes in n trials.

    Each of the two is wrong with probability at most `alpha_each_side`.
    """
    lower = betaincinv(k, n - k + 1, alpha_each_side) if k > 0 else 0.0
    upper = betainccinv(k + 1, n - k, alpha_each_side) if k < n else 1.0
    return float(lower), float(upper)


def mean_lower_bound(values: Floats, guess: float, alpha: float) -> float:
    """A bound on the mean of non-negative values, wrong with probability `alpha`."""
    if not guess > 0:
        return 0.0
    scaled = np.minimum(values, guess * _LARGEST) / guess
    return guess * _bet(scaled, 1.0, LOWER, alpha)


def mean_upper_bound(
    values: Floats, guess: float, ceiling: float, alpha: float
) -> float:
    """The same from above, for values that cannot exceed `ceiling`."""
    if not ceiling > 0:
        return 0.0
    scaled = np.minimum(values, ceiling) / ceiling  # Only rounding can exceed it.
    return ceiling * max(_bet(scaled, min(guess / ceiling, 1.0), UPPER, alpha), 0.0)


def _bet(values: Floats, guess: float, side: int, alpha: float) -> float:
    """The worst value is 0 for the lower bound, and 1 for the upper."""
    sequence = ConfidenceSequence(confidence=1 - 2 * alpha)
    start = 0
    while start < len(values):
        batch = values[start : int(_GROWTH * start) + 1]
        seen = np.append(values[:start], guess)
        center = seen.mean()
        variance = seen.var() + guess**2 / len(seen)
        worst_loss = center if side == LOWER else 1 - center
        # The best bet for a normal mean, unless it could lose too much.
        caution = np.sqrt(len(values) * variance / (2 * sequence.threshold))
        bets = np.zeros(2)
        bets[side] = 1 / max(caution, worst_loss / _MAX_LOSS)
        first = sequence.open_round(bets * len(batch), center, 1)
        log_factors = np.log1p(np.outer(batch - center, SIGNS * bets))
        sequence.enter(np.full(len(batch), first), log_factors)
        start += len(batch)
    return sequence.interval()[side]
