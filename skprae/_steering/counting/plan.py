"""How much to bet in a round, and at what rate to label each stratum of its draws."""

from typing import NamedTuple

import numpy as np

from skprae._proof.labelling import STAKE, Plan, safe_rates
from skprae._steering.counting.track_record import N_STRATA, TrackRecord
from skprae._typing import Floats, Ints

# A candidate splits calls in the ratio lower bet : upper bet : 1 for doubtful draws.
_GRID = np.geomspace(1e-3, 30, 19)
_SPLITS = np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 1, 2)
# The hull grows fastest when draws are picked by mass alone, on each side.
_SPLIT_FOR_HULL = np.array([[[10.0, 20.0]]])

_N_FAILING = N_STRATA // 2
_UNSEEN_DRAWS = 1e-3  # In each stratum, for what the pilot was too small to see.
_MAX_GAIN = 1e12  # Of a proposal over the envelope. It keeps masses above 0.
_MISSED_SHARE = 0.1  # Of p: failures that the surrogate is taken to have missed.


class Aim(NamedTuple):
    """Weights on the log-distances of the bounds from p, and their goal."""

    weights: Floats
    enough: float  # The study stops once the weighted sum is this small.


class Preview(NamedTuple):
    """What a pilot sample says of the coming round."""

    strata: Ints  # Of the undecided pilot draws.
    masses: Floats  # The probability that each stands for.
    intensity: Floats  # Of the round, at each.
    floor: float  # The least intensity of the round.
    inner_error: float  # Of the round's estimate of the mass that is known to fail.
    probability: float  # A guess at p; 0 if there is none.


class Planner:
    """Chooses the candidate plan with the narrowest forecast interval."""

    def __init__(self, threshold: float, for_hull: bool) -> None:
        self._threshold = threshold
        self._splits = _SPLIT_FOR_HULL if for_hull else _SPLITS
        self._bets, self._owed = np.zeros(2), np.full(2, threshold)

    def plan(
        self,
        preview: Preview,
        track_record: TrackRecord,
        aim: Aim,
        n_calls: float,
        n_rounds: float,
    ) -> Plan:
        """A round of ``n_calls``, as the first of ``n_rounds`` such rounds."""
        mass, intensity = _by_stratum(preview)
        # A larger bet would lose more to the noise of the free draws than it gains.
        spread = preview.inner_error * np.sqrt(
            min(n_rounds, 10) / (2 * self._threshold)
        )
        most = 1 / max(spread, 1 / intensity.max())
        caps = np.minimum(most, [np.inf, 0.99 * STAKE * preview.floor])
        risks = track_record.risks(mass, _MISSED_SHARE * preview.probability)
        plans = _candidates(
            self._splits, mass, intensity, caps, track_record, risks, n_calls
        )
        bets = plans.bets[:, 0]
        losses = _losses(plans, mass, intensity, risks)
        losses += (bets * preview.inner_error) ** 2 / 2
        probability = max(preview.probability, mass.min())
        while True:
            total = np.maximum((self._bets + n_rounds * bets) * probability, 1e-100)
            below, above = ((self._owed + n_rounds * losses) / total).T
            # The second term is -log(1 - below) to second order, and stays finite.
            widths = aim.weights @ np.log1p([below + below**2, above])
            if n_rounds <= 1 or widths.min() >= 0.9 * aim.enough:
                break
            n_rounds = max(n_rounds / 1.5, 1)  # The study will end sooner.
        best = widths.argmin()
        self._bets += bets[best]
        self._owed += losses[best]
        return Plan(bets[best], plans.guesses, plans.rates[best])


def _by_stratum(preview: Preview) -> tuple[Floats, Floats]:
    """The mass of each stratum, and the harmonic mean of the intensity over it."""
    highest = min(
        preview.intensity.max(initial=preview.floor), _MAX_GAIN * preview.floor
    )
    strata = np.append(preview.strata, np.arange(N_STRATA))
    masses = np.append(preview.masses, np.full(N_STRATA, _UNSEEN_DRAWS / highest))
    gains = np.append(preview.intensity / preview.floor, np.ones(N_STRATA))
    gains[-_N_FAILING:] = highest / preview.floor  # The proposal aims at those.
    mass = np.bincount(strata, masses).astype(np.float64)
    thinned = np.bincount(strata, masses / mass[strata] / gains)
    return mass, preview.floor / thinned


def _candidates(
    splits: Floats,
    mass: Floats,
    intensity: Floats,
    caps: Floats,
    track_record: TrackRecord,
    risks: Floats,
    n_calls: float,
) -> Plan:
    """A plan for each split, stacked, each scaled to cost about ``n_calls``."""
    guesses, costs = track_record.guesses(), track_record.costs()
    price = mass * costs
    doubt = np.sqrt((risks * (1 - risks)).mean(axis=1) / costs)  # As Neyman's.
    floors = [price @ guesses[:, 0] + mass.min(), price @ (1 - guesses[:, 1])]
    bets, wanted = splits * STAKE / floors, doubt / (price @ doubt)
    scale = n_calls / (splits.sum(axis=2) + 1)
    for _ in range(3):
        bets, wanted = np.minimum(bets * scale[..., None], caps), wanted * scale
        plans = Plan(bets, guesses, wanted)
        cost = safe_rates(plans, intensity) @ price
        scale = np.clip(n_calls / cost, 0.1, 3)[:, None]
    return plans


def _losses(plans: Plan, mass: Floats, intensity: Floats, chances: Floats) -> Floats:
    """For each plan and side, the nats of log wealth that variance should cost."""
    rates, drawn = safe_rates(plans, intensity)[..., None], intensity[:, None]
    signed = plans.bets * [1, -1]
    unpicked = signed * plans.guesses / drawn
    safe, failed = (unpicked + signed * (y - plans.guesses) / rates for y in (0, 1))
    picked = chances * _regret(failed) + (1 - chances) * _regret(safe)
    per_mass = rates * picked + (drawn - rates) * _regret(unpicked)
    return np.einsum("psb,b->ps", per_mass.transpose(0, 2, 1), mass)


def _regret(x: Floats) -> Floats:
    return x - np.log1p(x)
