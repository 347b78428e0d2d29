"""From weighted draws to estimates and confidence bounds.

Each bound is wrong with probability at most `alpha`.
"""

import numpy as np

from skprae._deep_prae.dominating.proposal import Proposal, Sample
from skprae._proof.sample_mean import mean_lower_bound, mean_upper_bound
from skprae._typing import Bools, Floats

_PADDING = 1e-5  # Relative, for rounding and for the resolution of scores.
_UNRESOLVED = 1e-300  # More than all mass that underflows in the tails of marginals.


def mass_estimate(draws: Sample, hit: Bools | Floats) -> tuple[float, float]:
    """An unbiased estimate of an event's probability, and its relative error."""
    values = draws.values(hit)
    mean = float(values.mean())
    return mean, float(np.std(values / mean) / np.sqrt(len(values)) if mean else np.nan)


def lower_bound(draws: Sample, failed: Bools, guess: float, alpha: float) -> float:
    """From draws that surely fail. `guess` must not depend on them."""
    bound = mean_lower_bound(draws.values(failed), guess, alpha)
    return min(bound * (1 - _PADDING), 1.0)


def upper_bound(
    outer: Proposal, draws: Sample, may_fail: Bools | Floats, alpha: float
) -> float:
    """From draws of the outer set's proposal, each counted by its share `may_fail`."""
    bound = mean_upper_bound(draws.values(may_fail), outer.mass, draws.ceiling, alpha)
    return min(min(bound, outer.sure_upper) * (1 + _PADDING) + _UNRESOLVED, 1.0)
