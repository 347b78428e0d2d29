"""The formulas of the commonest families, called without scipy's checks.

Those checks take most of a call's time, and a study makes thousands of calls. The
formulas are the methods that ``rv_continuous`` asks a subclass to write.
"""

from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats

_NAMES = """
    beta expon gamma genextreme gumbel_l gumbel_r lognorm norm rayleigh t triang
    truncnorm uniform weibull_min
"""
_FAMILIES = {type(getattr(stats, name)) for name in _NAMES.split()}


def parameters(frozen: Any) -> tuple[list[Any], Any, Any]:
    """The shapes, loc and scale, whether given by position or by name."""
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    return [given[name] for name in names], given.get("loc", 0), given.get("scale", 1)


class Standard:
    """A frozen distribution, as its family's standard form with a loc and a scale."""

    @staticmethod
    def reads(source: Any) -> bool:
        """Whether `source` is such a distribution."""
        return type(source.dist) in _FAMILIES

    def __init__(self, source: Any) -> None:
        self._family = family = source.dist
        shapes, self._loc, self._scale = parameters(source)
        self._shapes = [np.array([shape]) for shape in shapes]
        self._ends = family.support(*shapes)

    def evaluate(self, method: str, x: Floats) -> Floats | None:
        """What scipy's method returns. None unless all of x is inside its range."""
        inverse = method in ("ppf", "isf")
        u = x.ravel() if inverse else (x.ravel() - self._loc) / self._scale
        low, high = (0, 1) if inverse else self._ends
        if not (low < u.min() and u.max() < high):
            return None
        values = getattr(self._family, f"_{method}")(u, *self._shapes)
        values = np.broadcast_to(values, u.shape).reshape(x.shape)
        if method == "logpdf":
            return values - np.log(self._scale)
        return values * self._scale + self._loc if inverse else values
