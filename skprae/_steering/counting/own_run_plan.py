"""The plan of a round in which each picked draw costs a run of its own.

Take a stratum that fails with chance q, guessed at q and labelled at r times the bet.
For each unit of mass, variance costs the bound q (1 - q) / (2 r), and the calls cost it
r times the threshold over all calls. The rates here minimise that sum.
"""

import numpy as np

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.labelling import STAKE, Plan, safe_rates
from skprae._steering.counting.plan import Aim, Preview
from skprae._steering.counting.track_record import N_STRATA, TrackRecord
from skprae._typing import Bools, Floats

_LEAST_CHANCE = 0.1  # A stratum with less costs the lower bound more than it adds.
_FIRST_FAILING = N_STRATA // 2 + 1
_N_SCALINGS = 4
_LEAST_MASS = 1e-280


class OwnRunPlanner:
    """Splits the calls between the two bounds as the aim's weights say."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold

    def plan(
        self,
        preview: Preview,
        track_record: TrackRecord,
        aim: Aim,
        n_calls: float,
        n_rounds: float,
    ) -> Plan:
        mass = np.bincount(preview.strata, preview.masses, N_STRATA).astype(np.float64)
        chances = track_record.chances()
        guesses = chances * _worth_a_guess(mass, chances[:, LOWER])[:, None]
        price = self._threshold / (n_calls * n_rounds)
        doubt = np.sqrt(guesses[:, LOWER] * (1 - guesses[:, LOWER]) / (2 * price))
        costs = np.array(
            [
                mass @ np.hypot(guesses[:, LOWER] / STAKE, doubt),
                max(mass @ np.hypot((1 - guesses[:, UPPER]) / STAKE, doubt), 1e-3),
            ]
        )
        shares = aim.weights * [costs[LOWER] > _LEAST_MASS, 1]
        if not shares[LOWER]:
            guesses, doubt, shares = 0 * guesses, 0 * doubt, np.array([0.0, 1.0])
        bets = n_calls * shares / shares.sum() / costs.clip(min=_LEAST_MASS)
        if shares[LOWER] >= shares[UPPER]:  # Where most draws fail, it looks cheap.
            bets[UPPER] = bets.min()
        for _ in range(_N_SCALINGS):
            bets[UPPER] = min(bets[UPPER], STAKE * preview.floor / 2)
            plan = Plan(bets, guesses, doubt * bets.max())
            cost = float(mass @ safe_rates(plan, np.full(N_STRATA, np.inf)))
            bets = bets * np.clip(n_calls / max(cost, _LEAST_MASS), 0.5, 2)
        return plan


def _worth_a_guess(mass: Floats, chances: Floats) -> Bools:
    """The safe side is vast. No more of it gets a guess than is expected to fail."""
    from_the_top = mass[::-1].cumsum()[::-1]
    failing = from_the_top[_FIRST_FAILING]
    return np.asarray((chances > _LEAST_CHANCE) & (from_the_top <= 2 * failing))
