"""Bounds on a quantile, by betting against each of its possible values.

The quantile is x = min {c : P(Y > c) <= q}. With or without atoms,

    x > c  implies  P(Y > c) > q,    and    x < c  implies  P(Y >= c) <= q.

A test is a `Proof` for the event Y > c (upper side) or Y >= c (lower side). Its side
and threshold are chosen from the past. Each of its rounds gives a factor whose mean is
at most 1 if the implied inequality holds. So for any value v, the product over the
upper tests with c < v is a supermartingale if x = v, and by Ville's inequality it ever
reaches 1 / alpha with probability at most alpha. The upper bound is the end of the
values whose product never has. The lower side is the mirror image. Only the true value
can be wrongly ruled out, so the tests share alpha without splitting it.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from skprae._proof.confidence_sequence import LOWER, SIGNS, UPPER
from skprae._proof.constraints import orient
from skprae._proof.event import Event
from skprae._proof.plateaus import Plateaus, rounding_slack
from skprae._proof.proof import Proof
from skprae._proof.reversals import find_reversals
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._typing import Floats

_LARGEST = 1e300
# Of the capital: later rounds get it in parts, in case the first lose all.
_HEDGE = 0.1


class QuantileProof:
    """Bounds on the value that the outcome exceeds with `probability`.

    Every test must be of the outcomes as `plateaus` merges them.
    """

    def __init__(self, probability: float, confidence: float) -> None:
        self._probability = probability
        self._enough = -np.log((1 - confidence) / 2)
        # By side, each test's threshold and the log factors of its rounds.
        self._tests: list[list[tuple[float, list[Floats]]]] = [[], []]
        self._side = UPPER
        self._tested = [-np.inf, np.inf]
        self._sure = [-np.inf, np.inf]
        self.plateaus = Plateaus()

    def open_test(self, threshold: float, side: int) -> Event:
        """The event for a new `Proof`, which must not have drawn anything yet."""
        self._tests[side].append((threshold, []))
        self._side = side
        return Event(threshold, inclusive=side == LOWER)

    def read_test(self, proof: Proof) -> None:
        """Take the last test's factors. Every round counts, labelled or not."""
        side, tests = self._side, self._tests[self._side]
        padded = proof.mass_for(self._probability, side)
        tests[-1] = tests[-1][0], proof.picked.sequence.log_factors(side, padded)
        for threshold in self._inwards(side):
            if self._wealth(side, threshold).max() < self._enough:
                break
            self._tested[side] = threshold

    def read_sure_bounds(self, event: Event, proof: Proof) -> None:
        """They risk nothing, so those of any proof serve either side."""
        lower, upper = proof.sure_bounds()
        if lower > self._probability:
            self._sure[LOWER] = max(self._sure[LOWER], event.threshold)
        if upper <= self._probability:
            self._sure[UPPER] = min(self._sure[UPPER], event.threshold)

    def finish(self, space: Space, X: Floats, outcomes: Floats, guess: float) -> None:
        """Take in all that the runs show. `guess` is at the quantile."""
        self.plateaus.explain(space, X, outcomes, Event(guess))
        self._read_hulls(space, X, self.plateaus.merge(outcomes))
        # A bound may have come to lie on a plateau at which no test was made.
        for bound in filter(np.isfinite, self.merged_bounds()):
            for inclusive in (False, True):
                self.plateaus.explain(space, X, outcomes, Event(bound, inclusive))

    def _read_hulls(self, space: Space, X: Floats, outcomes: Floats) -> None:
        """Bisect the outcomes for the sure bounds that monotonicity alone gives."""
        (claim,) = space.claims
        monotone = space.with_claims([replace(claim, convex=None)])

        def is_bound(threshold: float, side: int) -> bool:
            event = Event(threshold, inclusive=side == LOWER)
            runs = Runs(monotone.assumptions)
            runs.add(X, event.failed(outcomes), outcomes[:, None] - threshold)
            proof = Proof(monotone, runs, 0.5, np.random.default_rng(0))  # No draws.
            proof.enclose(0)
            self.read_sure_bounds(event, proof)
            return bool(SIGNS[side] * (threshold - self._sure[side]) <= 0)

        values = np.unique(outcomes[np.isfinite(outcomes)]).tolist()
        bisect_left(values, True, key=lambda value: not is_bound(value, LOWER))
        bisect_left(values, True, key=lambda value: is_bound(value, UPPER))

    def sure_bounds(self) -> tuple[float, float]:
        return self.plateaus.widen(*self._sure)

    def confidence_bounds(self) -> tuple[float, float]:
        return self.plateaus.widen(*self.merged_bounds())

    def merged_bounds(self) -> tuple[float, float]:
        """On the quantile of the merged outcome."""
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        lower, upper = np.clip(
            sorted(self._tested), self._sure[LOWER], self._sure[UPPER]
        )
        return float(lower), float(upper)

    def shortfall(self, side: int, threshold: float) -> float:
        """The log wealth that a test has yet to win, to make `threshold` a bound."""
        outer = [c for c in self._inwards(side) if SIGNS[side] * (threshold - c) > 0]
        least = min(self._wealth(side, c)[-1] for c in [*outer, threshold])
        return float(self._enough - least)

    def _inwards(self, side: int) -> list[float]:
        """The tested thresholds that would improve a bound, the least bold first."""
        sign = SIGNS[side]
        bound = max(sign * self._tested[side], sign * self._sure[side])
        thresholds = {c for c, _ in self._tests[side] if sign * c > bound}
        return sorted(thresholds, reverse=side == UPPER)

    def _wealth(self, side: int, threshold: float) -> Floats:
        """Over time, the log wealth against the values just outside `threshold`."""
        tests = [t for t in self._tests[side] if SIGNS[side] * (t[0] - threshold) >= 0]
        rounds = [factors for _, own in tests for factors in own]
        path = [np.log([1 - _HEDGE])]
        for k, factors in enumerate(rounds):
            share = np.log(_HEDGE / (k * (k + 1))) if k else -np.inf
            path.append(np.logaddexp(path[-1][-1], share) + factors)
        return np.concatenate(path)


def refuting_threshold(space: Space, X: Floats, outcomes: Floats) -> float | None:
    """A threshold at which an ordered pair of runs refutes the claim, if there is one.

    That is a pair whose outcomes go the wrong way by more than the tolerance.
    """
    (claim,), y = space.claims, outcomes.clip(-_LARGEST, _LARGEST)
    y = np.where(space.assumptions.covers(X), y, np.nan)
    U = orient(X, claim.kinds, space.center, exact=True)
    better, worse = find_reversals(U, y).T
    beyond = y[better] < y[worse] - claim.tolerance - rounding_slack(outcomes)[worse]
    return float(y[better[beyond][0]]) if beyond.any() else None
