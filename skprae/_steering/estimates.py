"""What the draws and surrogates suggest beside the bounds. None has a guarantee."""

from collections.abc import Callable

import numpy as np

from skprae._proof.envelope import BoxEnvelope
from skprae._proof.proof import Proof
from skprae._proof.space import Space
from skprae._steering.counting.pilot import Pilot
from skprae._steering.goal import MAX_BUDGET, Bounds
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._typing import Bools, Floats

_DEVIATIONS_TO_BOUND = 3  # Roughly, from the draws' estimate to the lower bound.
_LEAST_FIT_ERROR = 0.01  # Relative, of the surrogate's estimate.
_NOISE_MARGIN = 2  # Uneven weights make a sample understate its own error.
_SPARE = 1.2  # A forecast should rather be too long.
_MAX_NUMBERS, _LEAST_FAILURES = 10**7, 100  # Importances cost the square of the inputs.
_N_FAILURES = 4000  # For importances and shares.


def probability(
    proof: Proof, surrogates: Surrogates, pilot: Pilot, lower: float
) -> float:
    """The draws' estimate and the regression's, weighted by rough variances."""
    counted = proof.picked.estimate()
    if not proof.runs.failed.any():
        return 0.0
    if not surrogates.regresses:
        return pilot.probability if np.isnan(counted) else counted
    masses = (pilot.logits > 0) / pilot.draws.intensity
    fitted = proof.envelope.sure + float(masses.sum())
    if not (counted > lower > 0 and fitted > 0):
        return fitted or pilot.probability
    count_error = np.log(counted / lower) / _DEVIATIONS_TO_BOUND
    misfit = max(boundary.error for boundary in surrogates.boundaries)
    noise = np.hypot.reduce(masses, initial=0)
    fit_error = _LEAST_FIT_ERROR + misfit + _NOISE_MARGIN * noise / fitted
    if all(boundary.flexible for boundary in surrogates.boundaries):
        # Such a fit can invent a mode, which the draws would have shown.
        fit_error = max(fit_error, np.log(fitted / counted))
    weight = count_error**2 / (count_error**2 + fit_error**2)
    return float(fitted**weight * counted ** (1 - weight))


def calls_to_decide(target: float | None, bounds: Bounds, n_runs: int) -> int | None:
    lower, upper, estimate, *_ = bounds
    if target is None or not lower <= target < upper or not estimate > 0:
        return None
    if estimate < target:
        shrinkage = (upper - estimate) / (target - estimate)
    else:
        shrinkage = (estimate - lower) / max(estimate - target, 1e-300)
    # A bound's distance from p falls about as fast as the calls grow.
    calls = (_SPARE * shrinkage - 1) * n_runs
    return int(calls) + 1 if calls < MAX_BUDGET else None


def importances(proof: Proof, surrogates: Surrogates, pilot: Pilot) -> Floats:
    space = proof.space
    rng = np.random.default_rng(0)  # Asking must not change the later requests.
    Z = _expected_failures(proof, surrogates, pilot, rng)
    Z = Z[: max(_MAX_NUMBERS // space.d**2, _LEAST_FAILURES)]
    return undone_shares(space, lambda Z: surrogates.logit(Z) > 0, Z, rng)


def undone_shares(
    space: Space, fails: Callable[[Floats], Bools], Z: Floats, rng: np.random.Generator
) -> Floats:
    """By input, the share of the failures `Z` that redrawing it alone undoes."""
    if not len(Z):
        return np.full(space.inputs.n_features, np.nan)
    fresh = space.from_law(space.law.sample_tilted(np.zeros(space.d), len(Z), rng))
    undone = np.zeros(space.inputs.n_features)
    for column, swap in zip(space.columns, np.eye(space.d, dtype=bool), strict=True):
        undone[column] = np.mean(~fails(np.where(swap, fresh, Z)))
    return undone


def shares(proof: Proof, surrogates: Surrogates, pilot: Pilot) -> Floats:
    Z = _expected_failures(proof, surrogates, pilot, np.random.default_rng(0))
    if not len(Z):
        return np.full(len(surrogates.boundaries), np.nan)
    return (surrogates.logits(Z) > 0).mean(axis=1)


def _expected_failures(
    proof: Proof, surrogates: Surrogates, pilot: Pilot, rng: np.random.Generator
) -> Floats:
    """A sample of the failures, as far as the surrogates know them."""
    Z, weights = pilot.draws.Z, pilot.guesses / pilot.draws.intensity
    if proof.runs.contradicted or not (proof.runs.failed == 1).any():
        return Z[:0]
    envelope = proof.envelope
    if isinstance(envelope, BoxEnvelope) and envelope.sure > 0:
        Z = np.vstack([Z, envelope.failing.sample(_N_FAILURES, rng)])
        weights = np.append(weights, np.full(_N_FAILURES, envelope.sure / _N_FAILURES))
    weights = weights * (surrogates.logit(Z) > 0)
    if not weights.any():
        return Z[:0]
    return rng.choice(Z, _N_FAILURES, p=weights / weights.sum())
