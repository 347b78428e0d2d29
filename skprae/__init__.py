"""Guaranteed bounds on the probability of a rare failure of a simulator."""

from skprae._entry_points.certify import certify
from skprae._entry_points.certify_curve import certify_curve
from skprae._entry_points.certify_design import certify_design
from skprae._entry_points.certify_model import certify_model
from skprae._entry_points.certify_quantile import certify_quantile
from skprae._entry_points.check_monotonicity import (
    MonotonicityReport,
    check_monotonicity,
)
from skprae._entry_points.explore import explore
from skprae._entry_points.study import Study
from skprae._estimators.hull import MonotoneHullClassifier
from skprae._estimators.mixture_is import DominatingPointMixtureIS
from skprae._estimators.normal_scores import NormalScoreTransformer
from skprae._estimators.orienter import MonotoneOrienter
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._legacy.pickles import find_moved_modules as _find_moved_modules
from skprae._results.curve import CurveResult, DesignResult
from skprae._results.result import Result
from skprae._version import __version__

__all__ = [
    "CertifiedReLUClassifier",
    "CurveResult",
    "DesignResult",
    "DominatingPointMixtureIS",
    "MonotoneHullClassifier",
    "MonotoneOrienter",
    "MonotonicityReport",
    "NormalScoreTransformer",
    "Result",
    "Study",
    "__version__",
    "certify",
    "certify_curve",
    "certify_design",
    "certify_model",
    "certify_quantile",
    "check_monotonicity",
    "explore",
]

_find_moved_modules()
