"""A guess at the failure probability from a table. No bound rests on it.

One of the steering's surrogates learns the runs, and the cross-entropy method measures
the mass that it calls failing.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from skprae._deep_prae.dominating.coordinates import Coordinates
from skprae._deep_prae.dominating.knowledge import claimed_space
from skprae._deep_prae.dominating.regions import Region
from skprae._proof.space import Space
from skprae._steering.counting.proposal import climb, no_tilt
from skprae._steering.surrogates.classifier import Classifier
from skprae._steering.surrogates.regression import Regression
from skprae._steering.surrogates.units import Units
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs

Surrogate = Callable[[Floats], Floats]  # Of scores. Positive where it expects failure.

_MAX_INPUTS = 100  # The surrogates' cost is cubic in them.
_N_FITTED = 320  # The most runs that a regression learns from.
_N_FITS = 3
_CLASSIFIER_STEPS, _LEAST_KNOT = 25, 5.0
_N_PER_LEVEL, _N_DRAWS = 2000, 10_000
_NORMAL_SPREAD = 1.483  # A standard deviation over the median size.


def guess_probability(
    region: Region,
    inputs: Inputs,
    X: Floats,
    failed: Bools,
    margins: Floats,
    tolerance: float,
    rng: np.random.Generator,
) -> float:
    """NaN if there is nothing to learn. `region` lends its signs and symmetries."""
    space = claimed_space(region, inputs)
    if space.d > _MAX_INPUTS:
        return np.nan
    Z = space.from_law(Coordinates(space).locate(X))
    surrogate: Surrogate
    regression, noise = _regress(space, Z, margins, rng), 0.0
    if regression.fitted:
        surrogate = regression
        if tolerance:
            noise = _noise(regression, Z, margins, tolerance)
    elif failed.any() and not failed.all():
        surrogate = _classify(space, Z, failed, rng)
    else:
        return np.nan
    tilts = climb(space, surrogate, no_tilt(space), _N_PER_LEVEL, rng) or no_tilt(space)
    draws = tilts.sample(_N_DRAWS, rng)
    beyond = surrogate(draws)
    chances = ndtr(beyond / noise) if noise else beyond > 0
    return float(np.mean(chances / tilts.height(draws)))


def _regress(
    space: Space, Z: Floats, margins: Floats, rng: np.random.Generator
) -> Regression:
    """Fitted to random runs, and then to those that it expects near the threshold.

    Choosing runs by their own outcomes would bias a fit to noisy ones.
    """
    regression = Regression(space, space.claims[0], Units(space), rng)
    order = rng.permutation(len(Z))
    rows, held_out = np.array_split(order, [min(_N_FITTED, len(Z) * 3 // 4)])
    for _ in range(_N_FITS):
        regression.fit(Z[rows], margins[rows])
        if not regression.fitted:
            break
        regression.score(Z[held_out], margins[held_out])
        nearest = np.argsort(np.abs(regression(Z)), kind="stable")
        rows = np.union1d(order[: _N_FITTED // 4], nearest[: _N_FITTED * 3 // 4])
        held_out = np.setdiff1d(nearest[: 2 * _N_FITTED], rows)
    return regression


def _noise(
    regression: Regression, Z: Floats, margins: Floats, tolerance: float
) -> float:
    """The scatter of outcomes near the threshold, as a distance in scores."""
    expected = regression(Z)
    rows = np.argsort(np.abs(expected), kind="stable")[:_N_FITTED]
    errors = regression.distance(1.0) * margins[rows] - expected[rows]
    scatter = _NORMAL_SPREAD * float(np.median(np.abs(errors)))
    return min(scatter, regression.distance(tolerance))


def _classify(
    space: Space, Z: Floats, failed: Bools, rng: np.random.Generator
) -> Surrogate:
    kinds = [space.claims[0].kinds[j] for j in space.columns]
    signs = np.array([-1.0 if kind == -1 else 1.0 for kind in kinds])
    last_knot = max(_LEAST_KNOT, float(np.median((Z * signs)[failed].max(axis=1))))
    classifier = Classifier(space.d, last_knot, rng)
    no_margins = np.full(len(Z), np.nan)
    classifier.fit(Z * signs, failed.astype(float), no_margins, _CLASSIFIER_STEPS)
    return lambda draws: classifier(draws * signs)
