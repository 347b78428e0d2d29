"""A distribution as Gaussian components, each a map of standard normals."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import log_softmax

from skprae._models.affine import Affine
from skprae._models.rows import normal_parameters
from skprae._proof.space import Space
from skprae._typing import Floats
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw


class Component(NamedTuple):
    """``mean + u @ root`` follows the space's law, and `to_rows` gives its row."""

    log_weight: float
    mean: Floats
    root: Floats
    to_rows: Affine

    def whitened(self, points: Floats) -> Floats:
        centred = (points - self.mean).T
        return linalg.solve_triangular(self.root, centred, trans="T").T


def components_of(space: Space) -> list[Component] | None:
    """None unless the inputs are normal, or a mixture of normals."""
    law, marginals = space.law, space.inputs.marginals
    if isinstance(law, GaussianMixtureLaw):
        same = Affine.rounded(np.eye(space.d), 0.0)
        pairs = zip(law.weights, law.components, strict=True)
        return [_component(weight, part, same) for weight, part in pairs]
    if marginals is None or not isinstance(law, Gaussian):
        return None
    normals = [normal_parameters(marginal) for marginal in marginals]
    if None in normals:
        return None
    mean, scale = np.array(normals).T
    return [_component(1.0, law, Affine.rounded(np.diag(scale)[space.columns], mean))]


def _component(weight: float, law: Gaussian, to_rows: Affine) -> Component:
    root = law.factor.T
    to_law = Affine.rounded(root, law.mean)
    return Component(float(np.log(weight)), law.mean, root, to_law.then(to_rows))


def log_shares(components: list[Component], whitened: list[Floats]) -> Floats:
    """For each component and point, its share of the density there."""
    logs = [
        part.log_weight - np.log(np.diag(part.root)).sum() - (U**2).sum(axis=1) / 2
        for part, U in zip(components, whitened, strict=True)
    ]
    return log_softmax(logs, axis=0)
