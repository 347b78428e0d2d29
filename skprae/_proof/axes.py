"""Maps between one input in the user's units and its score.

A score is standard normal, or nearly so, and never falls as the input rises. A value
stands for an interval of scores, which is a point unless the value is an atom. Where
its score is uncertain the interval is reversed, so that a run there decides less.
"""

from typing import Protocol

import numpy as np

from skprae._typing import Floats
from skprae.distributions import TiltableDistribution
from skprae.distributions._folded import Folded
from skprae.distributions._marginal import Marginal
from skprae.distributions._tilt import check_offset

FARTHEST = 36.0  # Its tail, 4e-284, leaves room for intensities in float64.
# A row this near a draw, in scores, stands for that draw. Bounds are padded for it.
RESOLUTION = 2e-8
_BLUR_WITHIN, _BLUR_BEYOND = 1e-10, 1e-6  # Of scores, in and past a table of rates.


class Axis(Protocol):
    limits: tuple[float, float]

    def interval(self, x: Floats) -> tuple[Floats, Floats]: ...

    def value(self, z: Floats, rng: np.random.Generator) -> Floats: ...


class MarginalAxis:
    """The normal score of a marginal."""

    limits = (-FARTHEST, FARTHEST)

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        return self._marginal.score_interval(x)

    def value(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self._marginal.from_scores(np.clip(z, -FARTHEST - 1, FARTHEST + 1))


class FoldedAxis:
    """The normal score of a continuous input's distance from its centre."""

    limits = (-FARTHEST, FARTHEST)

    def __init__(self, marginal: Marginal, center: float) -> None:
        self._marginal, self._center = marginal, center
        self._folded = Folded(marginal, center)

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        return self._folded.score_interval(x)

    def value(self, z: Floats, rng: np.random.Generator) -> Floats:
        far = self._folded.distances(z)[1]
        above = self._marginal.sf(self._center + far)
        below = self._marginal.cdf(self._center - far)
        # Either side at random, so that a false claim of symmetry can show.
        upward = rng.random(len(z)) * (above + below) < above
        lo, hi = self._marginal.support
        upward |= (above + below == 0) & (hi - self._center >= self._center - lo)
        return np.clip(self._center + np.where(upward, far, -far), lo, hi)


class RateAxis:
    """The signed root of twice an input's rate function, for a law with no marginals.

    It is piecewise linear through a table, so it is strictly monotone and inverts.
    No bound depends on how near to normal it comes.
    """

    def __init__(self, law: TiltableDistribution, column: int) -> None:
        check_offset(law)
        down, up = (_rate_table(law, column, way) for way in (-1, 1))
        self._x, self._z = np.array(down[:0:-1] + up).T.copy()
        self.limits = (max(self._z[0], -FARTHEST), min(self._z[-1], FARTHEST))

    def score(self, x: Floats) -> Floats:
        return _extend(x, self._x, self._z)

    def unscore(self, z: Floats) -> Floats:
        return _extend(z, self._z, self._x)

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        # Reversed, so that a run never decides a value that only rounds to its score.
        # Beyond the table much mass may do so, and a run stands for no draw at all.
        z = self.score(x)
        within = (self._z[0] + _BLUR_BEYOND < z) & (z < self._z[-1] - _BLUR_BEYOND)
        margin = np.where(within, _BLUR_WITHIN, _BLUR_BEYOND)
        return z + margin, z - margin

    def value(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self.unscore(z)


def _extend(x: Floats, known: Floats, image: Floats) -> Floats:
    """Interpolate, and go on in straight lines beyond both ends."""
    slopes = np.diff(image) / np.diff(known)
    below = slopes[0] * np.minimum(x - known[0], 0)
    return (
        np.interp(x, known, image) + below + slopes[-1] * np.maximum(x - known[-1], 0)
    )


def _rate_table(
    law: TiltableDistribution, column: int, way: int
) -> list[tuple[float, float]]:
    """Pairs of value and score, from the mean outwards, by tilting ever harder."""
    unit = np.eye(law.n_features)[column]
    table = [(float(law.tilted_mean(0 * unit)[column]), 0.0)]
    s, step = 0.0, 1.0
    for _ in range(1000):
        trial = s + way * step
        if abs(table[-1][1]) > FARTHEST or trial == s or step > 1e100:
            break
        with np.errstate(all="ignore"):
            cgf = law.cgf(trial * unit)
            x = law.tilted_mean(trial * unit)[column] if np.isfinite(cgf) else np.nan
            z = way * np.sqrt(2 * np.maximum(trial * x - cgf, 0))
        gain = way * (z - table[-1][1])
        if not gain <= 0.5:
            step /= 2
            continue
        if gain > 0.05 and way * (x - table[-1][0]) > 0:
            table.append((float(x), float(z)))
            s = trial
        step *= 1.5
    if len(table) < 2 and way > 0:
        raise ValueError(
            f"The distribution cannot be tilted along input {column}: its cgf must "
            "be finite and strictly convex around 0."
        )
    return table
