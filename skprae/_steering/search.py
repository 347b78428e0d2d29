"""The order of work: batches of a strategy's runs and the audit's, until a stop."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from skprae._audit.schedule import Schedule
from skprae._proof.claim import Claim
from skprae._proof.proof import Proof
from skprae._proof.runs import Evidence, Runs
from skprae._proof.space import Space
from skprae._random import generator_apart_from
from skprae._steering import estimates
from skprae._steering.counting.pilot import NEGLIGIBLE
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.goal import RESUMABLE, Bounds, Goal
from skprae._steering.limits import check_searchable
from skprae._steering.requests import Requests, RowQueue
from skprae._steering.strategies import strategy_for
from skprae._steering.strategies.base import EFFORT_PER_RUN, LEAST_EFFORT
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._typing import Floats, Ints

_MAX_IDLE = 20  # Batches in a row with nothing new to run.
# Bounds with a larger ratio are worth so many times the usual free draws.
_NARROW, _EFFORT_WHILE_WIDE = 1.1, 4
_LEAST_BATCH = 8  # Given a batch size. A smaller batch would take as long.
_LEAST_FILL = 0.8  # Of the batch size. Runs that only fill a batch are worth less.
_MOST_ON_A_LINE = 16  # In one batch. More would only waste budget.
_FINAL_EFFORT = 100_000  # In free draws, for an estimate from a regression.
_FIRST_HORIZON, _HORIZON_GROWTH = 100, 2  # The calls planned for, given a target.
_MAX_RARITY = 0.05


class Search:
    """Chooses runs and bounds p. The same seed and answers give the same requests.

    `evidence` has the earlier runs. Searches of one study may hand on a `track_record`,
    and share a list of runs. `seen` then has the places in it of those that it knows.
    """

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        goal: Goal,
        track_record: TrackRecord | None = None,
    ) -> None:
        check_searchable(space)
        self._goal, self._granted = goal, goal.budget
        self._rng = generator_apart_from(evidence.X, goal.seed)
        self.n_calls, self.seen = 0, set(range(len(evidence.X)))
        self.stop_reason: str | None = None
        self.refuted = False
        self._start(space, evidence, track_record or TrackRecord())
        self._meet_contradiction()

    def _start(
        self, space: Space, evidence: Evidence, track_record: TrackRecord
    ) -> None:
        goal, rng = self._goal, self._rng
        self.proof = Proof(space, Runs(space.assumptions), goal.confidence, rng)
        self.proof.runs.add(*evidence)
        self.proof.enclose(EFFORT_PER_RUN * len(evidence.X) // 2)
        self.surrogates = Surrogates(self.proof, rng)
        kind = strategy_for(self.surrogates.boundaries)
        self.strategy = kind(self.proof, self.surrogates, track_record, goal, rng)
        audits = self.strategy.audited and not goal.explore_only
        self._audit = Schedule(
            models=self.surrogates.boundaries,
            rarity=self.rarity,
            enabled=audits,
            rng=rng,
        )
        self._queue = RowQueue(self.proof, rng)
        self._requests, self._opened = self._all_requests(), False
        self._asked: Ints | None = None  # The runs that answer the last requests.
        self._budget_outrun: int | None = None  # One whose free draws are all made.

    def _meet_contradiction(self) -> None:
        if not self.proof.runs.contradicted:
            return
        self.refuted = True
        if self._goal.on_conflict == "continue":
            # Nothing drawn or proved so far is kept. The runs only train surrogates.
            space, runs = self.proof.space, self.proof.runs
            claims = [Claim.nothing(space.inputs.n_features)] * len(space.claims)
            unclaimed = space.with_claims(claims)
            self._start(unclaimed, runs.evidence, TrackRecord())

    def propose(self) -> Floats:
        """The next rows to run; none when the search has stopped."""
        while not self.stop_reason:
            if self.proof.runs.contradicted:
                self.stop_reason = "contradiction"
            elif self.n_calls >= self._granted:
                self.stop_reason = "budget"
            elif len(self._queue.rows):
                self._take_budget()
                return self._queue.rows[: self._goal.budget - self.n_calls]
            elif self._budget_outrun == self._granted:
                self.stop_reason = "effort"
            else:
                self._advance()
        return self.proof.runs.X[:0]

    def observe(self, failed: Floats, margins: Floats) -> None:
        """Take the outcomes of the rows last proposed."""
        self.proof.runs.add(self._queue.take(len(failed)), failed, margins)
        self.n_calls += len(failed)
        if spent := self.n_calls >= self._goal.budget:
            self.proof.runs.check()
        self._meet_contradiction()
        if self.proof.runs.contradicted:
            return
        self.strategy.settle(everything=spent)
        if spent:
            self._last_look()
        elif not self._opened:
            self.proof.enclose(0)

    def catch_up(self, shared: Evidence) -> None:
        """Take the runs of a shared list that it has not seen. They cost it no calls.

        It takes none while rows wait, since the next numbers are reserved for those.
        """
        new = [run for run in range(len(shared.X)) if run not in self.seen]
        if not new or len(self._queue.rows):
            return
        self.seen.update(new)
        self._queue.note(shared.X[new])
        self.proof.runs.add(*shared.take(new))
        self._meet_contradiction()
        if not self.proof.runs.contradicted:
            self.strategy.settle()

    def extend(self, budget: int) -> None:
        """Go on under a larger budget."""
        self._granted = budget
        if self.stop_reason in RESUMABLE:
            self.stop_reason = None

    def bounds(self) -> Bounds:
        if self.proof.runs.contradicted:
            return Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        proof, pilot = self.proof, self.strategy.pilot
        lower, upper = proof.confidence_bounds()
        estimate = estimates.probability(proof, self.surrogates, pilot, lower)
        estimate = np.clip(estimate, lower, upper)
        return Bounds(*map(float, (lower, upper, estimate, *proof.sure_bounds())))

    def importances(self) -> Floats:
        """For each input, the estimated share of failures that redrawing it undoes."""
        return estimates.importances(self.proof, self.surrogates, self.strategy.pilot)

    def shares(self) -> Floats:
        """For each criterion, the estimated share of failures in which it fails."""
        return estimates.shares(self.proof, self.surrogates, self.strategy.pilot)

    def forecast(self) -> int | None:
        """About how many more calls would decide the target, if any would."""
        target = self._goal.target
        return estimates.calls_to_decide(target, self.bounds(), len(self.proof.runs))

    def rarity(self) -> float:
        """The scale of probability that matters now."""
        lower, upper = self.proof.sure_bounds()
        guess = max(self.strategy.pilot.probability, lower) or upper
        return float(np.clip(guess, NEGLIGIBLE, _MAX_RARITY))

    def _take_budget(self) -> None:
        """Plan for a raised budget only after the draws made without knowing of it.

        A replay hears of it earlier, and must not get a second chance at those draws.
        """
        self._goal = replace(self._goal, budget=self._granted)

    def _advance(self) -> None:
        """Queue the rows of the next requests, or stop."""
        if self._budget_outrun is not None:
            self._requests, self._asked = self._counting_requests(), None
        if self._budget_outrun is not None or self.n_calls >= self._goal.budget:
            self._budget_outrun = None
            self._take_budget()
        try:
            requests = self._requests.send(self._asked)  # type: ignore[arg-type]
        except StopIteration as stop:
            self.proof.runs.check()
            if not (self.proof.runs.contradicted or stop.value in RESUMABLE):
                self.stop_reason = stop.value
            self._meet_contradiction()
            return
        self._asked = self._queue.put(requests)
        if not len(self._queue.rows):
            self.strategy.settle()

    def _horizon(self) -> int:
        """The calls to plan for. A target is usually decided long before the budget."""
        if self._goal.target is None or self._goal.side is not None:
            return self._goal.budget
        return min(
            self._goal.budget, max(_FIRST_HORIZON, _HORIZON_GROWTH * self.n_calls)
        )

    def _width(self) -> int:
        """Batches grow with the runs so far, in eights to fill a pool of workers."""
        width = min(len(self.proof.runs) // 8, max(self._horizon() // 64, 16))
        if width > 4:
            width = -(-width // 8) * 8
        width = max(width, self._goal.batch_size or 1)
        return max(1, min(width, self._goal.budget - self.n_calls))

    def _all_requests(self) -> Generator[Requests, Ints, str]:
        yield from self.strategy.opening(self._opening_width, self._opening_checks)
        self._opened = True
        self.surrogates.learn()
        self.strategy.refresh(LEAST_EFFORT)
        return (yield from self._counting_requests())

    def _opening_width(self) -> int:
        in_batches = (self._goal.batch_size or 1) > 1
        return min(self._width(), _MOST_ON_A_LINE) if in_batches else 1

    def _opening_checks(self) -> Floats:
        self.surrogates.learn()
        return self._audit.extra(self._goal.budget)

    def _counting_requests(self) -> Generator[Requests, Ints, str]:
        idle = 0
        while not (reason := self._finished(idle)):
            before, width, horizon = self.n_calls, self._width(), self._horizon()
            self.surrogates.learn()
            # A wide batch brings its own checks: after the last there are no more.
            checks = self._audit.due(before + width, horizon, width // 2)
            settling = self._audit.settling(width // 2 - len(checks))
            checks = np.vstack([checks, settling])
            tests, owners, _ = self.strategy.tests(width - len(checks), before, horizon)
            Z = np.vstack([tests, checks])
            if len(tests) and (self._goal.batch_size or 1) > 1:
                checks = np.vstack([checks, self._filling(Z, width)])
            runs = yield Requests(np.vstack([tests, checks]), owners)
            self.strategy.adapt(runs)
            idle = idle + 1 if self.n_calls - before <= len(checks) else 0
        budget = self._goal.budget
        self.surrogates.learn()
        if self._goal.closing_audit:
            Z, is_repeat = self._audit.closing(self._horizon())
            yield Requests(Z, repeat=is_repeat)
            if not (yield from self._settle_doubt()):
                reason = "resolved"
        self._last_look()
        if reason == "effort":
            self._budget_outrun = budget
        return reason

    def _filling(self, Z: Floats, width: int) -> Floats:
        """More runs for a short batch, which would take as long as a full one."""
        goal, least = self._goal, min(width // 2, _LEAST_BATCH)
        # Steps and shared searches are many and short, and others need what they save.
        if not goal.is_alone:
            return self._audit.ahead(least - len(Z))
        size, left = goal.batch_size or 1, goal.budget - self.n_calls
        wanted = left if left <= size else max(least, int(_LEAST_FILL * size))
        spare = self.strategy.spare_runs(wanted - self._queue.n_new(Z))
        short = wanted - self._queue.n_new(np.vstack([Z, spare]))
        return np.vstack([spare, self._audit.ahead(short)])

    def _settle_doubt(self) -> Generator[Requests, Ints, bool]:
        """A search in doubt does not stop. False if nothing new is left to try."""
        idle = 0
        while self._audit.in_doubt() and idle < _MAX_IDLE:
            before = self.n_calls
            self.surrogates.learn()
            yield Requests(self._audit.settling(self._width()))
            idle = idle + 1 if self.n_calls == before else 0
        return idle < _MAX_IDLE

    def _last_look(self) -> None:
        """Bring the sure bounds and the estimate up to date."""
        self.surrogates.learn()
        effort = EFFORT_PER_RUN * len(self.proof.runs)
        self.strategy.refresh(max(effort, _FINAL_EFFORT * self.surrogates.regresses))

    def _finished(self, idle: int) -> str | None:
        goal, (lower, upper) = self._goal, self.proof.confidence_bounds()
        if goal.side is not None and len(self.proof.picked) and idle < _MAX_IDLE:
            return None  # Later steps would inherit the loss of each unlabelled draw.
        if goal.target is not None:
            # Once a claim is refuted, only the lower bound gives a verdict.
            met = upper <= goal.target and not self.refuted
            if met or lower > goal.target:
                return "target"
        if goal.rtol and upper <= (1 + goal.rtol) * lower:
            return "rtol"
        narrow = upper <= _NARROW * lower
        if self.strategy.resolved or (narrow and idle >= _MAX_IDLE):
            return "resolved"
        reported = goal.side is None and not goal.explore_only
        most = _EFFORT_WHILE_WIDE if reported and lower > 0 and not narrow else 1
        if idle >= _MAX_IDLE or self.strategy.effort_spent(goal.budget) > most:
            return "effort"
        return None
