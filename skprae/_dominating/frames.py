"""A distribution in the coordinates w in which it is tilted.

A frame gives each box a sampler q and a bound b such that f <= b q on the box, where
f is the density. So b is at least the box's mass, and caps the likelihood ratio there.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import log_ndtr, ndtri_exp

from skprae._dominating.axes import LinearAxes, MarginalAxes
from skprae._jit import compiled
from skprae._typing import Bools, Floats, Ints
from skprae.distributions._inputs import Inputs
from skprae.distributions._laws import Gaussian, GaussianMixtureLaw
from skprae.distributions._tilt import (
    TiltableDistribution,
    best_tilt,
    check_offset,
    tilted_covariance,
)


class Boxes(NamedTuple):
    """Boxes (lo, hi] in w, each with its sampler."""

    lo: Floats
    hi: Floats
    tilt: Floats
    likeliest: Floats
    log_bound: Floats
    truncated: Bools  # The sampler is confined to the box, and is not the tilt.

    def take(self, rows: Ints | Bools) -> "Boxes":
        return Boxes._make(column[rows] for column in self)


class Frame:
    """Any tiltable law. A box's sampler is its best tilt, and b is Chernoff's bound."""

    max_boxes, max_starts = 2500, 240  # Each costs a Newton solve in Python.
    axes: LinearAxes | MarginalAxes

    def __init__(self, law: TiltableDistribution) -> None:
        self.law, zero = law, np.zeros(law.n_features)
        self.axes = LinearAxes(zero, zero + 1)
        self.mean = np.asarray(law.tilted_mean(zero), dtype=np.float64)
        variance = np.diag(tilted_covariance(law, zero, self.mean))
        self.spread = np.sqrt(np.maximum(variance, 1e-200))

    def cgf(self, tilts: Floats) -> Floats:
        return np.array([self.law.cgf(s) for s in tilts], dtype=np.float64)

    def rates(self, W: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        """For each point, the tilt whose mean it is and the rate function."""
        return self._best_tilts(
            W, W, np.broadcast_to(0.0 if near is None else near, W.shape)
        )

    def metric(self, s: Floats) -> Floats:
        """F such that F @ F.T is the inverse Hessian of the rate at the tilt s."""
        cov = tilted_covariance(self.law, s, np.asarray(self.law.tilted_mean(s)))
        values, vectors = np.linalg.eigh(cov / np.outer(self.spread, self.spread))
        return self.spread[:, None] * vectors * np.sqrt(values.clip(min=1e-12))

    def draw_tilted(
        self, tilts: Floats, picks: Ints, rng: np.random.Generator
    ) -> Floats:
        """One draw from each of ``tilts[picks]``."""
        W = np.empty((len(picks), len(self.mean)))
        for k, count in zip(*np.unique(picks, return_counts=True), strict=True):
            W[picks == k] = self.law.sample_tilted(tilts[k].copy(), int(count), rng)
        return W

    def boxes(self, lo: Floats, hi: Floats, near: Floats) -> Boxes:
        """Give each box its sampler. The search for a tilt may start at `near`."""
        tilts, levels = self._best_tilts(lo, hi, near)
        means = np.reshape([self.law.tilted_mean(s) for s in tilts], lo.shape)
        return Boxes(
            lo, hi, tilts, means.clip(lo, hi), -levels, np.zeros(len(lo), bool)
        )

    def draw_boxes(self, boxes: Boxes, picks: Ints, rng: np.random.Generator) -> Floats:
        """One draw from the sampler of each of ``boxes[picks]``."""
        return self.draw_tilted(boxes.tilt, picks, rng)

    def log_gain(self, boxes: Boxes, picks: Ints, W: Floats) -> Floats:
        """log(q / f) at each row of W, which lies in the box picked for it."""
        used, back = np.unique(picks, return_inverse=True)
        return (boxes.tilt[picks] * W).sum(axis=1) - self.cgf(boxes.tilt[used])[back]

    def _best_tilts(
        self, lo: Floats, hi: Floats, near: Floats
    ) -> tuple[Floats, Floats]:
        found = [
            best_tilt(self.law, *box) for box in zip(lo, hi, near.copy(), strict=True)
        ]
        tilts = np.reshape([s for s, _ in found], lo.shape)
        return tilts, np.array([level for _, level in found])


class GaussianFrame(Frame):
    """Normal scores with correlation R, where a box may also get a product envelope.

    With D diagonal and at most the inverse of R, and for any s and a = R s,

        log f(w) <= log f(a) - s @ (w - a) - (w - a) @ D @ (w - a) / 2.

    The right side is a multiple of independent normals, which can be drawn inside the
    box. For independent inputs it is f itself, and b is the exact mass.
    """

    max_boxes, max_starts = 40_000, 10**9
    law: Gaussian

    def __init__(self, correlation: Floats, axes: LinearAxes | MarginalAxes) -> None:
        super().__init__(Gaussian(np.zeros(len(correlation)), correlation))
        self.axes, self.precision = axes, np.linalg.inv(self.law.cov)
        self.width = np.empty(len(correlation))  # 1 / sqrt(D), by independent block.
        _, blocks = connected_components(correlation != 0)
        for block in np.unique(blocks)[:, None] == blocks:
            self.width[block] = np.linalg.norm(self.law.factor[np.ix_(block, block)], 2)
        self.log_excess = np.log(self.width / np.diag(self.law.factor)).sum()

    def cgf(self, tilts: Floats) -> Floats:
        return np.square(tilts @ self.law.factor).sum(axis=1) / 2

    def rates(self, W: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        tilts = W @ self.precision
        return tilts, (tilts * W).sum(axis=1) / 2

    def metric(self, s: Floats) -> Floats:
        return self.law.factor

    def draw_tilted(
        self, tilts: Floats, picks: Ints, rng: np.random.Generator
    ) -> Floats:
        noise = self.law.sample_tilted(self.mean, len(picks), rng)
        return tilts[picks] @ self.law.cov + noise

    def boxes(self, lo: Floats, hi: Floats, near: Floats) -> Boxes:
        s = _gaussian_tilts(self.law.cov, lo, hi)
        corner = np.where(s > 0, lo, np.where(s < 0, hi, 0.0))
        chernoff = self.cgf(s) - (s * corner).sum(axis=1)
        envelope = self._log_height(s) + _log_mass(*self._limits(lo, hi, s)).sum(axis=1)
        bound = np.minimum(envelope, chernoff)
        return Boxes(
            lo, hi, s, (s @ self.law.cov).clip(lo, hi), bound, envelope <= bound
        )

    def draw_boxes(self, boxes: Boxes, picks: Ints, rng: np.random.Generator) -> Floats:
        W, rows = self.draw_tilted(boxes.tilt, picks, rng), boxes.truncated[picks]
        lo, hi, s = (column[picks[rows]] for column in boxes[:3])
        z = _truncated_normal(*self._limits(lo, hi, s), rng)
        W[rows] = (self._center(s) + self.width * z).clip(np.nextafter(lo, np.inf), hi)
        return W

    def log_gain(self, boxes: Boxes, picks: Ints, W: Floats) -> Floats:
        s = boxes.tilt[picks]
        squares = np.square((W - self._center(s)) / self.width).sum(axis=1)
        envelope = self._log_height(s) - self.log_excess - squares / 2
        confined = envelope + self.rates(W)[1] - boxes.log_bound[picks]
        tilted = (s * W).sum(axis=1) - self.cgf(s)
        return np.where(boxes.truncated[picks], confined, tilted)

    def _center(self, s: Floats) -> Floats:
        return s @ self.law.cov - s * self.width**2

    def _log_height(self, s: Floats) -> Floats:
        """The envelope's integral over all of space."""
        return np.square(s * self.width).sum(axis=1) / 2 - self.cgf(s) + self.log_excess

    def _limits(self, lo: Floats, hi: Floats, s: Floats) -> tuple[Floats, Floats]:
        center = self._center(s)
        return (lo - center) / self.width, (hi - center) / self.width


def read_frames(inputs: Inputs) -> list[tuple[float, Frame]]:
    """The distribution as weighted frames: one, or one for each Gaussian component."""
    law = inputs.law
    if isinstance(law, GaussianMixtureLaw):
        pairs = zip(law.weights, law.components, strict=True)
        return [(float(weight), _standardized(part)) for weight, part in pairs]
    if isinstance(law, Gaussian):
        return [(1.0, _standardized(law))]
    if inputs.marginals is None:
        assert law is not None
        check_offset(law)
        return [(1.0, Frame(law))]
    correlation = inputs.correlation
    if correlation is None:
        correlation = np.eye(inputs.n_features)
    return [(1.0, GaussianFrame(correlation, MarginalAxes(inputs.marginals)))]


def _standardized(law: Gaussian) -> GaussianFrame:
    scale = np.sqrt(np.diag(law.cov))
    return GaussianFrame(law.cov / np.outer(scale, scale), LinearAxes(law.mean, scale))


def _log_mass(lo: Floats, hi: Floats) -> Floats:
    """log P(lo < Z < hi), from the nearer tail."""
    near, far = log_ndtr(np.minimum(hi, -lo)), log_ndtr(np.minimum(lo, -hi))
    with np.errstate(divide="ignore"):
        return near + np.log(-np.expm1(np.minimum(far - near, 0.0)))


def _truncated_normal(lo: Floats, hi: Floats, rng: np.random.Generator) -> Floats:
    share = np.log(rng.uniform(2.0**-53, 1, lo.shape)) + _log_mass(lo, hi)
    z = ndtri_exp(np.logaddexp(log_ndtr(np.minimum(lo, -hi)), share).clip(max=-1e-300))
    return np.where(lo <= -hi, z, -z)


@compiled
def _gaussian_tilts(R: Floats, lo: Floats, hi: Floats) -> Floats:
    """Coordinate ascent on Chernoff's level. Stopping early only loosens a bound."""
    tilts = np.zeros(lo.shape)
    for i in range(len(lo)):
        s, mean = tilts[i], np.zeros(len(R))
        for _ in range(5000):
            gain = 0.0
            for j in range(len(R)):
                free = mean[j] - s[j] * R[j, j]
                new = (min(max(free, lo[i, j]), hi[i, j]) - free) / R[j, j]
                step, s[j] = new - s[j], new
                if step != 0:
                    gain += step * step
                    for k in range(len(R)):
                        mean[k] += step * R[j, k]
            if gain < 1e-8:
                break
    return tilts
