"""OpenTURNS distributions, read through their methods with no import of OpenTURNS."""

import re
import textwrap
from typing import Any

import numpy as np
from scipy import linalg, stats

from skprae._typing import Floats
from skprae._warn import warn
from skprae.distributions._openturns_cut_off import cut_off, implementation, open_ends
from skprae.distributions._scipy import Univariate

_METHODS = {
    "logpdf": "computeLogPDF",
    "logpmf": "computeLogPDF",
    "pmf": "computePDF",
    "cdf": "computeCDF",
    "sf": "computeComplementaryCDF",
}
_LISTED = ("UserDefined", "FiniteDiscreteDistribution", "Dirac")
# Some families stop where 1e-14 is left, and that end cannot be told from a true one.
_CUT_OFF = 1e-13
_LARGE_CUT_OFF = 1e-10  # More than any law loses unless a truncation magnifies it.


def is_openturns(source: Any) -> bool:
    return hasattr(source, "computeComplementaryCDF") and not isinstance(source, type)


class _OpenTurns(Univariate):
    """A continuous distribution, or one on the integers."""

    def __init__(self, source: Any) -> None:
        self.source, self.discrete = source, source.isDiscrete()
        # Where the support is not finite, the range only says where little is left.
        span = source.getRange()
        low, high = span.getLowerBound()[0], span.getUpperBound()[0]
        self.support = (
            low if span.getFiniteLowerBound()[0] else -np.inf,
            high if span.getFiniteUpperBound()[0] else np.inf,
        )
        quartiles = np.array([source.computeQuantile(q / 4)[0] for q in (1, 2, 3)])
        self.median = self.middle = float(quartiles[1])
        self.quartiles = quartiles[::2]
        if not self.discrete:
            self.breaks = np.array(source.getSingularities())
            outside = np.array([low, high]) + (high - low) * np.array([-1e-3, 1e-3])
            goes_on = self("logpdf", outside) > np.log(np.finfo(np.float64).tiny)
            self.cut_off = np.where(goes_on, 0.0, _CUT_OFF)

    def __str__(self) -> str:
        return textwrap.shorten(str(self.source), 120)  # Some print all their data.

    def _evaluate(self, method: str, x: Floats) -> Any:
        try:
            values = getattr(self.source, _METHODS[method])(x.reshape(-1, 1))
        except TypeError as error:  # How OpenTURNS refuses a value.
            raise ValueError(str(error)) from error
        return np.asarray(values).reshape(x.shape)


def read_openturns_marginal(source: Any, label: str) -> Univariate:
    """A distribution of one input."""
    if source.getDimension() != 1:
        raise TypeError(f"The distribution of {label} must be univariate: {source}.")
    lost = cut_off(source)
    if lost.max() > _LARGE_CUT_OFF:
        warn(
            f"OpenTURNS may have cut a mass of {lost.max():.2g} off the distribution "
            f"of {label}, since it cuts a law's tails before it truncates it. That "
            "mass stays undecided. scipy.stats.truncate and truncnorm keep the tails."
        )
    # A copy, since the user's own can be changed in place. It may simplify the law.
    law = _read_univariate(source.getMarginal(0), label)
    law.cut_off = np.maximum(law.cut_off, lost)
    return law


def _read_univariate(source: Any, label: str) -> Univariate:
    if not source.isContinuous() and not source.isDiscrete():
        raise ValueError(
            f"The distribution of {label}, {source}, has both atoms and a density. "
            "Make the choice between them an input of its own."
        )
    if source.isDiscrete() and (_name(source) in _LISTED or not source.isIntegral()):
        atoms = np.ravel(source.getSupport()), np.array(source.getProbabilities())
        law = Univariate(stats.rv_discrete(name=_name(source), values=atoms), label)
        law.cut_off = open_ends(source)  # Only the atoms in the range are listed.
        return law
    return _OpenTurns(source)


def read_openturns_joint(source: Any) -> tuple[Any, Floats]:
    """The marginals, in a dict if the user has named all of them, and a correlation."""
    d = source.getDimension()
    correlation = np.eye(d) if d == 1 else _correlation(source)
    marginals = [source] if d == 1 else [source.getMarginal(j) for j in range(d)]
    names = list(source.getDescription())
    if len(set(names)) < d or any(re.fullmatch(r"([Xvy]\d+)?", n) for n in names):
        return marginals, correlation
    return dict(zip(names, marginals, strict=True)), correlation


def _correlation(source: Any) -> Floats:
    if source.hasIndependentCopula():
        return np.eye(source.getDimension())
    copula = source.getCopula()
    if _name(copula) == "NormalCopula":
        return np.array(copula.getShapeMatrix())
    if _name(copula) == "BlockIndependentCopula":
        blocks = copula.getImplementation().getCopulaCollection()
        return linalg.block_diag(*map(_correlation, blocks))
    raise ValueError(
        f"An OpenTURNS distribution needs an independent or a normal copula. Got a "
        f"{_name(copula)}. Give independent standard normal inputs, and apply "
        "ot.InverseRosenblattEvaluation(distribution) to them in the simulator. "
        "monotonic_cst and convex are then about those normal inputs. It runs out of "
        "digits for failures rarer than about 1e-12."
    )


def _name(source: Any) -> str:
    return implementation(source).getClassName()
