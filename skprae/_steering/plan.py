"""How much to bet in a round, and which of its draws to label.

A draw's value is ``guess + (label - guess) / share`` if it is picked for labelling,
which happens with probability ``share``, and ``guess`` otherwise. Its mean is the
label whatever the guess, and a good guess leaves little variance. A draw's ``rate``
is its share times the intensity of the draws: the intensity of the labelled ones.

Validity needs only `labelling_rates` and the cap on the upper bet. The rest of this
module decides how narrow the interval comes out.
"""

from typing import NamedTuple

import numpy as np

from skprae._steering.calibration import N_BINS, TrackRecord
from skprae._typing import Floats, Ints

STAKE = 0.9  # No single label may take more than this share of a bet's wealth.

# A candidate splits calls in the ratio lower bet : upper bet : 1 for doubtful draws.
_GRID = np.geomspace(1e-3, 30, 19)
_SPLITS = np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 1, 2)
# The hull grows fastest when draws are picked by mass alone, on each side.
_SPLIT_FOR_HULL = np.array([[[10.0, 20.0]]])


class Plan(NamedTuple):
    """Bets for the two sides; and for each bin of the logit, guesses and a rate."""

    bets: Floats  # (2,)
    guesses: Floats  # (bins, 2)
    wanted: Floats  # (bins,)


class Outlook(NamedTuple):
    """What a pilot sample says of the coming round."""

    bins: Ints  # Of the undecided pilot draws.
    masses: Floats  # The probability that each stands for.
    intensity: Floats  # Of the round, at each.
    floor: float  # The least intensity of the round.
    inner_error: float  # Of the round's estimate of the mass that is known to fail.
    probability: float  # A guess at p; 0 if there is none.


def labelling_rates(plan: Plan, intensity: Floats) -> Floats:
    """The wanted rates, raised until no factor of either bet is below 1 - STAKE."""
    bets, guesses, wanted = plan
    lower = bets[..., 0] * guesses[:, 0] / STAKE
    room = STAKE - bets[..., 1] * guesses[:, 1] / intensity
    upper = bets[..., 1] * (1 - guesses[:, 1]) / room
    return np.clip(np.hypot(np.maximum(lower, upper), wanted), 1e-300, intensity)


class Planner:
    """Chooses the candidate plan with the narrowest forecast interval."""

    def __init__(self, threshold: float, rtol: float | None, for_hull: bool) -> None:
        self._threshold, self._rtol = threshold, rtol
        self._splits = _SPLIT_FOR_HULL if for_hull else _SPLITS
        self._bets, self._owed = np.zeros(2), np.full(2, threshold)

    def plan(
        self, outlook: Outlook, record: TrackRecord, n_calls: float, horizon: float
    ) -> Plan:
        """A round of ``n_calls``, as the first of ``horizon`` such rounds."""
        mass, intensity = _binned(outlook)
        # A larger bet would lose more to the noise of the free draws than it gains.
        spread = outlook.inner_error * np.sqrt(min(horizon, 10) / (2 * self._threshold))
        most = 1 / max(spread, 1 / intensity.max())
        caps = np.minimum(most, [np.inf, 0.99 * STAKE * outlook.floor])
        # Failures that the surrogate has missed are taken to be a small part of p.
        risks = record.risks(0.1 * outlook.probability / mass.sum())
        plans = _candidates(self._splits, mass, intensity, caps, record, risks, n_calls)
        bets = plans.bets[:, 0]
        losses = _losses(plans, mass, intensity, risks)
        losses += (bets * outlook.inner_error) ** 2 / 2
        probability = max(outlook.probability, mass.min())
        while True:
            total = np.maximum((self._bets + horizon * bets) * probability, 1e-100)
            below, above = ((self._owed + horizon * losses) / total).T
            # The second term is -log(1 - below) to second order, and stays finite.
            widths = np.log1p(above) + np.log1p(below + below**2)
            if horizon <= 1 or widths.min() >= 0.9 * np.log1p(self._rtol or 0):
                break
            horizon = max(horizon / 1.5, 1)  # rtol will end the study sooner.
        best = widths.argmin()
        self._bets += bets[best]
        self._owed += losses[best]
        return Plan(bets[best], plans.guesses, plans.wanted[best])


def _binned(outlook: Outlook) -> tuple[Floats, Floats]:
    """The mass of each bin, and the harmonic mean of the intensity over it."""
    unseen = 1e-3 / outlook.floor  # For what the pilot was too small to see.
    mass = np.bincount(outlook.bins, outlook.masses, N_BINS) + unseen
    thinned = outlook.masses * (outlook.floor / outlook.intensity)
    gain = mass / (np.bincount(outlook.bins, thinned, N_BINS) + unseen)
    return mass.astype(float), outlook.floor * gain


def _candidates(
    splits: Floats,
    mass: Floats,
    intensity: Floats,
    caps: Floats,
    record: TrackRecord,
    risks: Floats,
    n_calls: float,
) -> Plan:
    """A plan for each split, stacked, each scaled to cost about ``n_calls``."""
    guesses, costs = record.guesses(), record.costs()
    price = mass * costs
    doubt = np.sqrt((risks * (1 - risks)).mean(axis=1) / costs)  # As Neyman's.
    floors = [price @ guesses[:, 0] + mass.min(), price @ (1 - guesses[:, 1])]
    bets, wanted = splits * STAKE / floors, doubt / (price @ doubt)
    scale = n_calls / (splits.sum(axis=2) + 1)
    for _ in range(3):
        bets, wanted = np.minimum(bets * scale[..., None], caps), wanted * scale
        plans = Plan(bets, guesses, wanted)
        cost = labelling_rates(plans, intensity) @ price
        scale = np.clip(n_calls / cost, 0.1, 3)[:, None]
    return plans


def _losses(plans: Plan, mass: Floats, intensity: Floats, chances: Floats) -> Floats:
    """For each plan and side, the nats of log wealth that variance should cost."""
    rates, drawn = labelling_rates(plans, intensity)[..., None], intensity[:, None]
    signed = plans.bets * [1, -1]
    unpicked = signed * plans.guesses / drawn
    safe, failed = (unpicked + signed * (y - plans.guesses) / rates for y in (0, 1))
    picked = chances * _regret(failed) + (1 - chances) * _regret(safe)
    per_mass = rates * picked + (drawn - rates) * _regret(unpicked)
    return np.einsum("psb,b->ps", per_mass.transpose(0, 2, 1), mass)


def _regret(x: Floats) -> Floats:
    return x - np.log1p(x)
