"""Maps between one input in the user's units and its score.

A score is standard normal, or nearly so, and never falls as the input moves
towards failure. A value stands for an interval of scores, which is a point unless
the value is an atom or lies where floating point cannot tell values apart.
"""

from typing import Protocol

import numpy as np

from skprae._typing import Floats
from skprae.distributions import TiltableDistribution
from skprae.distributions._folded import Folded
from skprae.distributions._marginal import Marginal
from skprae.distributions._tilt import check_offset

FARTHEST = 36.0  # Its tail, 4e-284, leaves room for intensities in float64.


class Axis(Protocol):
    limits: tuple[float, float]

    def interval(self, x: Floats) -> tuple[Floats, Floats]: ...

    def value(self, z: Floats, rng: np.random.Generator) -> Floats: ...


class MarginalAxis:
    """The normal score of a marginal, times a sign."""

    limits = (-FARTHEST, FARTHEST)

    def __init__(self, marginal: Marginal, sign: int) -> None:
        self._marginal, self._sign = marginal, sign

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        lo, hi = self._marginal.score_interval(x)
        return (lo, hi) if self._sign > 0 else (-hi, -lo)

    def value(self, z: Floats, rng: np.random.Generator) -> Floats:
        return self._marginal.from_scores(np.clip(self._sign * z, -37, 37))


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

    def __init__(self, law: TiltableDistribution, column: int, sign: int) -> None:
        check_offset(law)
        draws = law.sample_tilted(
            np.zeros(law.n_features), 2000, np.random.default_rng(0)
        )
        if len(np.unique(draws[:, column])) < 1995:
            raise ValueError(
                f"Input {column} of the distribution repeats its values, and runs are "
                "placed between draws. Give discrete inputs as scipy.stats marginals, "
                "in a GaussianCopula if they are dependent."
            )
        down, up = (_rate_table(law, column, way) for way in (-1, 1))
        self._x, self._z = np.array(down[:0:-1] + up).T.copy()
        self._sign = sign
        lo, hi = sorted(sign * self._z[[0, -1]])
        self.limits = (max(lo, -FARTHEST), min(hi, FARTHEST))

    def score(self, x: Floats) -> Floats:
        return self._sign * _extend(x, self._x, self._z)

    def unscore(self, z: Floats) -> Floats:
        return _extend(self._sign * z, self._z, self._x)

    def interval(self, x: Floats) -> tuple[Floats, Floats]:
        # Reversed, so that a run never decides a value that only rounds to its score.
        # Beyond the table much mass may do so, and a run stands for no draw at all.
        z = self.score(x)
        within = (self._z[0] + 1e-6 < self._sign * z) & (
            self._sign * z < self._z[-1] - 1e-6
        )
        margin = np.where(within, 1e-10, 1e-6)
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
