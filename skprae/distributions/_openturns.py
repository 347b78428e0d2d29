"""OpenTURNS distributions, read through their methods with no import of OpenTURNS."""

import re
import textwrap
from typing import Any

import numpy as np
from scipy import linalg, stats

from skprae._typing import Floats
from skprae.distributions._scipy import Univariate

_METHODS = {
    "logpdf": "computeLogPDF",
    "logpmf": "computeLogPDF",
    "pmf": "computePDF",
    "cdf": "computeCDF",
    "sf": "computeComplementaryCDF",
}
_LISTED = ("UserDefined", "FiniteDiscreteDistribution", "Dirac")
# A sum, product, function or truncation stops where 1e-14 of each part is left, and
# that end cannot be told from a true one.
_CUT_OFF = 1e-13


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
    source = source.getMarginal(0)  # A copy: the user's own can be changed in place.
    if not source.isContinuous() and not source.isDiscrete():
        raise ValueError(
            f"The distribution of {label}, {source}, has both atoms and a density. "
            "Make the choice between them an input of its own."
        )
    if source.isDiscrete() and (_name(source) in _LISTED or not source.isIntegral()):
        atoms = np.ravel(source.getSupport()), np.array(source.getProbabilities())
        return Univariate(stats.rv_discrete(name=_name(source), values=atoms), label)
    return _OpenTurns(source)


def read_openturns_joint(source: Any) -> tuple[Any, Floats]:
    """The marginals, in a dict if the user has named all of them, and a correlation."""
    d = source.getDimension()
    correlation = np.eye(d) if d == 1 else _correlation(source)
    marginals = [source.getMarginal(j) for j in range(d)]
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
        f"{_name(copula)}. Give independent standard normal inputs, and apply its "
        "getInverseIsoProbabilisticTransformation() in the simulator."
    )


def _name(source: Any) -> str:
    return source.getImplementation().getClassName()
