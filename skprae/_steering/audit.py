"""Runs where the claims say what the outcome must be, to catch a false one."""

import numpy as np

from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering import probes
from skprae._steering.boundary import Boundary
from skprae._steering.labeller import Questions
from skprae._steering.survey import Survey
from skprae._typing import Floats

_EARLY_CALLS, _LATE_SHARE = 1000, 0.02
_DONE_BY = 0.8  # Of the budget.
_MOST_SO_FAR = 1 / 8  # Of the calls.
_N_EXTRA = 6
_BLIND_SHARE = 0.6  # The surrogate knows only where runs were.
_MIXTURE_SHARE = 0.5
_N_REPEATS, _MAX_ALONG_INPUTS = 8, 20
_CANDIDATES = 100  # For each check that the surrogate picks.


class Auditor:
    """Spends 4% to 8% of the first 1,000 calls, by dimension, and 2% of the rest."""

    def __init__(self, survey: Survey, enabled: bool, rng: np.random.Generator) -> None:
        self._survey, self._enabled, self._rng = survey, enabled, rng
        self._share = float(np.clip(0.03 + survey.space.d / 300, 0.04, 0.08))
        self._spent = self._extra = 0

    def due(self, n_calls: int, budget: int, most: int) -> Floats:
        """The checks for the next batch. Most come early, when stopping saves most."""
        total = self._early_share(budget) + _LATE_SHARE * max(budget - _EARLY_CALLS, 0)
        progress = min(n_calls / (_DONE_BY * budget), 1.0)
        owed = int(min(total * np.sqrt(progress), _MOST_SO_FAR * n_calls)) - self._spent
        self._spent += (n := max(min(owed, most), 0))
        return self._choose(n)

    def extra(self, budget: int) -> Floats:
        """A few checks beside the schedule, while no failure has been found."""
        n = max(min(_N_EXTRA, int(self._early_share(budget) / 2) - self._extra), 0)
        self._extra += n
        return self._choose(n)

    def closing(self, budget: int) -> Questions:
        """What a search must try before it stops early, the most telling first."""
        survey, groups = self._survey, []
        for boundary in survey.boundaries if self._enabled else ():
            rarity = survey.rarity()
            along = probes.along_inputs(boundary, rarity, self._rng)
            groups += [
                _decided(boundary, probes.diagonal_ends(boundary, rarity)),
                _decided(boundary, along)[:_MAX_ALONG_INPUTS],
                _decided(boundary, probes.repeats(_N_REPEATS, boundary)),
            ]
        n_fixed = sum(map(len, groups))
        groups.append(
            self._choose(int(self._early_share(budget)) - self._spent - n_fixed // 2)
        )
        sizes = [len(group) for group in groups]
        order = np.argsort(np.concatenate([np.arange(n) for n in sizes]), kind="stable")
        repeat = np.repeat(np.arange(len(groups)) % 3 == 2, sizes)
        return Questions(np.vstack(groups)[order], repeat=repeat[order])

    def _early_share(self, budget: int) -> float:
        return self._share * min(budget, _EARLY_CALLS)

    def _choose(self, n: int) -> Floats:
        boundaries = self._survey.boundaries
        checks = [np.empty((0, self._survey.space.d))]
        if n > 0 and self._enabled:
            counts = self._rng.multinomial(
                n, np.full(len(boundaries), 1 / len(boundaries))
            )
            for boundary, count in zip(boundaries, counts, strict=True):
                if boundary.claim.convex and count:
                    n_mixtures = self._rng.binomial(count, _MIXTURE_SHARE)
                    checks.append(self._of_convexity(boundary, n_mixtures))
                    count -= len(checks[-1])
                if count:
                    checks.append(self._of_order(boundary, count))
        return np.vstack(checks)

    def _of_order(self, boundary: Boundary, n: int) -> Floats:
        space, rarity, rng = boundary.space, self._survey.rarity(), self._rng
        blind = _decided(boundary, probes.all_round(8 * n, space, rarity, rng))
        steps = probes.steps(_CANDIDATES * n, boundary, rng)
        steps = probes.within_reach(steps, space, rarity)
        labels = boundary.label(steps)
        steps, failed = (
            steps[labels != UNDECIDED],
            labels[labels != UNDECIDED] == FAILED,
        )
        # Of the steps, take those where the surrogate, which need not be monotone,
        # agrees least with the claim.
        order = np.argsort(np.where(failed, 1, -1) * boundary(steps), kind="stable")
        # A false claim may show on one side of the boundary only, so they take turns.
        turn = np.where(
            failed[order], failed[order].cumsum(), (~failed[order]).cumsum()
        )
        doubted = steps[order[np.argsort(turn, kind="stable")]]
        n_blind = max(rng.binomial(n, _BLIND_SHARE), n - len(doubted))
        return np.vstack([blind[:n_blind], doubted])[:n]

    def _of_convexity(self, boundary: Boundary, n: int) -> Floats:
        """Mixtures that only convexity calls safe, where a failure is likeliest."""
        Z = probes.mixtures(_CANDIDATES * n, boundary, self._rng)
        boxes = boundary.runs.own_boxes[boundary.criterion]
        Z = Z[(boxes.label(Z) != SAFE) & (boundary.label(Z) == SAFE)]
        if not len(Z):
            return Z
        doubt = boundary(Z) + boundary.deviation(Z)
        return Z[np.argsort(-doubt, kind="stable")[:n]]


def _decided(boundary: Boundary, Z: Floats) -> Floats:
    return Z[boundary.label(Z) != UNDECIDED]
