"""Input distributions that scipy.stats and scikit-learn do not provide."""

from skprae.distributions._copula import GaussianCopula
from skprae.distributions._laws import Gamma, MultivariateLaplace
from skprae.distributions._moments import from_moments
from skprae.distributions._pbox import PBox
from skprae.distributions._tilt import TiltableDistribution, rate_function

__all__ = [
    "Gamma",
    "GaussianCopula",
    "MultivariateLaplace",
    "PBox",
    "TiltableDistribution",
    "from_moments",
    "rate_function",
]
