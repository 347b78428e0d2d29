"""Guaranteed bounds on the probability of a rare failure of a simulator."""

from skprae._estimators.hull import MonotoneHullClassifier
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._version import __version__

__all__ = [
    "CertifiedReLUClassifier",
    "MonotoneHullClassifier",
    "__version__",
]
