"""The order of work: find the boundary, explore it, then count in rounds."""

import hashlib
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from skprae._search.audit import audit_points
from skprae._search.counting import Counter
from skprae._search.rays import find_boundary, to_boundary
from skprae._search.runs import Runs
from skprae._search.scout import Scout
from skprae._search.space import Space
from skprae._typing import Floats

MAX_BUDGET = 200_000
_PADDING = 1e-6  # Relative; far above the rounding of masses and of scores.
_SMALLEST = 1e-300

Questions = Generator[Floats, Floats, None]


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
        self._least_width, self._explore_only = batch_size or 1, explore_only
        # Earlier runs may stem from this very seed, and draws must be independent of them.
        digest = hashlib.sha256(np.ascontiguousarray(X, "<f8").tobytes()).digest()
        self._rng = np.random.default_rng([seed, int.from_bytes(digest[:16])])
        self._runs = Runs(space)
        self._runs.add(X, failed, np.full(len(X), np.nan) if margin is None else margin)
        self._scout = Scout(space, self._runs, self._rng)
        self._counter = Counter(self._scout, confidence, rtol, explore_only, self._rng)
        self._n_calls = self._n_audits = 0
        self._queue = X[:0]
        self._questions = self._all_questions()
        self._asked: Floats | None = None
        self.stop_reason: str | None = None
        self.history: list[tuple[int, Bounds]] = []
        if len(X):
            self._scout.survey(50 * len(X))

    def propose(self) -> Floats:
        """The next rows to run; none when the search has stopped."""
        while not self.stop_reason and not len(self._queue):
            if self._runs.contradicted:
                self.stop_reason = "contradiction"
            elif self._n_calls >= self._budget:
                self.stop_reason = "budget"
            else:
                self._advance()
        if not self.stop_reason and self._n_calls >= self._budget:
            self.stop_reason = "budget"
        return self._queue[: 0 if self.stop_reason else self._budget - self._n_calls]

    def observe(self, failed: Floats, margin: Floats | None) -> None:
        """Take the outcomes of the rows last proposed."""
        X, self._queue = np.split(self._queue, [len(failed)])
        new = self._runs.add(
            X, failed, np.full(len(X), np.nan) if margin is None else margin
        )
        self._n_calls += len(X)
        self._counter.learn(new)
        if self._runs.contradicted:
            self.stop_reason = "contradiction"
        elif not len(self._queue):
            self._counter.conclude(self._runs)
        if self._n_calls >= self._budget and not self._runs.contradicted:
            self._scout.survey(100 * len(self._runs.Z))
        self.history.append((self._n_calls, self.bounds()))

    def extend(self, budget: int) -> None:
        """Go on under a larger budget."""
        self._budget = budget
        if self.stop_reason == "budget":
            self.stop_reason = None

    def bounds(self) -> Bounds:
        if self._runs.contradicted:
            return Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        hull_lower = self._scout.sure_lower * (1 - _PADDING)
        hull_upper = min(max(self._scout.sure_upper * (1 + _PADDING), _SMALLEST), 1.0)
        lower, upper = self._counter.ledger.interval()
        # Bounds can cross only when one of them is wrong; sorting never loses coverage.
        ends = np.sort([lower * (1 - _PADDING), upper * (1 + _PADDING)])
        lower = float(np.clip(ends[0], hull_lower, hull_upper))
        upper = float(np.clip(ends[1], max(hull_lower, _SMALLEST), hull_upper))
        if not (self._runs.failed == 1).any():
            lower = 0.0
        estimate = self._counter.ledger.estimate()
        if np.isnan(estimate):
            estimate = self._scout.probability
        estimate = np.clip(
            estimate if (self._runs.failed != 0).any() else 0, lower, upper
        )
        return Bounds(lower, upper, float(estimate), hull_lower, hull_upper)

    def importances(self) -> Floats:
        """For each input, the estimated share of failures that redrawing it undoes."""
        out = np.full(self._space.inputs.n_features, np.nan)
        if (self._runs.failed == 1).any() and not self._runs.contradicted:
            out[:] = 0.0
            out[self._space.columns] = self._scout.importances()
        return out

    def _advance(self) -> None:
        try:
            if self._asked is None:
                Z = next(self._questions)
            else:
                Z = self._questions.send(self._runs.outcomes(self._asked))
        except StopIteration as stop:
            self.stop_reason = stop.value
            if self.history:
                self.history[-1] = (self._n_calls, self.bounds())
            return
        self._asked = self._space.rows(Z, self._rng)
        self._queue = self._runs.unseen(self._asked)
        self._counter.expect(self._asked)
        if not len(self._queue):
            self._counter.conclude(self._runs)

    def _width(self) -> int:
        """Batches grow with the runs so far, in eights to fill a pool of workers."""
        width = min(len(self._runs.Z) // 8, max(self._budget // 64, 16))
        if width > 4:
            width = -(-width // 8) * 8
        return max(1, min(max(width, self._least_width), self._budget - self._n_calls))

    def _all_questions(self) -> Generator[Floats, Floats, str]:
        space, scout = self._space, self._scout
        height = yield from find_boundary(
            space, lambda: self._runs.hull, self._width, self._rng
        )
        scout.begin(height)
        idle = 0
        while not (reason := self._finished()) and idle < 20:
            before = self._n_calls
            width = self._width()
            checks = self._checks(min(self._audits_due(), width // 2))
            scout.learn()
            if len(self._runs.Z) < self._n_exploring():
                Z = self._explore(width - len(checks))
            else:
                Z = self._counter.tests(
                    width - len(checks), self._n_calls, self._budget
                )
            yield np.vstack([Z, checks])
            idle = idle + 1 if self._n_calls - before <= len(checks) else 0
        if not self._explore_only:
            yield self._checks(min(40, self._budget // 25) - self._n_audits)
        return reason or "resolved"

    def _n_exploring(self) -> float:
        return min(EXPLORE * self._budget, 30 * self._space.d + 40)

    def _explore(self, n: int) -> Floats:
        scout = self._scout
        scout.survey(max(100 * n, 2000))
        seeds = scout.seeds(n)
        if not len(seeds):
            return seeds
        return to_boundary(
            seeds,
            self._space,
            scout.moves(),
            self._runs.hull,
            scout.surrogate,
            self._rng,
        )

    def _finished(self) -> str | None:
        bounds = self.bounds()
        if self._rtol and bounds.upper <= (1 + self._rtol) * bounds.lower:
            return "rtol"
        return "resolved" if self._scout.resolved() or self._counter.spent else None

    def _audits_due(self) -> int:
        """A few percent of the budget, most of it early, when stopping saves most."""
        if self._explore_only:
            return 0
        total = 0.04 * min(self._budget, 1000) + 0.01 * max(self._budget - 1000, 0)
        progress = min(1.25 * self._n_calls / self._budget, 1.0)
        return int(min(total * np.sqrt(progress), self._n_calls / 8)) - self._n_audits

    def _checks(self, n: int) -> Floats:
        if n <= 0:
            return np.empty((0, self._space.d))
        self._n_audits += n
        return audit_points(n, self._space, self._runs, self._scout.rarity(), self._rng)


EXPLORE = 0.15
