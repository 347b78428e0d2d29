"""Inputs as a function of independent standard normals, where the samplers work."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from skprae._typing import Floats
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import GaussianMixtureLaw, MultivariateLaplace

_FARTHEST_SCORE = 37.0  # Beyond it a normal tail underflows.


def n_latent(inputs: Inputs) -> int:
    """The number of standard normals that `to_inputs` takes."""
    if inputs.marginals is not None:
        return inputs.n_features
    if isinstance(inputs.law, GaussianMixtureLaw | MultivariateLaplace):
        return inputs.n_features + 1  # The last one sets the component, or the scale.
    raise TypeError(
        f"This baseline needs a density, which {type(inputs.law).__name__} does not "
        "give. Use monte_carlo or skprae.certify."
    )


def to_inputs(inputs: Inputs, U: Floats) -> Floats:
    """Rows in the user's units, which have the inputs' law if U is standard normal."""
    if inputs.marginals is not None:
        if inputs.correlation is not None:
            U = U @ np.linalg.cholesky(inputs.correlation).T
        scores = U.T.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)
        pairs = zip(inputs.marginals, scores, strict=True)
        return np.column_stack([marginal.from_scores(z) for marginal, z in pairs])
    noise, extra = U[:, :-1], U[:, -1]
    if isinstance(inputs.law, GaussianMixtureLaw):
        picks = np.searchsorted(ndtri(np.cumsum(inputs.law.weights[:-1])), extra)
        X = np.empty_like(noise)
        for k, part in enumerate(inputs.law.components):
            X[picks == k] = part.mean + noise[picks == k] @ part.factor.T
        return X
    return np.sqrt(-log_ndtr(-extra))[:, None] * noise
