"""Two-phase sampling: guess every draw's label, and learn it for a random few.

A draw of intensity T is picked with probability t / T. With a guess m at its label y,
its weight is ``m / T + (y - m) / t`` if it is picked, and ``m / T`` if not. The mean
of that is y / T whatever the guess, and a good guess leaves little variance. Until its
label is known, a picked draw enters each bound with the label that is worse for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skprae._proof.confidence_sequence import LOWER, SIGNS, UPPER, ConfidenceSequence
from skprae._proof.draws import Draws, PoissonProcess
from skprae._proof.knowledge import FAILED, UNDECIDED, Labels, combine
from skprae._typing import Bools, Floats, Ints

STAKE = 0.9  # No single label may take more than this share of a bet's wealth.
N_SLICES = 64
_LEAST_RATE = 1e-300
_FIELDS = np.dtype(
    [
        ("id", np.intp),
        ("slice", np.intp),
        ("stratum", np.intp),
        ("run", np.intp),  # The run that is reserved for it, or -1.
        ("reward", np.float64, 2),  # In log factors: lower if it fails, upper if safe.
        ("surprise", np.float64, 2),  # In the estimate: if safe, if it fails.
    ]
)


class Plan(NamedTuple):
    """Bets for the two sides; and for each stratum of draws, guesses and a rate t."""

    bets: Floats  # (2,)
    guesses: Floats  # (strata, 2)
    rates: Floats  # (strata,)


def safe_rates(plan: Plan, intensity: Floats) -> Floats:
    """The plan's rates, raised until no factor of either bet is below 1 - STAKE.

    That is possible if the upper bet is under STAKE times the intensity.
    """
    bets, guesses, wanted = plan
    lower = bets[..., LOWER] * guesses[:, LOWER] / STAKE
    room = STAKE - bets[..., UPPER] * guesses[:, UPPER] / intensity
    upper = bets[..., UPPER] * (1 - guesses[:, UPPER]) / room
    return np.clip(np.hypot(np.maximum(lower, upper), wanted), _LEAST_RATE, intensity)


class PickedDraws:
    """Draws that wait for their labels, in the order of their slices."""

    def __init__(self, d: int, n_criteria: int, confidence: float) -> None:
        self.sequence = ConfidenceSequence(confidence)
        self.Z = np.empty((0, d))
        self.labels: Labels = np.empty((0, n_criteria), np.int8)
        self.info = np.empty(0, _FIELDS)
        self.n_picked = 0
        self._round_weights: list[float] = []
        self._round_estimates = np.empty(0)

    def __len__(self) -> int:
        return len(self.Z)

    def draw_round(
        self,
        process: PoissonProcess,
        plan: Plan,
        stratify: Callable[[Floats], Ints],
        rng: np.random.Generator,
    ) -> None:
        """`stratify` must judge each draw by itself. All else is checked."""
        if not all(((part >= 0) & (part < np.inf)).all() for part in plan):
            raise ValueError("Bets, guesses and rates must be finite, and at least 0.")
        if (plan.guesses > 1).any():
            raise ValueError("A guess at a label must be at most 1.")
        if not plan.bets[UPPER] < STAKE * process.floor:
            raise ValueError("One failing draw could take all of the upper bet.")
        first = self.sequence.open_round(plan.bets, process.sure, N_SLICES)
        self._round_weights.append(plan.bets.sum())
        self._round_estimates = np.append(self._round_estimates, process.sure)
        for draws in process.chunks(rng):
            strata = np.zeros(len(draws.Z), np.intp)
            strata[draws.undecided] = stratify(draws.Z[draws.undecided])
            slices = first + rng.integers(N_SLICES, size=len(strata))
            self._enter(draws, plan, strata, slices, rng)
        self._keep(np.argsort(self.info["slice"] + rng.random(len(self))))

    def _enter(
        self,
        draws: Draws,
        plan: Plan,
        strata: Ints,
        slices: Ints,
        rng: np.random.Generator,
    ) -> None:
        guesses = np.where(draws.undecided[:, None], plan.guesses[strata], 1.0)
        wanted = Plan(plan.bets, guesses, plan.rates[strata])
        rates = safe_rates(wanted, draws.intensity)
        picked = draws.undecided & (rng.random(len(rates)) < rates / draws.intensity)

        unpicked = guesses / draws.intensity[:, None]
        if_safe = unpicked[picked] - guesses[picked] / rates[picked, None]
        if_failed = if_safe + 1 / rates[picked, None]
        bets = SIGNS * plan.bets
        safe, failed = np.log1p(bets * if_safe), np.log1p(bets * if_failed)
        log_factors = np.log1p(bets * unpicked)
        log_factors[picked] = np.column_stack([safe[:, LOWER], failed[:, UPPER]])
        self.sequence.enter(slices, log_factors)
        self._round_estimates[-1] += unpicked[:, UPPER].sum()

        info = np.zeros(picked.sum(), _FIELDS)
        info["id"] = self.n_picked + np.arange(len(info))
        info["slice"], info["stratum"], info["run"] = slices[picked], strata[picked], -1
        info["reward"] = SIGNS * (failed - safe)
        weights = np.column_stack([if_safe[:, UPPER], if_failed[:, UPPER]])
        info["surprise"] = weights - unpicked[picked, UPPER, None]
        unknown = np.full((len(info), self.labels.shape[1]), UNDECIDED, np.int8)
        self.n_picked += len(info)
        self.Z = np.vstack([self.Z, draws.Z[picked]])
        self.labels = np.vstack([self.labels, unknown])
        self.info = np.append(self.info, info)

    def settle(self, abandoned: Bools) -> tuple[Ints, Labels]:
        """Enter the draws with a label. Return the strata and labels of all that go.

        An `abandoned` draw with no label keeps the worse one for good.
        """
        labels = combine(self.labels)
        known = labels != UNDECIDED
        info, failed = self.info[known], labels[known] == FAILED
        rewards = info["reward"] * np.column_stack([failed, ~failed])
        self.sequence.enter(info["slice"], rewards)
        surprises = np.where(failed, info["surprise"][:, 1], info["surprise"][:, 0])
        np.add.at(self._round_estimates, info["slice"] // N_SLICES, surprises)
        done = known | abandoned
        settled = self.info["stratum"][done], labels[done]
        self._keep(~done)
        return settled

    def estimate(self) -> float:
        """The mean of the rounds' sums of weights. No bound rests on it."""
        weights = np.array(self._round_weights)
        if not weights.any():
            return np.nan
        return float(np.average(self._round_estimates, weights=weights / weights.max()))

    def _keep(self, rows: Ints | Bools) -> None:
        self.Z = self.Z[rows]
        self.labels = self.labels[rows]
        self.info = self.info[rows]
