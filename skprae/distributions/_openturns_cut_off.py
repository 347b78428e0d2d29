"""The mass that OpenTURNS leaves out of a law that it builds from others.

It works on a *range* of each part, which leaves out about 1e-14 at an open end,
and scales up the rest. All its formulas then agree, so only the structure shows it.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from skprae._typing import Floats
from skprae._warn import warn

_RANGE_TAIL = 1e-14
_MARGIN = 2  # Its formulas have few digits left there.
# A mixture forgets each component of weight under 1e-12. This allows for ten.
_DROPPED_WEIGHT = 1e-11
# A sum of discrete laws becomes a plain table. An end this light may have been cut.
_FADED_ATOM = 1e-6
_CUT_TABLE = 1e-11  # The range of Poisson(0.1) alone leaves out 2e-13.
_PARTS = ("getAntecedent", "getLeft", "getRight", "getDistribution")
_TABLES = ("UserDefined", "FiniteDiscreteDistribution")
# These weigh a cut law by a function, which can magnify what was cut without limit.
_BY_QUADRATURE = (
    "CompoundDistribution",
    "ConditionalDistribution",
    "DeconditionedDistribution",
    "PointConditionalDistribution",
    "PosteriorDistribution",
)


def implementation(source: Any) -> Any:
    """The object of the law's own class, which has the methods for its parts."""
    return (
        source.getImplementation() if hasattr(source, "getImplementation") else source
    )


def cut_off(source: Any) -> Floats:
    """The most mass that may be missing from the lower and from the upper tail."""
    law = implementation(source)
    name = law.getClassName()
    if name == "TruncatedDistribution":
        return _of_truncation(law)
    if name == "TruncatedNormal":
        return _of_truncated_normal(*law.getParameter())
    if name == "Mixture":
        losses = [_of_part(part) for part in law.getDistributionCollection()]
        return np.array(law.getWeights(), np.float64) @ losses + _DROPPED_WEIGHT
    if name in _TABLES:
        masses = np.array(law.getProbabilities())
        masses = masses[np.argsort(np.ravel(law.getSupport()))]
        return np.where(masses[[0, -1]] < _FADED_ATOM, _CUT_TABLE, 0.0)
    if name in _BY_QUADRATURE:
        warn(
            f"OpenTURNS computes a {name} by quadrature, whose error in the tails is "
            "unknown. Bounds are for the law as it computes it, and may miss for the "
            "one that you mean."
        )
    # A function of the parts can take what they lack to either side.
    return np.full(2, sum(_of_part(part).sum() for part in _parts(law)), np.float64)


def open_ends(law: Any) -> Floats:
    """The mass beyond each end of the range."""
    span = law.getRange()
    finite = np.array([span.getFiniteLowerBound(), span.getFiniteUpperBound()])
    low, high = span.getLowerBound()[0], span.getUpperBound()[0]
    # A discrete law takes a value just under an atom for the atom.
    below = law.computeCDF(low - 1e-6 * (high - low) * law.isDiscrete())
    beyond = below, law.computeComplementaryCDF(high)
    return _MARGIN * np.fmax(beyond, _RANGE_TAIL) * ~finite.all(axis=1)


def _parts(law: Any) -> list[Any]:
    if hasattr(law, "getDistributionCollection"):
        return list(law.getDistributionCollection())
    return [getattr(law, method)() for method in _PARTS if hasattr(law, method)]


def _of_part(part: Any) -> Floats:
    if (d := part.getDimension()) > 1:
        return np.sum([_of_part(part.getMarginal(j)) for j in range(d)], axis=0)
    return cut_off(part) + open_ends(part)


def _of_truncation(law: Any) -> Floats:
    parent, span = law.getDistribution(), law.getRange()
    whole = parent.getRange()
    reaches = [
        span.getLowerBound()[0] <= whole.getLowerBound()[0],
        span.getUpperBound()[0] >= whole.getUpperBound()[0],
    ]
    lost = cut_off(parent) + open_ends(parent) * reaches
    return _share(lost, parent.computeProbability(span))


def _of_truncated_normal(mu: float, sigma: float, a: float, b: float) -> Floats:
    """A truncation of a normal turns into this, with the cut as an ordinary end."""
    low, high = (a - mu) / sigma, (b - mu) / sigma
    was_cut = np.isclose(ndtr([low, -high]), _RANGE_TAIL, rtol=1e-3, atol=0)
    kept = ndtr(-low) - ndtr(-high) if low > 0 else ndtr(high) - ndtr(low)
    return _share(_MARGIN * _RANGE_TAIL * was_cut, kept)


def _share(lost: Floats, kept: float) -> Floats:
    return lost / max(kept + lost.max(), np.finfo(np.float64).tiny)
