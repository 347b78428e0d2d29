"""An exact confidence region for the location and the scale of a sample's law.

Let m and s be the sample's mean and L-scale. In a location-scale family, the law of
((location - m) / s, scale / s) is the same for all parameters: it is a pivot. So a
polygon that holds the pivot with some chance gives one that holds the parameters with
that chance. Each quantile is linear in the parameters, and so is extreme at a vertex.
"""

from functools import lru_cache
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial import ConvexHull, HalfspaceIntersection

from skprae._typing import Floats

# Families whose logarithm has only a location and a scale. By name: that family, and
# the power of its scale that is their shape.
_OF_LOGS = {
    "lognorm": ("norm", 1),
    "weibull_min": ("gumbel_l", -1),
    "invweibull": ("gumbel_r", -1),
    "fisk": ("logistic", -1),
}
_LEAST_VALUES = 3
_N_SIDES = 12
# Simulated pivots that should fall outside the polygon: to shape it, and to size it.
_N_FOR_SHAPE, _N_FOR_SIZE = 100, 1000
_SIMULATION_RISK = 1e-9  # That the simulation leaves the polygon too small.
_MAX_NUMBERS, _CHUNK = 2 * 10**9, 10**6  # Simulated in all, and at a time.
_UNEXPLAINED = 1e-6  # A tie that rounding makes this seldom has another cause.


def plausible_laws(sample: Any, family: Any, confidence: float) -> list[Any]:
    """A fit, and then the vertices of the region, as frozen distributions."""
    name, values = _family_name(family), _read_sample(sample)
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1. Got {confidence!r}.")
    base, power = _OF_LOGS.get(name, (name, 0))
    step = _rounding_step(values)
    ends = values + np.array([[-0.5], [0.5]]) * step
    if power and ends.min() <= 0:
        raise ValueError(
            f"{name} is for positive values, but the sample has {values[0]:g}"
            + (f", rounded in steps of {step:g}." if step else ".")
        )
    pivots = _polygon(base, len(values), float(confidence))
    parameters = _parameters(np.log(ends) if power else ends, pivots)
    laws = [
        family(scale**power, 0, float(np.exp(loc))) if power else family(loc, scale)
        for loc, scale in parameters.tolist()
    ]
    _check_ties(values, step, laws[0])
    return laws


def _family_name(family: Any) -> str:
    name = getattr(family, "name", "")
    known = isinstance(family, stats.rv_continuous) and type(family) is type(
        getattr(stats, name, None)
    )
    if not known or (family.numargs and name not in _OF_LOGS):
        raise ValueError(
            "family must be a scipy.stats family with only a location and a scale, "
            f"such as stats.norm or stats.gumbel_r, or one of {list(_OF_LOGS)}. Give "
            f"it without parameters. Got {name or family!r}."
        )
    return str(name)


def _read_sample(sample: Any) -> Floats:
    try:
        values = np.ma.filled(np.ma.asarray(sample, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample must hold numbers: {error}") from error
    if values.ndim != 1 and values.shape[1:] != (1,):
        raise ValueError(f"sample must be one column. It has shape {values.shape}.")
    for i in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ValueError(
            f"sample has {values.flat[i]} at position {i}. Drop missing values only if "
            "they are missing for a reason that has nothing to do with their size."
        )
    if (n_distinct := len(np.unique(values))) < _LEAST_VALUES:
        raise ValueError(
            f"sample needs at least {_LEAST_VALUES} different values. Got {n_distinct}."
        )
    return np.sort(values.ravel())


def _rounding_step(values: Floats) -> float:
    gaps = np.diff(values)
    return 0.0 if gaps.all() else float(gaps[gaps > 0].min())


def _check_ties(values: Floats, step: float, fit: Any) -> None:
    distinct, counts = np.unique(values, return_counts=True)
    value, count = distinct[counts.argmax()], counts.max()
    fullest = (fit.cdf(distinct + step / 2) - fit.cdf(distinct - step / 2)).max()
    if step and len(values) * stats.binom.sf(count - 2, len(values), fullest) < (
        _UNEXPLAINED
    ):
        raise ValueError(
            f"sample has {value:g} {count} times, which rounding does not explain. "
            "Censored values, error codes and repeated rows do not fit a family."
        )


def _l_weights(n: int) -> Floats:
    """Of a sorted sample, for half its mean absolute difference."""
    return (2.0 * np.arange(n) + 1 - n) / (n * (n - 1))


def _parameters(ends: Floats, pivots: Floats) -> Floats:
    """Location and scale, wherever between its two `ends` each value truly lay."""
    weights, rises = _l_weights(ends.shape[1]), _l_weights(ends.shape[1]) > 0
    means, spreads = ends.mean(axis=1), np.where(rises, ends, ends[::-1]) @ weights
    if spreads.min() <= 0:
        raise ValueError("sample is rounded too coarsely to show its spread.")
    corners = [[m, 0] + s * pivots[1:] for m, s in product(means, spreads)]
    points = np.unique(np.vstack(corners), axis=0)
    fit = [means.mean(), 0] + spreads.mean() * pivots[0]
    hull = ConvexHull((points - fit) / spreads.mean())
    return np.vstack([fit, points[hull.vertices]])


@lru_cache
def _polygon(family: str, n: int, confidence: float) -> Floats:
    """A central pivot, and the vertices of a polygon that holds one often enough."""
    error_rate, rng = 1 - confidence, np.random.default_rng(0)
    if n * _N_FOR_SIZE / error_rate > _MAX_NUMBERS:
        raise ValueError(
            f"A region for {n:,} values at confidence={confidence} takes too long to "
            "work out. Lower the confidence, or give the laws to PBox yourself."
        )
    pilot = _simulate(family, n, int(_N_FOR_SHAPE / error_rate), rng)
    angles = np.linspace(0, 2 * np.pi, _N_SIDES, endpoint=False)
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(pilot.T)))
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) @ whitening
    middle, far = np.quantile(pilot @ normals.T, [0.5, 1 - error_rate / 4], axis=0)
    least_scale = pilot[:, 1].min() / 2

    def size_needed(pivots: Floats) -> Floats:
        sizes = ((pivots @ normals.T - middle) / (far - middle)).max(axis=1)
        return np.where(pivots[:, 1] > least_scale, sizes, np.inf)

    # Fresh pivots size it, as a distribution-free tolerance limit.
    sizes = size_needed(_simulate(family, n, int(_N_FOR_SIZE / error_rate), rng))
    n_outside = int(stats.binom.ppf(_SIMULATION_RISK, len(sizes), error_rate))
    offsets = middle + np.sort(sizes)[-n_outside] * (far - middle)
    sides = np.vstack([np.column_stack([normals, -offsets]), [0, -1, least_scale]])
    inside = pilot[size_needed(pilot).argmin()]
    return np.vstack([inside, HalfspaceIntersection(sides, inside).intersections])


def _simulate(family: str, n: int, size: int, rng: np.random.Generator) -> Floats:
    parts = []
    for rows in np.array_split(np.arange(size), 1 + size * n // _CHUNK):
        samples = getattr(stats, family).rvs(size=(len(rows), n), random_state=rng)
        spreads = np.sort(samples, axis=1) @ _l_weights(n)
        parts.append(np.column_stack([-samples.mean(axis=1) / spreads, 1 / spreads]))
    return np.vstack(parts)
