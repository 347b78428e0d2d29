"""Inputs that are normal, or a mixture of normals, as both provers need them."""

import numpy as np
from scipy import stats

from skprae._proof.space import Space
from skprae._typing import Floats
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw
from skprae.distributions._marginal import Marginal
from skprae.distributions._standard import parameters

Mixture = list[tuple[float, Gaussian]]


def mixture_of(space: Space) -> Mixture | None:
    """The weights and components of the space's law. None for a law of another kind."""
    if type(law := space.law) is Gaussian:
        return [(1.0, law)]
    if type(law) is GaussianMixtureLaw:
        return list(zip(law.weights, law.components, strict=True))
    return None


def linear_rows(space: Space) -> tuple[Floats, Floats] | None:
    """A draw U of the space's law has the row ``U @ matrix + offset``. None if not."""
    if space.inputs.marginals is None:
        return np.eye(space.d), np.zeros(space.d)
    normals = [normal_parameters(marginal) for marginal in space.inputs.marginals]
    if None in normals:
        return None
    mean, scale = np.array(normals).T
    return np.diag(scale)[space.columns], mean


def normal_parameters(marginal: Marginal) -> tuple[float, float] | None:
    """The mean and standard deviation of a normal marginal. None for any other."""
    if marginal.constant is not None:
        return marginal.constant, 0.0
    source = getattr(marginal.law, "source", None)
    if type(getattr(source, "dist", None)) is type(stats.norm):
        _, loc, scale = parameters(source)
        return float(loc), float(scale)
    if type(source) in (stats.Normal, type(stats.Normal())):
        assert source is not None
        return float(source.mean()), float(source.standard_deviation())
    return None
