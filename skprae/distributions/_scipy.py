"""One face for scipy's classic and new-style univariate distributions."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.distributions._pickling import repaired
from skprae.distributions._standard import Standard

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


class Univariate:
    """A checked scipy distribution, called by the classic method names.

    Attributes
    ----------
    support : tuple of float
    median : float
    middle : float
        Where the two tails meet: near the median.
    written : set of str
        Which of "pdf", "cdf", "sf" and "ppf" have a formula of their own. scipy
        derives the others, so they are no second opinion.
    gapless : bool
        Whether the density is known to hide no mass: beyond the last of `breaks` it
        has no atom, spike or gap. That holds for scipy's classic families.
    breaks : ndarray
        Values at which the density may jump, or that lead to all its narrow parts.
    cut_off : ndarray
        Mass that all formulas may have left out, below and above.
    least_rounding : float
        A mass that no formula is taken to resolve.
    """

    family: Any = None
    classic = discrete = gapless = False
    written = frozenset({"pdf", "cdf", "sf"})
    breaks: Floats = np.empty(0)
    cut_off: Floats = np.zeros(2)
    least_rounding = 0.0
    _standard: Standard | None = None

    def __init__(self, source: Any, label: str) -> None:
        if hasattr(source, "xk") or isinstance(source, stats.rv_histogram):
            source = source()  # These have no parameters left to give.
        if isinstance(source, (type, stats.rv_continuous, stats.rv_discrete)):
            name = getattr(source, "name", None) or getattr(source, "__name__", "dist")
            raise TypeError(
                f"The distribution of {label} has not been given its parameters. "
                f"Call it, as in {name}(...)."
            )
        self.family = getattr(source, "dist", None)
        self.classic = isinstance(self.family, (stats.rv_continuous, stats.rv_discrete))
        if not self.classic and not hasattr(source, "iccdf"):
            raise TypeError(
                f"The distribution of {label} must be a univariate scipy.stats "
                f"distribution, or a number for a constant. Got {source!r}."
            )
        self.source = source if self.classic else repaired(source)
        with np.errstate(all="ignore"):
            low, high = self.source.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(
                f"The distribution of {label} has arrays as parameters. "
                "Give one distribution for each input."
            )
        self.support = (float(low), float(high))
        self.discrete = isinstance(self.family, stats.rv_discrete) or any(
            base.__name__ == "DiscreteDistribution" for base in type(source).__mro__
        )
        if self.classic:
            self._read_family(label)
        self.median = self.middle = float(self("ppf", np.array([0.5]))[0])
        if np.isnan(self.median) and self.gapless and low <= high:
            # scipy's search for a quantile fails for some valid parameters.
            draws = np.sort(self.source.rvs(size=401, random_state=0)).astype(float)
            self.median = self.middle = float(draws[200])
            self.quartiles = draws[[100, 300]]
        # scipy answers NaN to invalid parameters, and raises nothing.
        if np.isnan(self.support).any() or not np.isfinite(self.median):
            raise ValueError(
                f"The distribution of {label}, {self}, has invalid parameters, such "
                "as a scale that is zero or negative. Give a constant input as a "
                "plain number."
            )

    def _read_family(self, label: str) -> None:
        family = type(self.family)
        base = stats.rv_discrete if self.discrete else stats.rv_continuous
        density = "pmf" if self.discrete else "pdf"
        methods = {f"_{density}": "pdf", f"_log{density}": "pdf", "_ppf": "ppf"}
        methods |= {"_cdf": "cdf", "cdf": "cdf", "_sf": "sf", "sf": "sf"}
        self.written = frozenset(
            name
            for method, name in methods.items()
            if getattr(family, method) is not getattr(base, method)
        )
        if not self.written & {"pdf", "cdf"}:
            raise TypeError(f"The distribution of {label} needs a _{density} or _cdf.")
        self.gapless = family.__module__.startswith("scipy.")
        # Its density is differences of a rough cdf, which add up to 1 however wrong.
        self.gapless &= family is not type(stats.kstwo)
        if Standard.reads(self.source) and self.support[0] < self.support[1]:
            self._standard = Standard(self.source)
        if isinstance(self.family, stats.rv_histogram):
            edges, (low, high) = self.family._hbins, self.support
            stretch = (high - low) / (edges[-1] - edges[0])
            self.breaks = low + stretch * (edges - edges[0])

    @cached_property
    def quartiles(self) -> Floats:
        """The lower and the upper. Rough ones will do: they only set a scale."""
        return self("ppf", np.array([0.25, 0.75]))

    def __call__(self, method: str, x: Floats) -> Floats:
        """Evaluate a method quietly. Callers check what comes back."""
        if not x.size:
            return np.empty(x.shape)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return np.array(self._evaluate(method, x), dtype=np.float64)
            except (ArithmeticError, RuntimeError, SystemError, ValueError):
                # Root finders and Boost raise for a whole array over one far value.
                if x.size == 1:
                    return np.full(x.shape, np.nan)
        halves = np.array_split(x.ravel(), 2)
        return np.concatenate([self(method, half) for half in halves]).reshape(x.shape)

    def _evaluate(self, method: str, x: Floats) -> Any:
        values = self._standard and self._standard.evaluate(method, x)
        if values is not None:
            return values
        name = method if self.classic else _NEW_NAMES.get(method, method)
        return getattr(self.source, name)(x)

    def __str__(self) -> str:
        if not self.classic:
            return " ".join(str(self.source).split())
        arguments = [str(value) for value in self.source.args]
        arguments += [f"{name}={value}" for name, value in self.source.kwds.items()]
        return f"{self.source.dist.name}({', '.join(arguments)})"
