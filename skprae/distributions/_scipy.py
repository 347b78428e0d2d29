"""One face for scipy's classic and new-style univariate distributions."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.distributions._portable import portable, repaired

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


class Univariate:
    """A checked scipy distribution, called by the classic method names."""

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
        self.median = float(self("ppf", np.array([0.5]))[0])
        # scipy answers NaN to invalid parameters, and raises nothing.
        if np.isnan(self.support).any() or not np.isfinite(self.median):
            raise ValueError(
                f"The distribution of {label}, {self}, has invalid parameters, such "
                "as a scale that is zero or negative. Give a constant input as a "
                "plain number."
            )
        self.discrete = isinstance(self.family, stats.rv_discrete) or any(
            base.__name__ == "DiscreteDistribution" for base in type(source).__mro__
        )

    @property
    def gapless(self) -> bool:
        """scipy's classic families hide no mass behind a gap. Any other may."""
        return self.classic and type(self.family).__module__.startswith("scipy.")

    def __call__(self, method: str, x: Floats) -> Floats:
        """Evaluate a method quietly. Callers check what comes back."""
        if not x.size:
            return np.empty(x.shape)
        name = method if self.classic else _NEW_NAMES.get(method, method)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return np.array(getattr(self.source, name)(x), dtype=np.float64)
            except (ArithmeticError, RuntimeError, ValueError):
                # Root finders and Boost raise for a whole array over one far value.
                if x.size == 1:
                    return np.full(x.shape, np.nan)
        halves = np.array_split(x.ravel(), 2)
        return np.concatenate([self(method, half) for half in halves]).reshape(x.shape)

    def __str__(self) -> str:
        if not self.classic:
            return " ".join(str(self.source).split())
        arguments = [str(value) for value in self.source.args]
        arguments += [f"{name}={value}" for name, value in self.source.kwds.items()]
        return f"{self.source.dist.name}({', '.join(arguments)})"

    def __getstate__(self) -> Any:
        return portable(self.__dict__)
