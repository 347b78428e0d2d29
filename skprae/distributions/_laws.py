"""The joint distributions whose tilts have closed forms."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import softmax

from skprae._typing import Floats


def cholesky(matrix: Floats, what: str) -> Floats:
    """The lower factor of a covariance, or an error that says what is wrong."""
    if not np.isfinite(matrix).all():
        raise ValueError(f"The {what} contains NaN or infinity.")
    if (np.diag(matrix) <= 0).any():
        raise ValueError(
            f"The {what} is not positive definite: its diagonal is {np.diag(matrix)}."
        )
    # Judge it as a correlation, because the inputs' units may differ by any factor.
    scale = np.sqrt(np.diag(matrix))
    unit = matrix / np.outer(scale, scale)
    if not np.allclose(unit, unit.T, rtol=0, atol=1e-6):
        raise ValueError(f"The {what} is not symmetric.")
    unit = (unit + unit.T) / 2
    least = np.linalg.eigvalsh(unit)[0]
    if least < -1e-10:
        raise ValueError(
            f"The {what} is not positive definite: it is indefinite, with eigenvalue "
            f"{least:.3g}. No inputs can have all of these correlations at once."
        )
    if least < 1e-10:
        raise ValueError(
            f"The {what} is not positive definite: it is singular, so one input is a "
            "function of the others. Drop that input and compute it in the simulator."
        )
    return scale[:, None] * np.linalg.cholesky(unit)


class Gaussian:
    """N(mean, cov). A tilt moves the mean."""

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self.mean = np.array(mean, dtype=np.float64)
        if not np.isfinite(self.mean).all():
            raise ValueError(f"The mean contains NaN or infinity: {self.mean}.")
        self.n_features = len(self.mean)
        self.factor = cholesky(np.array(cov, dtype=np.float64), "covariance matrix")
        self.cov = self.factor @ self.factor.T

    def __repr__(self) -> str:
        return f"Gaussian in {self.n_features} dimensions"

    def whiten(self, X: Floats) -> Floats:
        """The standard normal points that these rows are the images of."""
        centred = (X - self.mean).T
        return solve_triangular(self.factor, centred, lower=True, check_finite=False).T

    def logpdf(self, X: Floats) -> Floats:
        log_volume = np.log(np.sqrt(2 * np.pi) * np.diag(self.factor)).sum()
        return -(self.whiten(X) ** 2).sum(axis=1) / 2 - log_volume

    def cgf(self, s: Floats) -> float:
        return float(s @ self.mean + s @ self.cov @ s / 2)

    def tilted_mean(self, s: Floats) -> Floats:
        return self.mean + self.cov @ s

    def _tilted_covariance(self, s: Floats) -> Floats:
        return self.cov

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        noise = rng.standard_normal((n_samples, self.n_features))
        return self.tilted_mean(s) + noise @ self.factor.T


class GaussianMixtureLaw:
    """A mixture of Gaussians. A tilt moves each mean, and changes the weights."""

    def __init__(self, weights: ArrayLike, means: ArrayLike, covs: ArrayLike) -> None:
        shares = np.array(weights, dtype=np.float64)
        if not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-5):
            raise ValueError(f"Mixture weights must be shares that sum to 1: {shares}.")
        parts = zip(shares, np.asarray(means), np.asarray(covs), strict=True)
        self.components = [Gaussian(m, c) for share, m, c in parts if share > 0]
        self.weights = shares[shares > 0] / shares.sum()
        self.n_features = self.components[0].n_features

    def __repr__(self) -> str:
        return f"mixture of {len(self.weights)} Gaussians"

    def weighted_logpdfs(self, X: Floats) -> Floats:
        """Of weight times density, with a row for each component."""
        logs = [part.logpdf(X) for part in self.components]
        return np.log(self.weights)[:, None] + logs

    def logpdf(self, X: Floats) -> Floats:
        return np.logaddexp.reduce(self.weighted_logpdfs(X))

    def _log_terms(self, s: Floats) -> Floats:
        return np.log(self.weights) + [part.cgf(s) for part in self.components]

    def cgf(self, s: Floats) -> float:
        return float(np.logaddexp.reduce(self._log_terms(s)))

    def tilted_mean(self, s: Floats) -> Floats:
        means = np.array([part.tilted_mean(s) for part in self.components])
        return softmax(self._log_terms(s)) @ means

    def _tilted_covariance(self, s: Floats) -> Floats:
        shares = softmax(self._log_terms(s))
        means = np.array([part.tilted_mean(s) for part in self.components])
        spread = means - shares @ means
        within = np.tensordot(shares, [part.cov for part in self.components], 1)
        return within + (spread.T * shares) @ spread

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        picks = rng.choice(len(self.weights), n_samples, p=softmax(self._log_terms(s)))
        X = np.empty((n_samples, self.n_features))
        for k, part in enumerate(self.components):
            X[picks == k] = part.sample_tilted(s, int(np.sum(picks == k)), rng)
        return X


class Gamma:
    """Independent Gamma inputs, tilted in their own units as in the paper.

    A tilt lowers each rate. The methods are those of `TiltableDistribution`. A list of
    ``scipy.stats.gamma`` marginals is the same distribution, and gives tighter bounds.

    Parameters
    ----------
    shape : float or array-like of shape (n_features,)
        The shape of each input.
    rate : float or array-like of shape (n_features,), default=1.0
        The rate of each input, which is one over its scale.

    Examples
    --------
    >>> from skprae.distributions import Gamma, rate_function
    >>> round(rate_function(Gamma(2), [30.0]), 3)
    22.584
    """

    def __init__(self, shape: ArrayLike, rate: ArrayLike = 1.0) -> None:
        both = np.array(np.broadcast_arrays(np.atleast_1d(shape), rate), np.float64)
        if both.ndim != 2 or not (np.isfinite(both) & (both > 0)).all():
            raise ValueError(f"Shapes and rates must be positive: {both.tolist()}.")
        self.shape, self.rate = both
        self.n_features = len(self.shape)

    def __repr__(self) -> str:
        return f"Gamma(shape={self.shape.tolist()}, rate={self.rate.tolist()})"

    def cgf(self, s: Floats) -> float:
        """``-shape @ log(1 - s / rate)``, and infinite where that is undefined."""
        if (s >= self.rate).any():
            return np.inf
        return float(-self.shape @ np.log1p(-s / self.rate))

    def tilted_mean(self, s: Floats) -> Floats:
        """The gradient of `cgf`."""
        return self.shape / (self.rate - s)

    def _tilted_covariance(self, s: Floats) -> Floats:
        return np.diag(self.shape / (self.rate - s) ** 2)

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw with rates ``rate - s``."""
        return rng.gamma(self.shape, 1 / (self.rate - s), (n_samples, self.n_features))


class MultivariateLaplace:
    """The symmetric Laplace distribution: ``sqrt(W) * N(0, I)`` with W exponential.

    The inputs have mean 0 and variance 1. They are uncorrelated but not independent,
    since one W scales them all. The methods are those of `TiltableDistribution`.

    Parameters
    ----------
    n_features : int
        The number of inputs.

    Examples
    --------
    >>> import numpy as np
    >>> from skprae.distributions import MultivariateLaplace
    >>> MultivariateLaplace(2).tilted_mean(np.array([1.0, 0.0]))
    array([2., 0.])
    """

    def __init__(self, n_features: int) -> None:
        if not isinstance(n_features, (int, np.integer)) or n_features < 1:
            raise ValueError(f"n_features must be a positive integer: {n_features!r}.")
        self.n_features: int = int(n_features)

    def __repr__(self) -> str:
        return f"MultivariateLaplace({self.n_features})"

    def cgf(self, s: Floats) -> float:
        """``-log(1 - s @ s / 2)``, and infinite where that is undefined."""
        half = np.dot(s, s) / 2
        return float(-np.log1p(-half)) if half < 1 else np.inf

    def tilted_mean(self, s: Floats) -> Floats:
        """The gradient of `cgf`."""
        return np.asarray(s) / (1 - np.dot(s, s) / 2)

    def _tilted_covariance(self, s: Floats) -> Floats:
        rate = 1 - s @ s / 2
        return np.eye(len(s)) / rate + np.outer(s, s) / rate**2

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw W with rate ``1 - s @ s / 2``, and then from ``N(W s, W I)``."""
        w = rng.exponential(1 / (1 - np.dot(s, s) / 2), (n_samples, 1))
        return w * s + np.sqrt(w) * rng.standard_normal((n_samples, self.n_features))
