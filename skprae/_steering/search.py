"""The order of work: find the boundary, explore it, then count in rounds."""

import hashlib
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._steering.audit import Auditor
from skprae._steering.labeller import Labeller
from skprae._steering.line_search import find_boundary, to_boundary
from skprae._steering.rounds import Rounds
from skprae._steering.survey import Scout
from skprae._typing import Floats

MAX_BUDGET = 200_000
# Relative. Moving 100 scores by the labeller's resolution changes even 1e-284 by less.
_PADDING = 1e-5
_SMALLEST = 1e-300
_MAX_IDLE = 20  # Batches in a row with nothing new to run.


class Bounds(NamedTuple):
    lower: float
    upper: float
    estimate: float
    hull_lower: float
    hull_upper: float


class Search:
    """Chooses runs and bounds p. The same seed and answers give the same questions.

    ``X``, ``failed`` and ``margin`` are earlier runs. ``failed`` is 1, 0, or NaN for
    a crash. ``margin`` is a real outcome that is above 0 on failure, or NaN.
    """

    def __init__(
        self,
        space: Space,
        X: Floats,
        failed: Floats,
        margin: Floats | None,
        *,
        budget: int,
        confidence: float = 0.95,
        rtol: float | None = None,
        batch_size: int | None = None,
        seed: int,
        explore_only: bool = False,
    ) -> None:
        self._space, self._budget, self._rtol = space, budget, rtol
        self._least_width = batch_size or 1
        # Earlier runs may stem from this very seed, and draws must not depend on them.
        digest = hashlib.sha256(np.ascontiguousarray(X, "<f8").tobytes()).digest()
        rng = self._rng = np.random.default_rng([seed, int.from_bytes(digest[:16])])
        self._runs = Runs(space)
        self._runs.add(X, failed, margin)
        self.scout = Scout(space, self._runs, rng)
        self._rounds = Rounds(self.scout, confidence, rtol, explore_only, rng)
        self._labeller = Labeller(self.scout, self._rounds.pool)
        self._auditor = Auditor(self.scout, not explore_only, rng)
        self._questions = self._all_questions()
        self._asked: Floats | None = None
        self._exploring = True
        self._queue, self._n_calls = X[:0], 0
        self.stop_reason: str | None = None
        self.scout.tighten(50 * len(X))

    def propose(self) -> Floats:
        """The next rows to run; none when the search has stopped."""
        while not self.stop_reason:
            if self._runs.contradicted:
                self.stop_reason = "contradiction"
            elif self._n_calls >= self._budget:
                self.stop_reason = "budget"
            elif len(self._queue):
                return self._queue[: self._budget - self._n_calls]
            else:
                self._advance()
        return self._queue[:0]

    def observe(self, failed: Floats, margin: Floats | None) -> None:
        """Take the outcomes of the rows last proposed."""
        X, self._queue = np.split(self._queue, [len(failed)])
        self._labeller.learn(self._runs.add(X, failed, margin))
        self._n_calls += len(X)
        if self._runs.contradicted:
            return
        if not len(self._queue) and self._asked is not None:
            self._labeller.settle(self._asked)
        if self._n_calls >= self._budget:
            self.scout.learn()
            self.scout.survey(100 * len(self._runs.Z))
        elif not self.scout.begun:
            self.scout.tighten(0)

    def extend(self, budget: int) -> None:
        """Go on under a larger budget."""
        self._budget = budget
        if self.stop_reason == "budget":
            self.stop_reason = None

    def bounds(self) -> Bounds:
        if self._runs.contradicted:
            return Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        padding = [1 - _PADDING, 1 + _PADDING]
        sure = np.multiply([self.scout.sure_lower, self.scout.sure_upper], padding)
        sure = np.clip(sure, [0, _SMALLEST], 1)
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        ends = np.clip(np.sort(self._rounds.ledger.interval()) * padding, *sure)
        lower = ends[0] if (self._runs.failed == 1).any() else 0.0
        upper = max(ends[1], _SMALLEST)
        estimate = self._rounds.ledger.estimate()
        if np.isnan(estimate):
            estimate = self.scout.probability
        estimate = np.clip(estimate if self._runs.failed.any() else 0, lower, upper)
        return Bounds(*map(float, (lower, upper, estimate, *sure)))

    def importances(self) -> Floats:
        """For each input, the estimated share of failures that redrawing it undoes."""
        out = np.full(self._space.inputs.n_features, np.nan)
        if (self._runs.failed == 1).any() and not self._runs.contradicted:
            out[:] = 0.0
            out[self._space.columns] = self.scout.importances()
        return out

    def _advance(self) -> None:
        try:
            if self._asked is None:
                Z = next(self._questions)
            else:
                Z = self._questions.send(self._runs.outcomes(self._asked))
        except StopIteration as stop:
            self.stop_reason = stop.value
            return
        self._asked = self._space.rows(Z, self._rng)
        self._queue = self._runs.unseen(self._asked)
        if not len(self._queue):
            self._labeller.settle(self._asked)

    def _width(self) -> int:
        """Batches grow with the runs so far, in eights to fill a pool of workers."""
        width = min(len(self._runs.Z) // 8, max(self._budget // 64, 16))
        if width > 4:
            width = -(-width // 8) * 8
        return max(1, min(max(width, self._least_width), self._budget - self._n_calls))

    def _all_questions(self) -> Generator[Floats, Floats, str]:
        def along_a_line() -> int:  # More runs on one line would only waste budget.
            return min(self._width(), 16 if self._least_width > 1 else 1)

        def extra_checks() -> Floats:
            return self._auditor.extra(self._budget)

        height = yield from find_boundary(
            self._space, self._runs, along_a_line, extra_checks, self._rng
        )
        self.scout.begin(height)
        idle = 0
        while not (reason := self._finished()) and idle < _MAX_IDLE:
            before, width = self._n_calls, self._width()
            checks = self._auditor.due(before, self._budget, width // 2)
            yield np.vstack([self._next_tests(width - len(checks)), checks])
            idle = idle + 1 if self._n_calls - before <= len(checks) else 0
        yield self._auditor.last(self._budget)
        return reason or "resolved"

    def _next_tests(self, n: int) -> Floats:
        scout = self.scout
        scout.learn()
        if self._exploring:
            before = scout.undecided
            scout.survey(max(100 * n, 2000))
            # Plans go stale while one batch can still halve the undecided mass.
            enough = min(0.15 * self._budget, 30 * self._space.d + 40)
            if scout.undecided < before / 2:
                enough = 0.4 * self._budget
            if len(self._runs.Z) < enough and len(seeds := scout.seeds(n)):
                return to_boundary(
                    seeds,
                    self._space,
                    scout.moves(),
                    self._runs,
                    scout.surrogate,
                    self._rng,
                )
            self._exploring = False
        self._rounds.refill(n, self._n_calls, self._budget)
        return self._labeller.tests(n)

    def _finished(self) -> str | None:
        bounds = self.bounds()
        if self._rtol and bounds.upper <= (1 + self._rtol) * bounds.lower:
            return "rtol"
        if self.scout.resolved() or self._rounds.fruitless(self._budget):
            return "resolved"
        return None
