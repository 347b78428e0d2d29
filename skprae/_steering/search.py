"""The order of work: find the boundary, explore it, then count in rounds."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from skprae._proof.axes import FARTHEST
from skprae._proof.claim import Claim
from skprae._proof.proof import Proof
from skprae._proof.space import Space
from skprae._random import generator_apart_from
from skprae._steering import sensitivity
from skprae._steering.audit import Auditor
from skprae._steering.goal import MAX_BUDGET, RESUMABLE, Bounds, Goal
from skprae._steering.labeller import Labeller, Questions
from skprae._steering.limits import check_searchable
from skprae._steering.line_search import find_boundary
from skprae._steering.rounds import Rounds
from skprae._steering.survey import Survey
from skprae._typing import Floats, Ints

_MAX_IDLE = 20  # Batches in a row with nothing new to run.
# Bounds with a larger ratio are worth so many times the usual free draws.
_NARROW, _EFFORT_WHILE_WIDE = 1.1, 4
_LEAST_BATCH = 8  # Given a batch size. A smaller batch would take as long.
_NEAR_TOP = 7.0  # In scores: the climb's end, unless going on could prove something.
_EFFORT_PER_RUN, _LEAST_EFFORT, _FINAL_EFFORT = 100, 2000, 100_000  # In free draws.
# Exploring takes a share of the budget, or a larger one while it halves the open mass.
_EXPLORING, _EXPLORING_WHILE_FAST = 0.15, 0.4
_EXPLORING_CONVEX, _EXPLORING_AGAIN = 0.35, 0.3
_EXPLORING_IN_A_BAND = 0.06  # Under a tolerance, group tests place runs better.
_EXPLORING_RUNS, _EXPLORING_RUNS_PER_INPUT = 40, 30  # For each criterion, at most.
_DEVIATIONS_TO_BOUND = 3  # Roughly, from the draws' estimate to the lower bound.
_LEAST_FIT_ERROR = 0.01  # Relative, of the surrogate's estimate.
_NOISE_MARGIN = 2  # Uneven weights make a sample understate its own error.
_SPARE = 1.2  # A forecast should rather be too long.
_FIRST_HORIZON, _HORIZON_GROWTH = 100, 2  # The calls planned for, given a target.


class Search:
    """Chooses runs and bounds p. The same seed and answers give the same questions.

    ``X``, ``failed`` and ``margins`` are earlier runs, as `Runs` takes them.
    """

    def __init__(
        self, space: Space, X: Floats, failed: Floats, margins: Floats, goal: Goal
    ) -> None:
        check_searchable(space)
        self._goal, self._granted = goal, goal.budget
        self._rng = generator_apart_from(X, goal.seed)
        self._n_calls = 0
        self.stop_reason: str | None = None
        self.refuted = False
        self._start(space, X, failed, margins)
        self._meet_contradiction()

    def _start(self, space: Space, X: Floats, failed: Floats, margins: Floats) -> None:
        goal, rng = self._goal, self._rng
        self.proof = Proof(space, goal.confidence, rng)
        self.proof.add_runs(X, failed, margins)
        self.proof.enclose(_EFFORT_PER_RUN * len(X) // 2)
        self.survey = Survey(self.proof, rng)
        self._rounds = Rounds(self.survey, goal)
        self._labeller = Labeller(self.survey, rng)
        self._auditor = Auditor(self.survey, goal.audits and not self.refuted, rng)
        self._questions = self._all_questions()
        self._numbers = {bytes(x): run for run, x in enumerate(X + 0.0)}
        self._asked: Ints | None = None  # The runs that answer the last questions.
        self._budget_outrun: int | None = None  # One whose free draws are all made.
        self._queue, self._exploring, self._begun = X[:0], True, False

    def _meet_contradiction(self) -> None:
        if not self.proof.contradicted:
            return
        self.refuted, self._refuted_at = True, self._n_calls
        if self._goal.on_conflict == "continue":
            # Nothing drawn or proved so far is kept. The runs only train surrogates.
            space, runs = self.proof.space, self.proof.runs
            claims = [Claim.nothing(space.inputs.n_features)] * len(space.claims)
            unclaimed = Space(space.inputs, claims, space.center)
            self._start(unclaimed, runs.X, runs.failed, runs.margins)

    def propose(self) -> Floats:
        """The next rows to run; none when the search has stopped."""
        while not self.stop_reason:
            if self.proof.contradicted:
                self.stop_reason = "contradiction"
            elif self._n_calls >= self._granted:
                self.stop_reason = "budget"
            elif len(self._queue):
                self._take_budget()
                return self._queue[: self._goal.budget - self._n_calls]
            elif self._budget_outrun == self._granted:
                self.stop_reason = "effort"
            else:
                self._advance()
        return self._queue[:0]

    def _take_budget(self) -> None:
        """Plan for a raised budget only after the draws made without knowing of it.

        A replay hears of it earlier, and must not get a second chance at those draws.
        """
        self._goal = replace(self._goal, budget=self._granted)

    def observe(self, failed: Floats, margins: Floats) -> None:
        """Take the outcomes of the rows last proposed."""
        X, self._queue = np.split(self._queue, [len(failed)])
        self.proof.add_runs(X, failed, margins)
        self._n_calls += len(X)
        if spent := self._n_calls >= self._goal.budget:
            self.proof.check_runs()
        self._meet_contradiction()
        if self.proof.contradicted:
            return
        self._labeller.settle(everything=spent)
        if spent:
            self._last_look()
        elif not self._begun:
            self.proof.enclose(0)

    def extend(self, budget: int) -> None:
        """Go on under a larger budget."""
        self._granted = budget
        if self.stop_reason in RESUMABLE:
            self.stop_reason = None

    def bounds(self) -> Bounds:
        if self.proof.contradicted:
            return Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        lower, upper = self.proof.confidence_bounds()
        estimate = np.clip(self._estimate(lower), lower, upper)
        return Bounds(*map(float, (lower, upper, estimate, *self.proof.sure_bounds())))

    def _estimate(self, lower: float) -> float:
        """The draws' estimate and the regression's, weighted by rough variances."""
        survey, counted = self.survey, self.proof.picked.estimate()
        if not self.proof.runs.failed.any():
            return 0.0
        if not all(boundary.regresses for boundary in survey.boundaries):
            return survey.probability if np.isnan(counted) else counted
        fitted, noise = survey.surrogate_estimate()
        if not (counted > lower > 0 and fitted > 0):
            return fitted or survey.probability
        count_error = np.log(counted / lower) / _DEVIATIONS_TO_BOUND
        misfit = max(boundary.error for boundary in survey.boundaries)
        fit_error = _LEAST_FIT_ERROR + misfit + _NOISE_MARGIN * noise / fitted
        weight = count_error**2 / (count_error**2 + fit_error**2)
        return float(fitted**weight * counted ** (1 - weight))

    def importances(self) -> Floats:
        """For each input, the estimated share of failures that redrawing it undoes."""
        if self.proof.contradicted or not (self.proof.runs.failed == 1).any():
            return np.full(self.proof.space.inputs.n_features, np.nan)
        return sensitivity.importances(self.survey)

    def shares(self) -> Floats:
        """For each criterion, the estimated share of failures in which it fails."""
        if self.proof.contradicted or not (self.proof.runs.failed == 1).any():
            return np.full(len(self.survey.boundaries), np.nan)
        return sensitivity.shares(self.survey)

    def forecast(self) -> int | None:
        """About how many more calls would decide the target, if any would."""
        target, (lower, upper, estimate, *_) = self._goal.target, self.bounds()
        if target is None or not lower <= target < upper or not estimate > 0:
            return None
        if estimate < target:
            shrinkage = (upper - estimate) / (target - estimate)
        else:
            shrinkage = (estimate - lower) / max(estimate - target, 1e-300)
        # A bound's distance from p falls about as fast as the calls grow.
        calls = (_SPARE * shrinkage - 1) * len(self.proof.runs)
        return int(calls) + 1 if calls < MAX_BUDGET else None

    def _advance(self) -> None:
        """Turn the next questions into rows, and queue those that need a run."""
        if self._budget_outrun is not None:
            self._questions, self._asked = self._counting_questions(), None
        if self._budget_outrun is not None or self._n_calls >= self._goal.budget:
            self._budget_outrun = None
            self._take_budget()
        try:
            Z, owners, repeat = self._questions.send(self._asked)  # type: ignore[arg-type]
        except StopIteration as stop:
            self.stop_reason = None if stop.value == "effort" else stop.value
            self.proof.check_runs()
            if self.proof.contradicted:
                self.stop_reason = None
                self._meet_contradiction()
            return
        X, asked = self.proof.space.rows(Z, self._rng), []
        queue: list[Floats] = []
        anew = np.broadcast_to(repeat | self.proof.needs_fresh_runs, len(X))
        for x, is_repeat in zip(X, anew, strict=True):
            if is_repeat or bytes(x) not in self._numbers:
                self._numbers[bytes(x)] = len(self.proof.runs) + len(queue)
                queue.append(x)
            asked.append(self._numbers[bytes(x)])
        self._asked = np.array(asked, np.intp)
        self._queue = np.reshape(queue, (-1, X.shape[1]))
        if owners is not None:
            own = np.flatnonzero(owners >= 0)
            self.proof.reserve(owners[own], self._asked[own])
        if not queue:
            self._labeller.settle()

    def _horizon(self) -> int:
        """The calls to plan for. A target is usually decided long before the budget."""
        if self._goal.target is None or self._goal.side is not None:
            return self._goal.budget
        return min(
            self._goal.budget, max(_FIRST_HORIZON, _HORIZON_GROWTH * self._n_calls)
        )

    def _width(self) -> int:
        """Batches grow with the runs so far, in eights to fill a pool of workers."""
        width = min(len(self.proof.runs) // 8, max(self._horizon() // 64, 16))
        if width > 4:
            width = -(-width // 8) * 8
        width = max(width, self._goal.batch_size or 1)
        return max(1, min(width, self._goal.budget - self._n_calls))

    def _all_questions(self) -> Generator[Questions, Ints, str]:
        yield from self._find_boundaries()
        self._begun = True
        self.survey.learn()
        self.survey.refresh(_LEAST_EFFORT)
        return (yield from self._counting_questions())

    def _counting_questions(self) -> Generator[Questions, Ints, str]:
        idle = 0
        while not (reason := self._finished(idle)):
            before, width = self._n_calls, self._width()
            self.survey.learn()
            # A wide batch brings its own checks: after the last there are no more.
            checks = self._auditor.due(before + width, self._horizon(), width // 2)
            settling = self._auditor.settling((width + 1) // 2 - len(checks))
            checks = np.vstack([checks, settling])
            tests, owners, _ = self._next_tests(width - len(checks))
            if len(tests) and (self._goal.batch_size or 1) > 1:
                short = min(width // 2, _LEAST_BATCH) - len(tests) - len(checks)
                checks = np.vstack([checks, self._auditor.ahead(short)])
            runs = yield Questions(np.vstack([tests, checks]), owners)
            for placement in self._labeller.placements:
                own, runs = np.split(runs, [placement.n_pending])
                placement.adapt(own)
            idle = idle + 1 if self._n_calls - before <= len(checks) else 0
        budget = self._goal.budget
        self.survey.learn()
        if self._goal.closing_audit:
            yield self._auditor.closing(self._horizon())
            if not (yield from self._settle_doubt()):
                reason = "resolved"
        self._last_look()
        if reason == "effort":
            self._budget_outrun = budget
        return reason

    def _settle_doubt(self) -> Generator[Questions, Ints, bool]:
        """A search in doubt does not stop. False if nothing new is left to try."""
        idle = 0
        while self._auditor.in_doubt() and idle < _MAX_IDLE:
            before = self._n_calls
            self.survey.learn()
            yield Questions(self._auditor.settling(self._width()))
            idle = idle + 1 if self._n_calls == before else 0
        return idle < _MAX_IDLE

    def _find_boundaries(self) -> Generator[Questions, Ints, None]:
        def along_a_line() -> int:  # More runs on one line would only waste budget.
            return min(self._width(), 16 if (self._goal.batch_size or 1) > 1 else 1)

        def extra_checks() -> Floats:
            self.survey.learn()
            return self._auditor.extra(self._goal.budget)

        boundaries = self.survey.boundaries
        # One criterion that never fails must not lead the runs far out for nothing.
        for top in [_NEAR_TOP, FARTHEST][len(boundaries) == 1 :]:
            for boundary in boundaries:
                if self.refuted and (boundary.failed == 1).any():
                    continue
                # A free input is never bounded by a run.
                own_top = _NEAR_TOP if boundary.order.free.any() else top
                climb = find_boundary(
                    boundary, own_top, along_a_line, extra_checks, self._rng
                )
                try:
                    Z = next(climb)
                    while True:
                        Z = climb.send((yield Questions(Z)))
                except StopIteration as stop:
                    boundary.begin(stop.value)
            if (self.proof.runs.failed != 0).any():
                return

    def _next_tests(self, n: int) -> Questions:
        if self._exploring and self._still_exploring(n):
            placements = self._labeller.placements
            turns = (self._n_calls + np.arange(n)) % len(placements)
            counts = np.bincount(turns, minlength=len(placements))
            pairs = zip(placements, counts, strict=True)
            Z = np.vstack([one.explore(count) for one, count in pairs if count])
            if len(Z):
                return Questions(Z)
        self._exploring = False
        self._rounds.refill(n, self._n_calls, self._horizon())
        return self._labeller.tests(n)

    def _still_exploring(self, n: int) -> bool:
        survey, budget = self.survey, self._horizon()
        before = survey.undecided
        survey.refresh(max(_EFFORT_PER_RUN * n, _LEAST_EFFORT))
        share = _EXPLORING_CONVEX if survey.convex else _EXPLORING
        if self.proof.needs_fresh_runs and not (survey.convex or self.refuted):
            share = _EXPLORING_IN_A_BAND
        most = _EXPLORING_RUNS + _EXPLORING_RUNS_PER_INPUT * survey.space.d
        enough = min(share * budget, len(survey.boundaries) * most)
        if survey.undecided < before / 2:  # Plans would go stale at once.
            enough = max(enough, _EXPLORING_WHILE_FAST * budget)
        if survey.convex and self._goal.explore_only:
            enough = np.inf
        elif survey.convex and survey.open_safe_masses().sum() < survey.probability:
            return False  # The hull is close, and rounds go on growing it.
        if self.refuted:  # The surrogate is all that steers now.
            enough = self._refuted_at + _EXPLORING_AGAIN * (budget - self._refuted_at)
            return self._n_calls < enough
        return len(self.proof.runs) < enough

    def _last_look(self) -> None:
        """Bring the sure bounds and the estimate up to date."""
        self.survey.learn()
        effort = _EFFORT_PER_RUN * len(self.proof.runs)
        regresses = all(boundary.regresses for boundary in self.survey.boundaries)
        self.survey.refresh(max(effort, _FINAL_EFFORT * regresses))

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
        if self.survey.resolved() or (narrow and idle >= _MAX_IDLE):
            return "resolved"
        reported = goal.side is None and not goal.explore_only
        most = _EFFORT_WHILE_WIDE if reported and lower > 0 and not narrow else 1
        if idle >= _MAX_IDLE or self._rounds.effort(goal.budget) > most:
            return "effort"
        return None
