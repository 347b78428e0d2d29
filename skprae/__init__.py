"""Guaranteed bounds on the probability of a rare failure of a simulator."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from skprae._entry_points.certify import certify
from skprae._entry_points.certify_curve import certify_curve
from skprae._entry_points.certify_design import certify_design
from skprae._entry_points.certify_model import certify_model
from skprae._entry_points.certify_quantile import certify_quantile
from skprae._entry_points.check_monotonicity import check_monotonicity
from skprae._entry_points.explore import explore
from skprae._entry_points.study import Study
from skprae._estimators.hull import MonotoneHullClassifier
from skprae._estimators.mixture_is import DominatingPointMixtureIS
from skprae._estimators.normal_scores import NormalScoreTransformer
from skprae._estimators.orienter import MonotoneOrienter
from skprae._estimators.relu import CertifiedReLUClassifier
from skprae._execution.program.program import Program
from skprae._legacy.pickles import find_moved_modules as _find_moved_modules
from skprae._results.curve import CurveResult, DesignResult
from skprae._results.monotonicity import MonotonicityReport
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
    "Program",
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
_SUBMODULES = (
    "baselines",
    "displays",
    "distributions",
    "exceptions",
    "planning",
    "problems",
)

_find_moved_modules()


def __getattr__(name: str) -> _ModuleType:
    """Load a submodule on first use, so that importing skprae stays quick."""
    if name not in _SUBMODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_SUBMODULES})
