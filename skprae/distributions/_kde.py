"""scipy's kernel density estimate: a Gaussian on each data point."""

from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp, ndtr, softmax

from skprae._typing import Floats
from skprae.distributions._laws import Gaussian
from skprae.distributions._scipy import Univariate

_BLOCK = 2**20  # Pairs of a value and a data point that are held at once.
_REACH = 40  # Bandwidths beyond which a kernel has no mass that a float can hold.


class KernelMarginal(Univariate):
    """A ``gaussian_kde`` of one variable."""

    gapless = True
    written = frozenset({"pdf"})

    @staticmethod
    def reads(source: Any) -> bool:
        """Whether `source` is such a distribution."""
        return isinstance(source, stats.gaussian_kde) and source.d == 1

    def __init__(self, source: Any, label: str) -> None:
        self._points, self._weights = source.dataset[0], source.weights
        self._width = width = float(np.sqrt(source.covariance[0, 0]))
        if not 0 < width < np.inf:
            raise ValueError(f"The gaussian_kde of {label} has the bandwidth {width}.")
        self.support = (-np.inf, np.inf)
        self.breaks = width * np.unique(np.round(self._points / width))
        self.median = self.middle = self._quantile(0.5)
        self.quartiles = np.array([self._quantile(0.25), self._quantile(0.75)])

    def _quantile(self, share: float) -> float:
        return optimize.brentq(
            lambda x: ndtr((x - self._points) / self._width) @ self._weights - share,
            self._points.min() - _REACH * self._width,
            self._points.max() + _REACH * self._width,
            xtol=1e-14 * self._width,
        )

    def _evaluate(self, method: str, x: Floats) -> Any:
        blocks = np.array_split(x.ravel(), x.size * len(self._points) // _BLOCK + 1)
        sums = [
            np.exp(-0.5 * ((block[:, None] - self._points) / self._width) ** 2)
            @ self._weights
            for block in blocks
        ]
        log_scale = np.log(self._width * np.sqrt(2 * np.pi))
        return np.log(np.concatenate(sums)).reshape(x.shape) - log_scale

    def parameters(self) -> dict[str, Any]:
        points, weights = self._points.tolist(), self._weights.tolist()
        return {"width": self._width, "points": points, "weights": weights}

    def __str__(self) -> str:
        return f"gaussian_kde of {len(self._points)} points, width {self._width:.6g}"


class KernelLaw:
    """A ``gaussian_kde`` of several variables. A tilt moves and reweights kernels."""

    def __init__(self, kde: stats.gaussian_kde) -> None:
        self.n_features = int(kde.d)
        self._points = kde.dataset.T[kde.weights > 0]
        self._log_weights = np.log(kde.weights[kde.weights > 0])
        self._kernel = Gaussian(np.zeros(kde.d), kde.covariance)

    def __repr__(self) -> str:
        return f"gaussian_kde of {len(self._points)} points"

    def parameters(self) -> dict[str, Any]:
        return {
            "covariance": self._kernel.cov.tolist(),
            "points": self._points.tolist(),
            "weights": np.exp(self._log_weights).tolist(),
        }

    def _shares(self, s: Floats) -> Floats:
        return softmax(self._log_weights + self._points @ s)

    def cgf(self, s: Floats) -> float:
        of_points = logsumexp(self._log_weights + self._points @ s)
        return float(of_points) + self._kernel.cgf(s)

    def tilted_mean(self, s: Floats) -> Floats:
        return self._shares(s) @ self._points + self._kernel.tilted_mean(s)

    def _tilted_covariance(self, s: Floats) -> Floats:
        shares = self._shares(s)
        spread = self._points - shares @ self._points
        return self._kernel.cov + (spread.T * shares) @ spread

    def sample_tilted(
        self, s: Floats, n_samples: int, rng: np.random.Generator
    ) -> Floats:
        picks = rng.choice(len(self._points), n_samples, p=self._shares(s))
        return self._points[picks] + self._kernel.sample_tilted(s, n_samples, rng)
