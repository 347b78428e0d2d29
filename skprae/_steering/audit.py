"""Runs where the claims say what the outcome must be, to catch a false one."""

from collections.abc import Callable

import numpy as np

from skprae._audit.doubt import Doubt
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._steering import probes
from skprae._steering.boundary import Boundary
from skprae._steering.hull_model import proved_hull
from skprae._steering.questions import Questions
from skprae._steering.reversals import Reversals
from skprae._steering.surrogates import Surrogates
from skprae._typing import Floats

_EARLY_CALLS, _LATE_SHARE = 1000, 0.02
_DONE_BY = 0.8  # Of the budget.
_MOST_SO_FAR = 1 / 8  # Of the calls.
_N_EXTRA = 6
_BLIND_SHARE = 0.6  # The surrogate knows only where runs were.
_MIXTURE_SHARE = 0.5
_PLAIN_SHARE = 0.25  # Of the checks that settle a doubt: the fault may lie elsewhere.
_SHORT_SHARE = 0.2  # Of the checks of order, if outcomes are real.
_ALONG_AT, _ALONG_SHARE = 0.3, 0.35  # Of the early calls, and of their checks.
_N_REPEATS, _MAX_ALONG_INPUTS = 8, 20
_LEAST_REPLAYS, _REPLAYS_AT_ONCE = 6, 2
_RECHECK_GROWTH = 1.02  # Of the runs, before the doubt is worked out again.
_CANDIDATES = 100  # For each check that the surrogate picks.


class Auditor:
    """Spends 4% to 8% of the first 1,000 calls, by dimension, and 2% of the rest.

    Real outcomes that go the wrong way earn up to half as much again. Without real
    outcomes, the checks along single inputs come on top.
    """

    def __init__(
        self,
        surrogates: Surrogates,
        rarity: Callable[[], float],
        enabled: bool,
        rng: np.random.Generator,
    ) -> None:
        self._surrogates, self._enabled, self._rng = surrogates, enabled, rng
        self._rarity = rarity
        self._share = float(np.clip(0.03 + surrogates.space.d / 300, 0.04, 0.08))
        self._reversals = [
            Reversals(boundary, rng) for boundary in surrogates.boundaries
        ]
        self._spent = self._extra = self._replayed = 0
        self._along: Floats | None = None  # Those that are still to be run.
        self._doubts: list[Doubt] = []
        self._n_checked, self._n_earlier = 0, len(surrogates.runs)

    def in_doubt(self, exactly: bool = True) -> bool:
        """Unless asked `exactly`, the answer may be a few runs old."""
        runs = self._surrogates.runs
        growth = 1 if exactly else _RECHECK_GROWTH
        if self._enabled and len(runs) > growth * self._n_checked:
            self._n_checked = len(runs)
            columns = enumerate(runs.margins.T)
            self._doubts = [
                Doubt(self._surrogates.space, k, runs.X, x) for k, x in columns
            ]
        return any(self._doubts)

    def settling(self, n: int) -> Floats:
        """Up to `n` checks that could turn a doubt into a contradiction."""
        if n < 1 or not self.in_doubt(exactly=False):
            return self._surrogates.Z[:0]
        k = self._rng.choice(np.flatnonzero([bool(one) for one in self._doubts]))
        boundary, rng = self._surrogates.boundaries[k], self._rng
        n_plain = rng.binomial(n, _PLAIN_SHARE)
        tries = probes.against_the_claim(8 * n, boundary, self._doubts[k].pairs, rng)
        tries = _decided(boundary, tries)[: n - n_plain]
        return np.vstack([tries, self._choose(n - len(tries))])

    def due(self, n_calls: int, budget: int, most: int) -> Floats:
        """The checks for the next batch. Most come early, when stopping saves most."""
        replays = self._replays(min(most, _REPLAYS_AT_ONCE), budget)
        total = self._early_share(budget) + _LATE_SHARE * max(budget - _EARLY_CALLS, 0)
        progress = min(n_calls / (_DONE_BY * budget), 1.0)
        owed = int(min(total * np.sqrt(progress), _MOST_SO_FAR * n_calls)) - self._spent
        n = max(min(owed, most - len(replays)), 0)
        along = self._along_inputs(n, n_calls, budget)
        # With no real outcomes to show reversals, the other checks cannot spare these.
        real = all(one.regression.fitted for one in self._surrogates.boundaries)
        self._spent += n if real else n - len(along)
        return np.vstack([replays, along, self._choose(n - len(along))])

    def ahead(self, n: int) -> Floats:
        """Checks that fill a batch, and count against those that fall due later."""
        self._spent += max(n, 0)
        return self._choose(n)

    def _replays(self, n: int, budget: int) -> Floats:
        allowed = _LEAST_REPLAYS + int(self._early_share(budget) / 2)
        n = min(n, allowed - self._replayed) * self._enabled
        pairs = zip(self._surrogates.boundaries, self._reversals, strict=True)
        found = [_decided(boundary, one.replays(n)) for boundary, one in pairs if n > 0]
        replays = np.vstack([self._surrogates.Z[:0], *found])[: max(n, 0)]
        self._replayed += len(replays)
        return replays

    def _along_inputs(self, n: int, n_calls: int, budget: int) -> Floats:
        """A model often breaks down where one input alone is extreme."""
        surrogates = self._surrogates
        if n_calls < _ALONG_AT * min(budget, _EARLY_CALLS) or not self._enabled:
            return surrogates.Z[:0]
        if self._along is None:
            boundary = surrogates.boundaries[
                self._rng.integers(len(surrogates.boundaries))
            ]
            along = probes.along_inputs(boundary, self._rarity(), self._rng)
            most = 1 + int(_ALONG_SHARE * self._early_share(budget))
            self._along = _decided(boundary, along)[:most]
        now, self._along = np.split(self._along, [n])
        return now

    def extra(self, budget: int) -> Floats:
        """Checks beside the schedule, while no failure has been found."""
        if self.in_doubt():
            return self.settling(_N_EXTRA)
        n_calls = len(self._surrogates.runs) - self._n_earlier
        allowed = max(self._early_share(budget) / 2, _MOST_SO_FAR * n_calls)
        n = max(min(_N_EXTRA, int(allowed) - self._extra), 0)
        self._extra += n
        return self._choose(n)

    def closing(self, budget: int) -> Questions:
        """What a search must try before it stops early, the most telling first."""
        surrogates, groups = self._surrogates, []
        for boundary in surrogates.boundaries if self._enabled else ():
            rarity = self._rarity()
            along = probes.along_inputs(boundary, rarity, self._rng)
            groups += [
                _decided(boundary, probes.diagonal_ends(boundary, rarity)),
                _decided(boundary, along)[:_MAX_ALONG_INPUTS],
                _decided(boundary, probes.repeats(_N_REPEATS, boundary)),
            ]
        n_fixed = sum(map(len, groups))
        owed = int(self._early_share(budget)) - self._spent - n_fixed // 2
        replays = self._replays(_LEAST_REPLAYS, budget)
        groups.append(np.vstack([replays, self._choose(owed)]))
        sizes = [len(group) for group in groups]
        order = np.argsort(np.concatenate([np.arange(n) for n in sizes]), kind="stable")
        repeat = np.repeat(np.arange(len(groups)) % 3 == 2, sizes)
        return Questions(np.vstack(groups)[order], repeat=repeat[order])

    def _early_share(self, budget: int) -> float:
        return self._share * min(budget, _EARLY_CALLS)

    def _choose(self, n: int) -> Floats:
        boundaries, rng = self._surrogates.boundaries, self._rng
        checks = [np.empty((0, self._surrogates.space.d))]
        if n <= 0 or not self._enabled:
            return checks[0]
        counts = rng.multinomial(n, np.full(len(boundaries), 1 / len(boundaries)))
        for k, (boundary, count) in enumerate(zip(boundaries, counts, strict=True)):
            if boundary.claim.convex and count:
                n_mixtures = rng.binomial(count, _MIXTURE_SHARE)
                checks.append(self._of_convexity(boundary, n_mixtures))
                count -= len(checks[-1])
            if boundary.regression.fitted and count:
                short = self._reversals[k].short_steps(
                    rng.binomial(count, _SHORT_SHARE)
                )
                checks.append(_decided(boundary, short))
                count -= len(checks[-1])
            if count:
                checks.append(self._of_order(boundary, count))
        return np.vstack(checks)

    def _of_order(self, boundary: Boundary, n: int) -> Floats:
        space, rarity, rng = boundary.space, self._rarity(), self._rng
        blind = _decided(boundary, probes.all_round(8 * n, space, rarity, rng))
        steps = probes.steps(_CANDIDATES * n, boundary, rng)
        steps = _decided(boundary, probes.within_reach(steps, space, rarity))
        failed = boundary.label(steps) == FAILED
        # Of the steps, take those where the surrogate, which need not be monotone,
        # agrees least with the claim.
        order = np.argsort(np.where(failed, 1, -1) * boundary(steps), kind="stable")
        # A false claim may show on one side of the boundary only, so they take turns.
        sides = failed[order]
        turn = np.where(sides, sides.cumsum(), (~sides).cumsum())
        doubted = steps[order[np.argsort(turn, kind="stable")]]
        n_blind = max(rng.binomial(n, _BLIND_SHARE), n - len(doubted))
        return np.vstack([blind[:n_blind], doubted])[:n]

    def _of_convexity(self, boundary: Boundary, n: int) -> Floats:
        """Mixtures that only convexity calls safe, where a failure is likeliest."""
        Z = probes.mixtures(_CANDIDATES * n, boundary, self._rng)
        safe = proved_hull(boundary).safe
        boxes = boundary.order.decided_by(safe, np.zeros(len(safe), bool))
        Z = Z[(boxes.label(Z) != SAFE) & (boundary.label(Z) == SAFE)]
        if not len(Z):
            return Z
        doubt = boundary(Z) + boundary.deviation(Z)
        return Z[np.argsort(-doubt, kind="stable")[:n]]


def _decided(boundary: Boundary, Z: Floats) -> Floats:
    return Z[boundary.label(Z) != UNDECIDED]
