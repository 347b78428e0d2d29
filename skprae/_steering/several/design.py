"""The values at which to test a design, and the calls that each test gets.

Short searches, or looks, estimate p from the preferred end on. A test is made where p
should be as far below the target as its calls can prove. How far that is, each test
shows for the next.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.several import ACCEPT, LOOK, REJECT, Shares
from skprae._steering.goal import Goal
from skprae._steering.several.member import Laws, Member
from skprae._steering.several.shared import Batch, Batches, SharedSearch
from skprae._typing import Floats

N_GRID = 5  # Values from end to end, which are looked at in turn.
_LOOK_SHARE, _LEAST_LOOK = 0.025, 8  # Of the budget; in calls.
_FIRST_LOOK = 2  # Times the usual calls, since the surrogate starts from nothing.
_MAX_LOOKS = 4  # For one test, beside those on the grid.
_NEAR = 0.7  # In log probability: an estimate so near needs no look in between.
_STALE = 2.0  # An estimate is renewed once the runs have grown by this factor.
_UNSEEN = 1e-3  # Times the target: the guess at p where no failure is known.
# Of the calls left, for a test: while no design is in hand, and after that.
_SHARE, _SHARE_IN_HAND, _LEAST_TEST = 0.5, 0.8, 20
_REJECT_SHARE = 0.06  # Of the budget.
# Gaps are from the target, in log probability.
_FIRST_GAP, _LEAST_GAP, _MOST_GAP = 0.7, 0.02, 15.0
_PROGRESS = 0.8  # Of the gap of the design in hand: no test is more timid.
_GROWTH = 2.5  # The power of the calls at which the bets of upper tests add up.
_CAUTION = 1.25
_NOISE = 3.0  # Over the root of the calls: the gap that a lower bound needs.
_RESOLUTION, _RESOLUTION_OF_BRACKET = 2e-3, 0.1  # Values are rounded to such parts.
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
        X: Floats,
        failed: Floats,
        margins: Floats,
        goal: Goal,
    ) -> None:
        super().__init__(X, failed, margins, goal)
        assert goal.target is not None
        self._laws_at, self._between, self._target = laws_at, between, goal.target
        self._shares = Shares(goal.confidence)
        self._last: _Test | None = None

    def _take_stock(self) -> None:
        """Members at other values have little to gain from the last runs."""
        if self._last is not None:
            self._update(self._last.member)
        self._update(self._members[-1])

    def _plan(self) -> Batches:
        while self._shares.n_spent[ACCEPT] < _MAX_TESTS and not self.refuted:
            worthwhile = yield from self._accept()
            # Lower bounds are cheap once the first test has taught the surrogate.
            if not self._shares.n_spent[REJECT] and not self.refuted:
                yield from self._reject()
            if not worthwhile:
                return

    def _accept(self) -> Generator[Batch, None, bool]:
        """Test a value, or go on with the last test. False if none is worth it."""
        in_hand, last = self._in_hand(), self._last
        if in_hand is not None and (
            self._distance(in_hand.law.value) == 0 or self._gap(in_hand) < _LEAST_GAP
        ):
            return False
        if last is not None and self._may_succeed(last):
            return (yield from self._test(last.member, last.begin))
        gap = self._gap_needed(self._n_calls, self._calls_for_a_test())
        if in_hand is not None:
            gap = min(gap, _PROGRESS * self._gap(in_hand))
        value = yield from self._locate(UPPER, self._target * np.exp(-gap))
        if in_hand is not None:
            if self._distance(value) >= self._distance(in_hand.law.value):
                return False
        elif self._estimate(min(self._nodes(UPPER), key=self._estimate)) > self._target:
            return False
        if last is not None and last.member.law.value == value:
            return (yield from self._test(last.member, last.begin))
        member = self._open(value, UPPER, ACCEPT, self._calls_for_a_test())
        return (yield from self._test(member, self._n_calls))

    def _test(self, member: Member, begin: int) -> Generator[Batch, None, bool]:
        """False if it is at an end, and has nothing more to show."""
        was_finished = member.is_finished
        self._last = _Test(member, begin, self._n_calls)
        yield from self._run(member, self._calls_for_a_test())
        self._last = _Test(member, begin, self._n_calls)
        return not was_finished

    def _reject(self) -> Batches:
        """Show that a value on the preferred side misses the target."""
        calls = max(int(_REJECT_SHARE * self._goal.budget), self._calls_for_a_look())
        level = self._target * (1 + _NOISE / np.sqrt(calls))
        if self._in_hand() is None and self._last is None:
            calls = max(calls, self._left // 2)  # No design is in sight.
        value = yield from self._locate(LOWER, level)
        if max(map(self._estimate, self._nodes(LOWER)), default=0) > self._target:
            yield from self._run(self._open(value, LOWER, REJECT, calls), calls)

    def _locate(self, side: int, level: float) -> Generator[Batch, None, float]:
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
            calls = self._calls_for_a_look() * (1 if len(self._X) else _FIRST_LOOK)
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
        return float(np.clip(rounded, *sorted(self._between)))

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

    def _open(self, value: float, side: int, purpose: str, calls: int) -> Member:
        """A new proof, which takes the next share of the error rate."""
        member = self._new_member(
            self._laws_at(value)[side],
            min(calls, self._left),
            confidence=self._shares.spend(purpose),
        )
        self._members.append(member)
        return member

    def _run(self, member: Member, calls: int) -> Batches:
        end = self._n_calls + calls
        while self._n_calls < end and (
            batch := self._ask([member], end - self._n_calls)
        ):
            yield batch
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

    def _calls_for_a_test(self) -> int:
        share = _SHARE if self._in_hand() is None else _SHARE_IN_HAND
        least = max(_LEAST_TEST, self._goal.batch_size or 1)
        calls = max(int(share * self._left), least)
        return calls if self._left - calls >= least else self._left

    def _may_succeed(self, test: _Test) -> bool:
        """Whether it should do so with the calls of a new test."""
        needed = self._gap_needed(test.begin, self._calls_for_a_test())
        return not test.member.is_finished and needed < self._gap(test.member)

    def _gap_needed(self, begin: int, calls: int) -> float:
        """For a test from call `begin` until so many more, going by the last test."""
        if (last := self._last) is None or last.end == last.begin:
            return _FIRST_GAP
        excess = last.member.bounds().upper / self._estimate(last.member) - 1
        spent = last.end**_GROWTH - last.begin**_GROWTH
        planned = (self._n_calls + calls) ** _GROWTH - begin**_GROWTH
        gap = np.log1p(_CAUTION * excess * spent / planned)
        return float(np.clip(gap, _LEAST_GAP / 2, _MOST_GAP))
