"""Marginals by their mean and standard deviation, as engineers state them."""

from typing import Any

import numpy as np
from scipy import stats


def lognormal(mean: float, std: float) -> Any:
    log_variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2))


def gumbel(mean: float, std: float) -> Any:
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def positive_normal(mean: float, std: float) -> Any:
    """The mean and the deviation are those before truncation."""
    return stats.truncnorm(-mean / std, np.inf, loc=mean, scale=std)
