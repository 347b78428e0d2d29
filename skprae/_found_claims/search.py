"""A study with nothing declared: a search without claims, and counts under found ones.

The first search gives the result's bounds. Once it knows the failures well, it pauses,
and a second search counts under the claims that fit. Each takes the other's runs as
earlier ones, and never as draws.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from skprae._audit.doubt import rough_scores
from skprae._found_claims.finder import FEW_INPUTS, Claims, Finder
from skprae._found_claims.ledger import Ledger, OutOfCallsError
from skprae._found_claims.slopes import Slopes, are_likely
from skprae._journal.record import Found
from skprae._outcomes.criterion import Criterion
from skprae._proof.error_rates import CountShares
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._random import generator_apart_from
from skprae._steering import RESUMABLE, Bounds, Goal, Search
from skprae._steering.campaign import Batches
from skprae._typing import Floats

# Calls without claims. Each is a number, or a share of the budget if that is more.
_PLANNED, _BEFORE_A_PAUSE = (300, 0.5), (115, 0.25)
_LAST_IF_TIGHT, _LAST_IF_WIDE = (16, 0.05), (55, 0.12)
_TIGHT = 0.85  # The lower bound over the estimate.
_LEAST_CALLS, _LEAST_CALLS_PER_INPUT = 30, 10  # That a look for claims is worth.
_LEAST_FOR_A_COUNT = 20
_MOST_COUNTS = 6  # For one budget.
_ON_TRIAL = 0.6  # Of a count's calls. By then its upper bound must be of use.
_SURPRISE = 1.0  # In scores: a failure this deep in the surrogate's safe set.
_UPPER_TIMES_CALLS = 4  # About the least that an upper bound without claims can be.


class AutoSearch:
    """Has the methods of `Search`, which answer with no claims, and `found`."""

    refuted = False

    def __init__(
        self, space: Space, evidence: Evidence, goal: Goal, criterion: Criterion
    ) -> None:
        # One more number keeps this stream apart from that of the first search.
        rng = generator_apart_from(np.append(evidence.X, 0.0), goal.seed)
        self._ledger = ledger = Ledger(space, criterion, rng)
        ledger.runs.add(*evidence)
        self._goal, self._granted, self._n_calls = goal, goal.budget, 0
        planned = replace(goal, budget=self._calls(*_PLANNED))
        self._free = Search(space, evidence, planned)
        self._finder, self._shares = Finder(ledger), CountShares(goal.confidence)
        self._count: Search | None = None
        self._claims: Claims = ()
        self._batches, self._rows = self._all_batches(), ledger.runs.X[:0]
        self.stop_reason: str | None = None

    def propose(self) -> Floats:
        if not len(self._rows):
            self._rows = next(self._batches)
        return self._rows

    def observe(self, failed: Floats, margins: Floats) -> None:
        """Take the outcomes of all the rows last proposed."""
        self._ledger.runs.add(self._rows, failed, margins)
        self._n_calls += len(self._rows)
        self._rows = self._rows[:0]

    def extend(self, budget: int) -> None:
        """The old budget is spent as planned first, so that a replay stays the same."""
        self._granted = budget

    def bounds(self) -> Bounds:
        return self._free.bounds()

    def importances(self) -> Floats:
        return self._free.importances()

    def shares(self) -> Floats:
        return self._free.shares()

    def forecast(self) -> int | None:
        return self._free.forecast()

    def found(self) -> Found | None:
        """The count under found claims, if it improves on the bounds without any."""
        if self._count is None:
            return None
        lower, upper = self._count.proof.confidence_bounds().tolist()
        free = self.bounds()
        is_of_use = free.lower <= upper < free.upper
        found = Found(lower, upper, self._claims, self._ledger.within)
        return found if is_of_use else None

    def opposed(self) -> tuple[int, ...]:
        """The inputs in which two modes of one criterion slope opposite ways."""
        ledger = self._ledger
        if not (ledger.criterion.is_real and self._has_failed()):
            return ()
        boundaries = self._free.surrogates.boundaries
        scores = np.any([Slopes(one).opposed() for one in boundaries], axis=0)
        return tuple(ledger.space.columns[scores].tolist())

    @property
    def _left(self) -> int:
        return self._goal.budget - self._n_calls

    def _calls(self, number: int, share: float) -> int:
        return min(max(number, int(share * self._goal.budget)), self._goal.budget)

    def _all_batches(self) -> Iterator[Floats]:
        while True:
            reason = yield from self._spend()
            while reason not in RESUMABLE or self._granted == self._goal.budget:
                self.stop_reason = reason
                yield self._ledger.runs.X[:0]
            self.stop_reason = None
            self._goal = replace(self._goal, budget=self._granted)

    def _spend(self) -> Batches[str]:
        """Spend the budget, and return why the study stops."""
        free = self._free
        planned = self._calls(*_PLANNED) - free.n_calls
        if planned > 0 and self._count is None:
            yield from self._run(free, min(planned, self._left), self._may_pause)
        for _ in range(_MOST_COUNTS):
            if not self._claims_could_help():
                break
            if self._count is None and not (yield from self._open_count()):
                break
            if self._count is not None and (yield from self._go_on_counting()):
                break
        if self._is_all_that_can_be_had():
            return "conditional"
        yield from self._run(free, self._left)
        return str(free.stop_reason)

    def _run(
        self, search: Search, n: int, until: Callable[[], bool] = lambda: False
    ) -> Batches[None]:
        """Up to `n` calls of one search, or `until` that holds after a batch."""
        runs = self._ledger.runs
        search.extend(search.n_calls + n)
        while True:
            search.catch_up(runs.evidence)
            if not len(rows := search.propose()):
                return
            first = len(runs)
            yield rows
            search.seen.update(range(first, len(runs)))
            search.observe(runs.failed[first:], runs.margins[first:])
            if until():
                return

    def _may_pause(self) -> bool:
        has_learnt = len(self._ledger.runs) >= self._calls(*_BEFORE_A_PAUSE)
        return has_learnt and self._claims_could_help()

    def _has_failed(self) -> bool:
        runs = self._free.proof.runs
        return bool((runs.failed[self._ledger.space.can_draw(runs.X)] == 1).any())

    def _claims_could_help(self) -> bool:
        n_inputs = min(self._ledger.space.d, FEW_INPUTS)
        least = _LEAST_CALLS + _LEAST_CALLS_PER_INPUT * n_inputs
        if self._claims:  # The probes have been paid for.
            least = _LEAST_FOR_A_COUNT
        goes_on = self._free.stop_reason in (None, *RESUMABLE)
        worthwhile = self._left >= least + self._last_calls() and self._has_failed()
        return goes_on and worthwhile and not self._needs_no_claims()

    def _needs_no_claims(self) -> bool:
        """Whether the budget may decide `target`, or reach `rtol`, without them."""
        goal, estimate = self._goal, self.bounds().estimate
        floor = _UPPER_TIMES_CALLS / goal.budget
        if goal.target is not None and not estimate <= goal.target < estimate + floor:
            return True
        return goal.rtol is not None and floor < goal.rtol * estimate

    def _is_all_that_can_be_had(self) -> bool:
        """Whether found claims give what was asked, which no call could without."""
        found, goal = self.found(), self._goal
        if found is None or self._count is None or self._needs_no_claims():
            return False
        has_stopped = self._count.stop_reason in ("target", "rtol")
        exceeds = goal.target is not None and found.lower > goal.target
        return has_stopped and not exceeds and self._left > 0

    def _last_calls(self) -> int:
        """For the first search to profit from the second's runs, and to test it."""
        is_tight = self.bounds().lower >= _TIGHT * self.bounds().estimate
        return self._calls(*(_LAST_IF_TIGHT if is_tight else _LAST_IF_WIDE))

    def _open_count(self) -> Batches[bool]:
        """False if no claims fit. After a surprise, it only learns more."""
        ledger, runs, free = self._ledger, self._ledger.runs, self._free
        free.catch_up(runs.evidence)
        free.surrogates.learn()
        slopes = [Slopes(one) for one in free.surrogates.boundaries]
        first = len(runs)
        ledger.most_runs = first + self._left - _LEAST_FOR_A_COUNT - self._last_calls()
        try:
            claims = yield from self._finder.find(slopes, free.rarity())
        except OutOfCallsError:
            self._finder = Finder(ledger)  # It counts on runs that were not made.
            return False
        if claims is None:
            return False
        if self._is_surprised(first, slopes):
            yield from self._run(free, self._left // 2)
            return True
        goal = replace(
            self._goal,
            budget=self._left - self._last_calls(),
            seed=int(ledger.rng.integers(2**63)),
            confidence=self._shares.confidence,
            on_conflict="stop",
        )
        self._count = Search(ledger.space_under(claims), runs.evidence, goal)
        self._claims = claims
        return True

    def _is_surprised(self, first: int, slopes: list[Slopes]) -> bool:
        """Whether later runs found likely failures where the surrogate expects none."""
        ledger, surrogates = self._ledger, self._free.surrogates
        Z = rough_scores(ledger.space, ledger.runs.X[first:])
        for k, boundary in enumerate(surrogates.boundaries):
            rows = (ledger.runs.failed[first:, k] == 1) & are_likely(Z, slopes[k].Z)
            if rows.any() and boundary(Z[rows]).min() < -_SURPRISE:
                return True
        return False

    def _go_on_counting(self) -> Batches[bool]:
        """False if the claims broke, so that weaker ones are worth a try."""
        count = self._count
        assert count is not None
        n_calls = self._left - self._last_calls()
        trial = count.n_calls + _ON_TRIAL * n_calls

        def is_useless() -> bool:
            return count.n_calls >= trial and self.found() is None

        yield from self._run(count, n_calls, lambda: self._is_broken() or is_useless())
        if is_broken := self._is_broken():
            self._shares.drop(count.proof)
            self._count = None
        return not is_broken

    def _is_broken(self) -> bool:
        """Whether runs contradict the found claims, or put them in doubt."""
        assert self._count is not None
        ledger = self._ledger
        pairs = zip(ledger.limits_of, self._claims, strict=True)
        doubts = (ledger.diagnosis(k, claim).doubt for ks, claim in pairs for k in ks)
        return self._count.proof.runs.contradicted or any(doubts)
