"""The values at which to test a design, and the calls that each test gets.

Short searches, or looks, estimate p from the preferred end on. A test is made where p
should be as far below the target as its calls can prove. How far that is, each test
shows for the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.error_rates import ACCEPT, LOOK, REJECT, DesignShares
from skprae._proof.runs import Evidence
from skprae._steering.campaign import Batches
from skprae._steering.goal import Goal
from skprae._steering.several.member import Laws, Member
from skprae._steering.several.projection import Projection
from skprae._steering.several.shared import SharedSearch

N_GRID = 5  # Values from end to end, which are looked at in turn.
_LOOK_SHARE, _LEAST_LOOK = 0.015, 8  # Of the budget; in calls.
_FIRST_LOOK = 2.5  # Times the usual calls, since the surrogate starts from nothing.
_MAX_LOOKS = 4  # For one test, beside those on the grid.
_NEAR = 0.7  # In log probability: an estimate so near needs no look in between.
_STALE = 2.0  # An estimate is renewed once the runs have grown by this factor.
_UNSEEN = 1e-3  # Times the target: the guess at p where no failure is known.
_RESOLUTION, _RESOLUTION_OF_BRACKET = 2e-3, 0.1  # Values are rounded to such parts.
# Of the calls left: after which a test is reviewed, and with which a new one is to end.
_STAGE, _PLANNED, _LEAST_STAGE = 0.4, 0.8, 20
_REJECT_SHARE, _LEAST_REJECT = 0.04, 16  # Of the budget; in calls.
_LAST_REJECT = 3  # Times those calls, from what the tests leave.
# Gaps are from the target, in log probability.
_FIRST_GAP, _GAPS = 0.5, np.geomspace(0.01, 15, 100)
_RESOLVED = 0.02  # A design with a smaller gap is not worth improving.
_PROGRESS = 0.8  # Of the gap of the design in hand: a more timid test gains little.
_REJECT_GAP = 28.0  # Over the calls: what a lower bound needs.
_MAX_TESTS = 8  # Beyond them, our own time is the limit.


class _Test(NamedTuple):
    """A test, and the calls of the study when it began and when it last paused."""

    member: Member
    begin: int
    end: int


class DesignSearch(SharedSearch):
    """`laws_at` takes any value `between` two ends, of which the first is preferred."""

    def __init__(
        self,
        laws_at: Callable[[float], Laws],
        between: tuple[float, float],
        evidence: Evidence,
        goal: Goal,
    ) -> None:
        super().__init__(evidence, goal)
        assert goal.target is not None
        self._laws_at, self._between, self._target = laws_at, between, goal.target
        self._shares = DesignShares(goal.confidence)
        self._last: _Test | None = None

    def _take_stock(self) -> None:
        """Members at other values have little to gain from the last runs."""
        if self._last is not None:
            self._update(self._last.member)
        self._update(self._members[-1])

    def _plan(self) -> Batches[None]:
        """It rejects first, since a test cannot use the calls that it would leave."""
        calls = max(int(_REJECT_SHARE * self._goal.budget), _LEAST_REJECT)
        yield from self._reject(max(calls, self._calls_for_a_look()))
        while self._shares.n_spent[ACCEPT] < _MAX_TESTS and not self.refuted:
            if (test := (yield from self._next_test())) is None:
                break
            if test.member.is_finished:
                break
            self._last = test
            yield from self._run(test.member, self._stage())
            self._last = test._replace(end=self._n_calls)
        if self._left >= calls:
            yield from self._reject(min(self._left, _LAST_REJECT * calls))

    def _next_test(self) -> Batches[_Test | None]:
        """The last one if it should yet succeed, a new one, or None if none helps."""
        in_hand, last = self._in_hand(), self._last
        if in_hand is not None and self._is_final(in_hand):
            return None
        if (gap := self._next_gap()) is None:
            return last
        if in_hand is not None and gap > _PROGRESS * self._gap(in_hand):
            return None
        value = yield from self._locate(UPPER, self._target * np.exp(-gap))
        if in_hand is not None:
            if self._distance(value) >= self._distance(in_hand.law.value):
                return None
        elif min(map(self._estimate, self._nodes(UPPER)), default=1) > self._target:
            return None
        if last is not None and last.member.law.value == value:
            return last
        member = self._open(value, UPPER, ACCEPT, self._stage())
        return _Test(member, self._n_calls, self._n_calls)

    def _next_gap(self) -> float | None:
        """The least at which a new test should succeed. None to go on with the last."""
        if (last := self._last) is None or last.end == last.begin:
            in_hand = self._in_hand()  # From a look, or from earlier runs.
            return min(_FIRST_GAP, self._gap(in_hand) / 2 if in_hand else np.inf)
        member, target, now = last.member, self._target, self._n_calls
        found = self._estimate(member), member.bounds().upper
        projection = Projection(last.begin, last.end, *found)
        continued = np.inf
        if not member.is_finished:
            continued = projection.if_continued(now, self._left)
        elif projection.upper > target and self._in_hand() is None:
            # Calls no longer help it, so go as far again as its bound fell short.
            shortfall = 2 * float(np.log(projection.upper / target))
            return max(self._gap(member) + shortfall, _RESOLVED)
        if continued <= target:
            return None
        for calls in (int(_PLANNED * self._left), self._left):
            moved = projection.if_moved(target * np.exp(-_GAPS), now, calls)
            if (moved <= target).any():
                gap = float(_GAPS[np.argmax(moved <= target)])
                return gap if self._in_hand() or gap > self._gap(member) else None
        return float(_GAPS[-1])

    def _reject(self, calls: int) -> Batches[None]:
        """Show that a value on the preferred side misses the target."""
        level = self._target * np.exp(max(_REJECT_GAP / calls, _RESOLVED))
        value = yield from self._locate(LOWER, min(level, (1 + self._target) / 2))
        estimates = list(map(self._estimate, self._nodes(LOWER)))
        known = self._point(value).lower > self._target if self._has(value) else False
        if estimates and estimates[0] > self._target and not known:
            # Exploring would serve only the upper bound.
            member = self._open(value, LOWER, REJECT, calls, shared_budget=1)
            yield from self._run(member, calls)

    def _locate(self, side: int, level: float) -> Batches[float]:
        """The first value whose p should be `level`, or else the one with the least."""
        n_looks = 0
        while not self.refuted:
            self._renew_estimates(side, level)
            nodes = self._nodes(side)
            below = [self._estimate(node) <= level for node in nodes]
            if (value := self._next_on_grid(nodes, below)) is None:
                value, is_sure = self._best_guess(nodes, below, level)
                if is_sure or n_looks == _MAX_LOOKS:
                    return value if any(below) else self._least(nodes).law.value
                n_looks += 1
            calls = int(self._calls_for_a_look() * (1 if len(self._X) else _FIRST_LOOK))
            yield from self._run(self._open(value, side, LOOK, calls), calls)
        return self._between[0]

    def _next_on_grid(self, nodes: list[Member], below: list[bool]) -> float | None:
        """The first that was not looked at, if no value before it seems to do."""
        values = [node.law.value for node in nodes]
        reach = self._distance(values[below.index(True)]) if any(below) else np.inf
        grid = np.linspace(*self._between, N_GRID).tolist()
        unseen = (x for x in grid if x not in values and self._distance(x) < reach)
        return next(unseen, None)

    def _best_guess(
        self, nodes: list[Member], below: list[bool], level: float
    ) -> tuple[float, bool]:
        """A value, and whether a look at it would add little."""
        values = np.array([node.law.value for node in nodes])
        if not any(below):  # There may be a dip beside the least.
            k = nodes.index(self._least(nodes))
            around = values[max(k - 1, 0) : k + 2]
            farther = around[np.abs(around - values[k]).argmax()]
            return self._rounded((values[k] + farther) / 2), False
        if (k := below.index(True)) == 0:
            return float(values[0]), True
        estimates = np.array([self._estimate(node) for node in nodes[k - 1 : k + 1]])
        # The reliability index is more nearly linear in a design than log p is.
        value = np.interp(-ndtri(level), -ndtri(estimates), values[k - 1 : k + 1])
        value = self._rounded(value, abs(values[k] - values[k - 1]))
        is_near = np.abs(np.log(estimates / level)).min() < _NEAR
        return value, is_near or value in values

    def _rounded(self, value: float, bracket: float = np.inf) -> float:
        """To a number that is easy to quote. A narrow bracket needs more digits."""
        span = abs(self._between[1] - self._between[0])
        step = min(_RESOLUTION * span, _RESOLUTION_OF_BRACKET * bracket)
        rounded = round(float(value), -int(np.floor(np.log10(step))))
        return min(max(rounded, min(self._between)), max(self._between))

    def _renew_estimates(self, side: int, level: float) -> None:
        """Those up to the first crossing, near which they were made with few runs."""
        nodes = self._nodes(side)
        for k, node in enumerate(nodes):
            if self._estimate(node) <= level:
                for one in nodes[max(k - 1, 0) : k + 1]:
                    if len(self._X) > _STALE * one.n_runs_at_stock:
                        self._update(one)
                if self._estimate(node) <= level:
                    return

    def _open(
        self, value: float, side: int, purpose: str, calls: int, **settings: Any
    ) -> Member:
        """A new proof, which takes the next share of the error rate."""
        law, confidence = self._laws_at(value)[side], self._shares.spend(purpose)
        member = self._new_member(law, calls, confidence=confidence, **settings)
        self._members.append(member)
        return member

    def _run(self, member: Member, calls: int) -> Batches[None]:
        """A test plans beyond its stage, as it will usually go on."""
        is_test = self._last is not None and self._last.member is member
        yield from self._spend(member, calls, plans_on=is_test)
        self._update(member)

    def _nodes(self, side: int) -> list[Member]:
        """The latest member at each value, from the preferred end on."""
        laws = (one for one in self._members if one.law.side in (side, None))
        latest = {member.law.value: member for member in laws}
        return [latest[value] for value in sorted(latest, key=self._distance)]

    def _least(self, nodes: list[Member]) -> Member:
        return min(reversed(nodes), key=self._estimate)

    def _in_hand(self) -> Member | None:
        """At the nearest value that was shown to meet the target."""
        met = (
            node
            for node in self._nodes(UPPER)
            if self._point(node.law.value).upper <= self._target
        )
        return next(met, None)

    def _is_final(self, design: Member) -> bool:
        return self._distance(design.law.value) == 0 or self._gap(design) < _RESOLVED

    def _has(self, value: float) -> bool:
        return any(member.law.value == value for member in self._members)

    def _distance(self, value: float) -> float:
        return abs(value - self._between[0])

    def _estimate(self, member: Member) -> float:
        _, upper, estimate, *_ = member.bounds()
        return min(estimate or min(upper, _UNSEEN * self._target), 1 - 1e-9)

    def _gap(self, member: Member) -> float:
        return float(np.log(self._target / self._estimate(member)))

    def _calls_for_a_look(self) -> int:
        usual = max(int(_LOOK_SHARE * self._goal.budget), _LEAST_LOOK)
        return max(usual, self._goal.batch_size or 1)

    def _stage(self) -> int:
        """The calls until a test is reviewed."""
        least = max(_LEAST_STAGE, self._goal.batch_size or 1)
        calls = max(int(_STAGE * self._left), least)
        return calls if self._left - calls >= least else self._left
