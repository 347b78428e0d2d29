"""Input distributions that scipy.stats and scikit-learn do not provide."""

from skprae.distributions._copula import GaussianCopula
from skprae.distributions._laws import MultivariateLaplace
from skprae.distributions._tilt import TiltableDistribution, rate_function

__all__ = [
    "GaussianCopula",
    "MultivariateLaplace",
    "TiltableDistribution",
    "rate_function",
]
