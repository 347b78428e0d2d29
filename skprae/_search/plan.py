"""How much to bet in a round, and which of its draws to label.

A draw's value is ``guess + (label - guess) / share`` if it is picked for labelling,
which happens with probability ``share``, and ``guess`` otherwise. Its mean is the
label whatever the guess, and a good guess leaves little variance. ``rate`` is the
share times the intensity of the draws: the intensity of the labelled ones.
"""

from typing import NamedTuple

import numpy as np

from skprae._search.track_record import N_BINS, TrackRecord
from skprae._typing import Floats, Ints

STAKE = 0.9  # No single label may take more than this share of a bet's wealth.
_GRID = np.geomspace(1e-3, 30, 19)


class Plan(NamedTuple):
    """Bets for the two sides; and for each bin of the logit, guesses and a rate."""

    bets: Floats  # (2,)
    guesses: Floats  # (bins, 2)
    wanted: Floats  # (bins,)
    losses: Floats  # (2,), the expected cost of variance, in nats

    def rates(self, bins: Ints, intensity: Floats) -> Floats:
        return _rates(self.bets, self.guesses[bins], self.wanted[bins], intensity)


class Outlook(NamedTuple):
    """What a pilot sample says of the open region."""

    bins: Ints  # Of undecided pilot draws.
    masses: Floats  # The probability that each stands for.
    intensity: Floats  # Of the coming round, at each.
    floor: float  # The least intensity of the coming round.
    inner_variance: float  # Of its estimate of the mass that is known to fail.
    probability: float  # A guess at p; 0 if there is none.


def guesses_from(record: TrackRecord) -> Floats:
    chances = record.chances()
    # Tiny guesses over a vast safe region would add noise and remove none.
    upper = np.where(chances < 0.02, 0.0, chances)
    return np.column_stack([upper * (1 - record.crash_share()), upper])


def _rates(bets: Floats, guesses: Floats, wanted: Floats, intensity: Floats) -> Floats:
    """The wanted rate, raised until both sides' factors stay above 1 - STAKE."""
    lower = bets[..., 0] * guesses[:, 0] / STAKE
    room = STAKE - bets[..., 1] * guesses[:, 1] / intensity
    upper = bets[..., 1] * (1 - guesses[:, 1]) / room
    return np.minimum(
        np.maximum(np.hypot(np.maximum(lower, upper), wanted), 1e-300), intensity
    )


class Planner:
    """Chooses the plan with the narrowest forecast interval, by a grid search."""

    def __init__(self, threshold: float, rtol: float | None, for_hull: bool) -> None:
        self._rtol, self._for_hull = rtol, for_hull
        self._bets, self._owed = np.zeros(2), np.full(2, threshold)

    def plan(
        self, outlook: Outlook, record: TrackRecord, n_calls: float, horizon: float
    ) -> Plan:
        """A round of ``n_calls``, as one of ``horizon`` more such rounds."""
        plans, ends = self._candidates(outlook, record, n_calls)
        bets, wanted, losses = plans
        best, width = self._narrowest(bets, losses, horizon, ends)
        while self._rtol and horizon > 1 and width < np.log1p(self._rtol):
            horizon /= 1.5
            best, width = self._narrowest(bets, losses, horizon, ends)
        if self._for_hull:
            best = int(np.abs(np.log(_GRID / 10)).argmin()) * (len(_GRID) + 1) + 1
        self._bets += bets[best, 0]
        self._owed += losses[best]
        return Plan(bets[best, 0], guesses_from(record), wanted[best], losses[best])

    def _narrowest(
        self, bets: Floats, losses: Floats, horizon: float, probability: float
    ) -> tuple[int, float]:
        total = (self._bets + horizon * bets[:, 0]) * probability
        below, above = ((self._owed + horizon * losses) / np.maximum(total, 1e-100)).T
        # The second term is -log(1 - below) to second order, and stays finite.
        widths = np.log1p(above) + np.log1p(below + below**2)
        return int(widths.argmin()), float(widths.min())

    def _candidates(
        self, outlook: Outlook, record: TrackRecord, n_calls: float
    ) -> tuple[tuple[Floats, Floats, Floats], float]:
        # A little mass in every bin stands for what the pilot was too small to see.
        unseen = 1e-3 / outlook.floor
        mass = np.bincount(outlook.bins, outlook.masses, N_BINS) + unseen
        spread = outlook.masses * (outlook.floor / outlook.intensity)
        intensity = outlook.floor * (
            mass / (np.bincount(outlook.bins, spread, N_BINS) + unseen)
        )
        guesses, chance, cost = guesses_from(record), record.chances(), record.costs()
        chances = np.column_stack([chance * (1 - record.crash_share()), chance])
        price = mass * cost
        doubt = np.sqrt((chances * (1 - chances)).mean(axis=1) / cost)

        # Each candidate gives each side's floor a share of the calls, against 1 for doubt.
        shares = np.stack(np.meshgrid(_GRID, _GRID, indexing="ij"), -1).reshape(
            -1, 1, 2
        )
        bets = (
            shares
            * STAKE
            / [price @ guesses[:, 0] + unseen, price @ (1 - guesses[:, 1])]
        )
        wanted = np.tile(doubt / (price @ doubt), (len(bets), 1))
        scale = n_calls / (shares.sum(axis=2) + 1)
        for _ in range(3):
            bets, wanted = bets * scale[:, :, None], wanted * scale
            bets[..., 0] = np.minimum(bets[..., 0], intensity.max())
            bets[..., 1] = np.minimum(bets[..., 1], 0.99 * STAKE * outlook.floor)
            rates = _rates(bets, guesses, wanted, intensity)
            scale = np.clip(n_calls / (rates @ price), 0.1, 3)[:, None]

        signed = bets * [1, -1]
        rate = rates[..., None]
        if_failed, if_safe = signed * (1 - guesses) / rate, -signed * guesses / rate
        labelling = chances * _regret(if_failed) + (1 - chances) * _regret(if_safe)
        drawing = intensity[:, None] * _regret(signed * guesses / intensity[:, None])
        unlabelled = 1 - rate / intensity[:, None]
        per_mass = np.where(unlabelled > 0, rate * labelling * unlabelled, 0) + drawing
        per_mass += (
            (chances - guesses**2).clip(0) * signed * (signed / intensity[:, None]) / 2
        )
        losses = np.einsum("cbs,b->cs", per_mass, mass)
        losses += (bets[:, 0] * np.sqrt(outlook.inner_variance)) ** 2 / 2
        return (bets, wanted, losses), max(outlook.probability, unseen)


def _regret(x: Floats) -> Floats:
    x = np.maximum(x, -0.99)
    return x - np.log1p(x)
