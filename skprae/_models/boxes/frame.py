"""The coordinates in which boxes are cut.

A frame has *inputs*, which `front` takes to those of the estimator, and a *coordinate*
for each input that varies. Coordinates are standard normal, or for a mixture have mean
0 and variance 1, and never fall as their input rises.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from skprae._models.affine import EPS, Affine
from skprae._models.normals import linear_rows, mixture_of
from skprae._models.reading import Unreadable
from skprae._proof.axes import FARTHEST, Axis
from skprae._proof.space import Space
from skprae._typing import Floats

_MAX_CONDITION = 1e5  # Of a change of coordinates, which multiplies rounding errors.
_BEYOND_ALL_SCORES = 40


class WeightedNormal(NamedTuple):
    weight: float
    mean: Floats
    cov: Floats


class ScoreFrame:
    """The user's inputs and their scores. `components` is None if independent."""

    has_user_inputs = True

    def __init__(self, space: Space, front: Affine) -> None:
        self.space, self.front, self.d = space, front, space.d
        self.columns, self.typical = space.columns, space.typical
        self.axes: list[Axis] = list(space.axes)
        self.discrete = space.atomic[space.columns]
        self.components = None if space.independent else _components(space)

    def to_scores(self, V: Floats) -> Floats:
        return V

    def from_scores(self, Z: Floats) -> Floats:
        return Z


class LinearFrame:
    """Inputs ``U @ matrix + offset`` that are jointly normal, or a mixture of such.

    U is in the coordinates of the space's law.
    """

    def __init__(
        self, space: Space, front: Affine, matrix: Floats, offset: Floats
    ) -> None:
        self.space, self.front, self.d = space, front, space.d
        self.has_user_inputs = False
        parts = _components(space)
        mean, cov = _moments(parts)
        self.columns, self.typical = np.arange(self.d), mean @ matrix + offset
        scale = np.sqrt(np.diag(matrix.T @ cov @ matrix))
        self.axes: list[Axis] = [
            _Standardised(*pair) for pair in zip(self.typical, scale, strict=True)
        ]
        self.discrete = np.zeros(self.d, bool)
        self._mean, self._matrix = mean, matrix / scale
        unitless = np.sqrt(np.diag(cov))[:, None] * self._matrix
        if not (scale > 0).all() or np.linalg.cond(unitless) > _MAX_CONDITION:
            raise Unreadable("the inputs of its trees are nearly collinear")
        self._inverse = np.linalg.inv(self._matrix)
        self.components: list[WeightedNormal] | None = [
            WeightedNormal(
                w, (m - mean) @ self._matrix, self._matrix.T @ c @ self._matrix
            )
            for w, m, c in parts
        ]

    def to_scores(self, V: Floats) -> Floats:
        return self.space.from_law(V @ self._inverse + self._mean)

    def from_scores(self, Z: Floats) -> Floats:
        return (self.space.to_law(Z) - self._mean) @ self._matrix


Frame = ScoreFrame | LinearFrame


def frame_of_inputs(space: Space, front: Affine) -> Frame:
    """A frame whose inputs are the user's."""
    if space.inputs.marginals is not None:
        return ScoreFrame(space, front)
    frame = LinearFrame(space, front, np.eye(space.d), np.zeros(space.d))
    frame.has_user_inputs = True
    return frame


def frame_of_features(space: Space, front: Affine) -> Frame:
    """A frame in which each input of the estimator depends on one coordinate."""
    used = (front.matrix != 0) | (front.matrix_error != 0)
    if used[space.columns].sum(axis=0).max() <= 1:
        return frame_of_inputs(space, front)
    if (linear := linear_rows(space)) is None:
        raise Unreadable(
            "a step mixes the inputs of its trees, and they are not normal"
        )
    to_rows, center = linear
    mean, cov = _moments(parts := _components(space))
    sizes = [np.abs(m) + _BEYOND_ALL_SCORES * np.sqrt(np.diag(c)) for _, m, c in parts]
    size = np.abs(center) + np.max(sizes, axis=0) @ to_rows
    own_error = EPS * len(size) * (size @ np.abs(front.matrix) + np.abs(front.offset))
    matrix = to_rows @ front.matrix
    n_features = matrix.shape[1]
    # Fill up with directions that are uncorrelated with the features.
    factor = np.linalg.cholesky(cov)
    whitened = factor.T @ matrix
    lengths = np.maximum(np.linalg.norm(whitened, axis=0), np.finfo(float).tiny)
    rest = np.linalg.solve(factor.T, null_space((whitened / lengths).T))
    if n_features + rest.shape[1] != space.d:
        raise Unreadable("its trees have more inputs than there are inputs that vary")
    pick = Affine.exact(np.eye(space.d, n_features), np.zeros(n_features))
    return LinearFrame(
        space,
        pick._replace(offset_error=front.error(size) + own_error),
        np.hstack([matrix, rest]),
        np.append(front(center), -mean @ rest),
    )


def _components(space: Space) -> list[WeightedNormal]:
    if (mixture := mixture_of(space)) is None:
        raise Unreadable(f"boxes cannot be weighed under a {type(space.law).__name__}")
    return [WeightedNormal(weight, part.mean, part.cov) for weight, part in mixture]


def _moments(parts: list[WeightedNormal]) -> tuple[Floats, Floats]:
    mean = np.sum([w * m for w, m, _ in parts], axis=0)
    covs = [w * (c + np.outer(m - mean, m - mean)) for w, m, c in parts]
    return mean, np.sum(covs, axis=0)


class _Standardised:
    limits = (-FARTHEST, FARTHEST)

    def __init__(self, mean: float, scale: float) -> None:
        self._mean, self._scale = mean, scale

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        z = (x - self._mean) / self._scale
        return z, z

    def value(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self._mean + self._scale * z
