"""The distance of an input from a centre, and single scores for intervals."""

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._typing import Floats
from skprae.distributions._marginal import MAX_SCORE, Marginal
from skprae.distributions._masses.one_tail import NEGLIGIBLE


class Folded:
    """Normal scores of ``abs(x - center)``, to and from x itself."""

    def __init__(self, marginal: Marginal, center: float) -> None:
        self.marginal, self.center = marginal, center

    def score_interval(self, x: Floats) -> tuple[Floats, Floats]:
        """Scores of the mass strictly nearer the centre than x, and no farther.

        As for a marginal, they are the most and the least that each can be.
        """
        mirror = 2 * self.center - x
        low, high = np.minimum(x, mirror), np.maximum(x, mirror)
        as_far, farther = self._outside(np.nextafter(low, -np.inf), high)
        if self.marginal.discrete:
            as_far = self._outside(low, np.nextafter(high, -np.inf))[0]
        return -ndtri(np.minimum(as_far, 1)), -ndtri(np.minimum(farther, 1))

    def distances(self, z: Floats) -> tuple[Floats, Floats]:
        """Close bounds on the distance that has each score."""
        mass = ndtr(-z.clip(-MAX_SCORE, MAX_SCORE))
        # It lies between the distances of the two quantiles with half the mass each.
        ends = self.marginal.from_scores(ndtri(mass / 2) * [[1], [-1]])
        gaps = (ends - self.center) * [[-1], [1]]
        near = gaps.min(axis=0).clip(0) * (not self.marginal.discrete)
        far = gaps.max(axis=0)
        for _ in range(64):
            if np.all(far - near <= 1e-12 * far):
                break
            half = (near + far) / 2
            enough = sum(self._tails(self.center - half, self.center + half)) <= mass
            near, far = np.where(enough, near, half), np.where(enough, half, far)
        return near, far

    def from_scores(self, z: Floats) -> Floats:
        """An input at that distance, on the side where more mass lies near it."""
        near, far = self.distances(z)
        near = near * (1 - 1e-9)
        below = self.marginal.cdf(self.center - near)
        above = self.marginal.sf(np.nextafter(self.center + near, -np.inf))
        if not self.marginal.discrete:
            x = np.where(above >= below * (1 - 1e-6), far, -far) + self.center
            return x.clip(*self.marginal.support)
        # The first atom on each side that is at least this far out.
        lower = self.marginal.from_scores(ndtri(below) - 1e-12)
        upper = self.marginal.from_scores(-ndtri(above) + 1e-12)
        gaps = np.abs(np.abs(np.array([upper, lower]) - self.center) - far)
        return np.where(gaps[0] <= gaps[1], upper, lower)

    def _outside(self, low: Floats, high: Floats) -> Floats:
        """The least and the most of P(X <= low) + P(X > high)."""
        ends = self.marginal.cdf_bounds(low), self.marginal.sf_bounds(high)
        least, most = np.add(*ends)
        # One side's doubt may be nothing beside the other side's mass.
        return np.array([np.where(most - least > NEGLIGIBLE * most, least, most), most])

    def _tails(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """P(X < low) and P(X > high)."""
        return self.marginal.cdf(np.nextafter(low, -np.inf)), self.marginal.sf(high)


def point_scores(low: Floats, high: Floats) -> Floats:
    """A finite score that halves the normal mass of each interval."""
    side = np.where(high > -low, -1.0, 1.0)  # Work in the nearer tail.
    middle = side * ndtri((ndtr(side * low) + ndtr(side * high)) / 2)
    return np.where(low == high, low, middle).clip(-MAX_SCORE, MAX_SCORE)
